"""Where the viewset owns the whole call, it locks first, reads once and plans once."""

import pytest
from django.db import connection
from django.utils import translation
from rest_framework import serializers as s
from rest_framework.test import APIRequestFactory
from rest_framework.viewsets import ModelViewSet

from nested_crud.serializers import NestedModelSerializer
from nested_crud.services import NestedServiceMixin
from nested_crud.viewsets import NestedModelViewSet
from tests.helpers import (
    MISSING,
    as_json,
    bind,
    call,
    column,
    many,
    nested,
    one,
    plain,
    statements,
    touching,
)
from tests.testapp import models as m
from tests.viewsets.support import send, view

pytestmark = pytest.mark.django_db


def recipe_with_notes(base=s.ModelSerializer):
    recipe = m.Recipe.objects.create(title="Soup")
    rows = [{"id": recipe.notes.create(text="old").pk, "text": "new"} for _ in range(3)]
    return nested(m.Recipe, "title", notes=many(m.Note, "text", base=base)), recipe, {"notes": rows}


def reads(run, model):
    return len([sql for sql in touching(run, model) if sql.startswith("SELECT")])


@pytest.mark.counts_statements
def test_each_table_is_read_once_for_the_write_and_once_for_the_reply():
    serializer, recipe, data = recipe_with_notes()
    service = type("Recipes", (NestedServiceMixin,), {"serializer_class": serializer})()
    with statements() as by_view:
        assert call(serializer, "patch", recipe, {**data, "title": "Stew"}).status_code == 200
    with statements() as by_service:
        service.update(
            recipe.pk, {"title": "Broth", "notes": [{"text": "x", "id": data["notes"][0]["id"]}]}
        )
    for run in (by_view, by_service):
        assert (reads(run, m.Recipe), reads(run, m.Note)) == (2, 2)
        assert (" FOR " in run[0]) == connection.features.has_select_for_update


@pytest.mark.counts_statements
def test_a_serializer_without_relations_takes_two_and_three_statements():
    serializer = nested(m.Recipe, "title")
    with statements() as post:
        call(serializer, "post", data={"title": "Soup"})
    recipe = m.Recipe.objects.get()
    with statements() as patch:
        call(serializer, "patch", recipe, {"title": "Stew"})
    assert (len(post), len(patch)) == (2, 3)


def test_a_validator_that_tries_its_values_on_the_row_loses_no_edit():
    class Trying(s.ModelSerializer):
        def validate(self, attrs):
            self.instance.text = attrs["text"]
            return attrs

    serializer, recipe, data = recipe_with_notes(Trying)
    call(serializer, "patch", recipe, data)
    assert column(m.Note, "text") == ["new"] * 3


def test_rows_that_own_code_adds_before_the_write_are_seen():
    class Adding(NestedModelSerializer):
        def update(self, instance, validated_data):
            instance.notes.create(text="added")
            return super().update(instance, validated_data)

    _, recipe, data = recipe_with_notes()
    call(plain(m.Recipe, base=Adding, notes=many(m.Note, "text")), "patch", recipe, data)
    assert column(m.Note, "text") == ["new"] * 3


def test_what_a_validator_records_before_refusing_stays():
    class Recording(NestedModelSerializer):
        def validate(self, attrs):
            m.Tag.objects.create(name="refused")
            raise s.ValidationError("No.")

    assert (
        call(plain(m.Recipe, "title", base=Recording), "post", data={"title": "S"}).status_code
        == 400
    )
    assert column(m.Tag, "name") == ["refused"]


@pytest.mark.parametrize("where", ["view", "serializer"])
def test_code_after_save_runs_outside_the_writes_transaction(where):
    depths, outside = [], len(connection.atomic_blocks)

    class Noting(NestedModelSerializer):
        def save(self, **kwargs):
            saved = super().save(**kwargs)
            depths.append(len(connection.atomic_blocks))
            return saved

    def perform_create(self, serializer):
        serializer.save()
        depths.append(len(connection.atomic_blocks))

    own = {"perform_create": perform_create} if where == "view" else {}
    serializer = plain(m.Recipe, "title", base=NestedModelSerializer if own else Noting)
    recipes = view(
        NestedModelViewSet, queryset=m.Recipe.objects.all(), serializer_class=serializer, **own
    )
    assert send(recipes, "post", data={"title": "Soup"}).status_code == 201
    assert depths == [outside]


@pytest.mark.counts_statements
def test_own_updates_go_on_from_the_roots_reads_and_meet_a_shared_row_once():
    updated = []

    class Own(s.ModelSerializer):
        def update(self, instance, validated_data):
            updated.append(instance)
            validated_data.pop("hint", None)
            return super().update(instance, validated_data)

    food = one(m.Ingredient, "name", base=Own, hint=s.CharField(write_only=True))
    recipes = many(m.Recipe, "title", base=Own, amounts=many(m.Amount, ingredient=food, base=Own))
    serializer = nested(m.Cookbook, recipes=recipes)
    book, salt = m.Cookbook.objects.create(title="B"), m.Ingredient.objects.create(name="salt")
    for _ in range(6):
        book.recipes.create(title="Soup").amounts.create(ingredient=salt)
    data = as_json(serializer(book).data)
    for recipe in data["recipes"]:
        recipe["title"] = "Stew"
        recipe["amounts"][0]["ingredient"].update(name="sea salt", hint="fine")
    with statements() as run:
        assert call(serializer, "patch", book, data).status_code == 200
    assert (updated.count(salt), column(m.Ingredient, "name")) == (1, ["sea salt"])
    assert column(m.Recipe, "title") == ["Stew"] * 6
    assert reads(run, m.Recipe) <= 3
    assert reads(run, m.Amount) <= 3


def test_remembered_fields_follow_the_language_and_a_changed_meta():
    m.Tag.objects.create(name="hot")
    ours, theirs = nested(m.Tag, "name"), plain(m.Tag, "name")
    for language in ("en", "de", "en", "de"):
        with translation.override(language):
            pair = [bind(one, {"name": "hot"}) for one in (ours, theirs)]
            assert [one.is_valid() for one in pair] == [False, False]
            assert pair[0].errors == pair[1].errors
    ours().fields["name"].validators.append(None)
    ours.Meta.fields.append("colour")
    assert "colour" in ours().fields
    assert None not in ours().fields["name"].validators


@pytest.mark.parametrize("base", [ModelViewSet, NestedModelViewSet])
@pytest.mark.parametrize(("key", "status"), [(None, 400), (MISSING, 404)])
def test_a_missing_root_is_reported_before_a_bad_body(base, key, status):
    key = key or m.Recipe.objects.create(title="Soup").pk
    request = APIRequestFactory().patch("/", "{", content_type="application/json")
    assert view(base).as_view({"patch": "partial_update"})(request, pk=key).status_code == status
