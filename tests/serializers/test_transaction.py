"""All or nothing, and from what is stored at the moment of writing."""

import pytest
from django.db import connection
from rest_framework.exceptions import NotFound, ValidationError

from tests.factories import CookbookFactory, NoteFactory, RecipeFactory, TagFactory
from tests.helpers import (
    codes,
    column,
    errors_at,
    many,
    nested,
    refuse,
    save,
    snapshot,
    statements,
    stored,
    touching,
    validated,
)
from tests.testapp import models as m
from tests.testapp.models import Bake, Loaf, Note, Recipe, Tray
from tests.testapp.serializers import RecipeSerializer

pytestmark = pytest.mark.django_db

BakeSerializer = nested(Bake, "name", trays=many(Tray, "buns"), loaves=many(Loaf, "name"))


def test_a_failure_undoes_edits_and_removals():
    bake = save(BakeSerializer, {"name": "Dawn", "trays": [{"buns": 6}]})
    before = snapshot()
    data = {"name": "Noon", "trays": [], "loaves": [{"name": "Rye"}, {"name": "Burnt"}]}
    with pytest.raises(RuntimeError, match="burnt"):
        save(BakeSerializer, data, bake)
    assert snapshot() == before


def test_a_failure_under_one_root_undoes_the_others():
    data = [{"name": "Dawn"}, {"name": "Noon", "loaves": [{"name": "Burnt"}]}]
    with pytest.raises(RuntimeError, match="burnt"):
        save(BakeSerializer, data, many=True)
    assert not Bake.objects.exists()


def test_a_failure_in_an_overridden_create_undoes_the_tree():
    class Regretting(BakeSerializer):
        def create(self, validated_data):
            super().create(validated_data)
            raise RuntimeError("Too early.")

    with pytest.raises(RuntimeError, match="Too early"):
        save(Regretting, {"name": "Dawn", "trays": [{"buns": 6}]})
    assert not Bake.objects.exists()


def test_a_refusal_by_the_database_is_a_validation_error_without_sql():
    errors = refuse(BakeSerializer, {"name": "Dawn", "trays": [{"buns": 6}, {"buns": 25}]})
    (message,) = errors_at(errors, "trays", 1)
    assert "testapp_" not in message
    assert "INSERT" not in message


def test_the_root_is_locked():
    if not connection.features.has_select_for_update:
        pytest.skip("This database has no row locks.")
    serializer = validated(RecipeSerializer, {"notes": [{"text": "Salt"}]}, RecipeFactory())
    with statements() as run:
        serializer.save()
    assert any(" FOR " in sql and "UPDATE" in sql for sql in touching(run, Recipe))


class TestBetweenValidationAndSave:
    def test_a_child_that_appeared_is_part_of_the_set(self):
        recipe = RecipeFactory()
        serializer = validated(RecipeSerializer, {"notes": [{"text": "ours"}]}, recipe)
        NoteFactory(recipe=recipe, text="theirs")
        serializer.save()
        assert column(Note, "text") == ["ours"]

    def test_columns_that_were_not_sent_keep_their_newer_values(self):
        note = NoteFactory()
        data = {"notes": [{"id": note.pk, "text": "ours"}]}
        serializer = validated(RecipeSerializer, data, stored(note.recipe))
        Note.objects.update(source="theirs")
        Recipe.objects.update(title="theirs")
        serializer.save()
        assert column(Note, "text", "source", "recipe__title") == [("ours", "theirs", "theirs")]

    def test_a_value_that_looked_unchanged_is_written(self):
        note = NoteFactory(text="ours")
        data = {"notes": [{"id": note.pk, "text": "ours"}]}
        serializer = validated(RecipeSerializer, data, note.recipe)
        Note.objects.update(text="theirs")
        serializer.save()
        assert column(Note, "text") == ["ours"]

    def test_a_row_that_vanished_is_an_error_at_its_key(self):
        cookbook = CookbookFactory()
        serializer = validated(RecipeSerializer, {"title": "Soup", "cookbookId": cookbook.pk})
        cookbook.delete()
        with pytest.raises(ValidationError) as raised:
            serializer.save()
        assert codes(raised.value.detail) == {"cookbookId": "does_not_exist"}

    def test_a_child_that_moved_away_is_not_taken_back(self):
        note, other = NoteFactory(), RecipeFactory()
        serializer = validated(RecipeSerializer, {"notes": [{"id": note.pk}]}, note.recipe)
        Note.objects.update(recipe=other)
        with pytest.raises(ValidationError) as raised:
            serializer.save()
        assert codes(raised.value.detail) == {"notes.0.id": "does_not_exist"}

    def test_a_value_that_was_taken_is_an_error_at_its_field(self):
        serializer = validated(RecipeSerializer, {"title": "Soup", "tags": [{"name": "hot"}]})
        TagFactory(name="hot")
        with pytest.raises(ValidationError) as raised:
            serializer.save()
        assert codes(raised.value.detail) == {"tags.0.name": "unique"}
        assert not Recipe.objects.exists()

    def test_a_root_that_vanished_is_not_brought_back(self):
        serializer = validated(RecipeSerializer, {"title": "Soup"}, RecipeFactory())
        Recipe.objects.all().delete()
        with pytest.raises(NotFound):
            serializer.save()
        assert not Recipe.objects.exists()


@pytest.mark.django_db(transaction=True)
def test_when_the_second_line_fails_while_saving_there_is_no_parent_and_no_first_line():
    serializer = nested(m.Bake, "name", loaves=many(m.Loaf, "name"))
    with pytest.raises(RuntimeError, match="burnt"):
        save(serializer, {"name": "Dawn", "loaves": [{"name": "Rye"}, {"name": "Burnt"}]})
    assert (m.Bake.objects.count(), m.Loaf.objects.count()) == (0, 0)
