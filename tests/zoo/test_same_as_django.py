import pytest

from tests.zoo import oracle
from tests.zoo.app.models import deletion, managers, methods
from tests.zoo.compare import differences
from tests.zoo.scenes import animal_scenes
from tests.zoo.suite import suite_for

TestZoo = suite_for("zoo")


@pytest.mark.django_db
@pytest.mark.parametrize(
    "model",
    [methods.OwnUpdate, methods.Heard, managers.OwnQueryInsert, deletion.Archived],
)
def test_the_oracle_notices_a_gate_that_is_forced_open(model, monkeypatch):
    monkeypatch.setattr("nested_crud.engine.schema.batching._own_code", lambda *_, **__: iter(()))
    assert differences(animal_scenes(model, oracle.by_manager), "serializer")
