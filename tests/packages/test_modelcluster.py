"""django-modelcluster, which Wagtail's pages are built on."""

import pytest

from tests.helpers import call, column, many, nested
from tests.packages.pets.models import Basket, Blanket
from tests.zoo.app.models.links import Toy

pytestmark = pytest.mark.django_db


def write(serializer, basket, data):
    """What the reply shows must be what a new request finds."""
    response = call(serializer, "patch" if basket else "post", basket, data)
    assert response.status_code < 300, response.data
    basket = Basket.objects.get(pk=response.data["id"])
    assert call(serializer, "get", basket).data == response.data
    return basket


@pytest.mark.parametrize("declared", [{}, {"toys": many(Toy, "name")}], ids=["ids", "objects"])
def test_links_are_stored(declared):
    serializer = nested(Basket, "name", *(() if declared else ["toys"]), **declared)
    ball, rope = (Toy.objects.create(name=name).pk for name in ("ball", "rope"))
    basket = write(serializer, None, {"name": "Wicker", "toys": [ball]})
    for toys, linked in [
        ({"upsert": [rope]}, {ball, rope}),
        ({"remove": [ball]}, {rope}),
        ([ball], {ball}),
        ([], set()),
    ]:
        write(serializer, basket, {"toys": toys})
        assert set(column(Basket.toys.through, "toy")) == linked


def test_links_that_own_code_sets_are_stored():
    class Setting(nested(Basket, "name", "toys")):
        def update(self, instance, validated_data):
            instance.toys.set(validated_data.pop("toys"))
            return super().update(instance, validated_data)

    ball = Toy.objects.create(name="ball")
    write(Setting, Basket.objects.create(name="Wicker"), {"toys": [ball.pk]})
    assert column(Basket.toys.through, "toy") == [ball.pk]


def test_children_and_links_together():
    serializer = nested(Basket, "name", toys=many(Toy, "name"), blankets=many(Blanket, "name"))
    data = {
        "name": "Wicker",
        "toys": [{"name": "ball"}],
        "blankets": [{"name": "a"}, {"name": "b"}],
    }
    basket = write(serializer, None, data)
    blankets = [{"id": column(Blanket, "pk")[1], "name": "edited"}, {"name": "c"}]
    write(serializer, basket, {"name": "Cane", "toys": [{"name": "rope"}], "blankets": blankets})
    assert column(Blanket, "name") == ["edited", "c"]
    assert column(Basket, "name", "toys__name") == [("Cane", "rope")]
