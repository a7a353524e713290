"""The tests that each app of models meets."""

import pprint

import pytest

from tests.zoo import oracle
from tests.zoo.compare import differences, reasons
from tests.zoo.doors import DOORS
from tests.zoo.scenes import animal_scenes, animals, link_scenes, relations


def assert_none(found):
    assert not found, pprint.pformat(found, width=200)


def suite_for(label):
    each_animal = pytest.mark.parametrize("model", animals(label), ids=lambda one: one.__name__)
    each_relation = pytest.mark.parametrize("field", relations(label), ids=lambda one: one.name)
    each_door = pytest.mark.parametrize("door", DOORS)

    @pytest.mark.zoo
    @pytest.mark.django_db
    class Suite:
        @each_door
        @each_animal
        def test_a_write_leaves_the_rows_that_django_would(self, model, door, admin_client):
            assert_none(differences(animal_scenes(model, oracle.by_manager), door, admin_client))

        @each_animal
        def test_receivers_hear_what_they_would_from_django(self, model):
            scenes = animal_scenes(model, oracle.by_manager)
            assert_none(differences(scenes, "serializer", listen_to=[model]))

        @pytest.mark.parametrize(
            "model", [m for m in animals(label) if m.batched is not None], ids=lambda m: m.__name__
        )
        def test_only_harmless_models_are_batched(self, model):
            found = reasons(model)
            assert {reason is None for reason in found} == {model.batched}, found

        @each_door
        @each_relation
        def test_links_are_those_of_the_related_manager(self, field, door, admin_client):
            assert_none(differences(link_scenes(field), door, admin_client))

        @each_relation
        def test_receivers_hear_the_related_manager(self, field):
            through = field.remote_field.through
            assert_none(differences(link_scenes(field), "serializer", listen_to=[through]))

    return Suite
