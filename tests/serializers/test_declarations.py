"""A wrong declaration says what is wrong, where, and what would be right."""

import dataclasses
import os
import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured

from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializerMixin
from tests.helpers import column, many, nested, plain, save
from tests.testapp.models import Note, Recipe, Step, Tag
from tests.testapp.serializers import TagSerializer


def test_relation_is_frozen_and_keyword_only():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Relation().create = False
    with pytest.raises(TypeError):
        Relation(False)


def test_relation_is_importable_before_django_is_set_up():
    env = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
    command = [sys.executable, "-c", "from nested_crud import Relation; Relation()"]
    result = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr


def test_an_unknown_policy_lists_the_choices():
    with pytest.raises(ImproperlyConfigured, match=r"destroy.*soft_delete"):
        Relation(on_remove="destroy")


@pytest.mark.django_db
@pytest.mark.parametrize(
    ("relation", "options", "words"),
    [
        ("tagz", {}, ["tagz", "tags"]),
        ("tags", {"match_on": "label"}, ["label", "colour"]),
        ("steps", {"order_field": "rank"}, ["rank", "position"]),
        ("steps", {"on_remove": "unlink"}, ["steps", "unlink"]),
        ("steps", {"on_remove": "soft_delete"}, ["steps", "is_deleted"]),
    ],
)
def test_an_option_that_cannot_work_names_the_class(relation, options, words):
    def declare_and_use():
        serializer = nested(
            Recipe,
            "title",
            tags=many(Tag, "name"),
            steps=many(Step, "text"),
            relations={relation: Relation(**options)},
        )
        save(serializer, {"title": "Soup", "tags": [], "steps": []})

    with pytest.raises(ImproperlyConfigured) as raised:
        declare_and_use()
    for word in ["RecipeSerializer", *words]:
        assert word in str(raised.value)


@pytest.mark.django_db
def test_the_mixin_goes_on_any_model_serializer():
    class Mixed(NestedModelSerializerMixin, plain(Recipe, "title", notes=many(Note, "text"))):
        pass

    save(Mixed, {"title": "Soup", "notes": [{"text": "Salt"}]})
    assert column(Note, "recipe__title", "text") == [("Soup", "Salt")]


@pytest.mark.django_db
def test_a_child_serializer_is_unchanged_for_use_on_its_own():
    serializer = nested(Recipe, "title", tags=TagSerializer(many=True))
    save(serializer, {"title": "Soup", "tags": [{"name": "hot"}]})
    alone = TagSerializer(data={"name": "hot"})
    assert not alone.is_valid()
    assert alone.fields["id"].read_only
