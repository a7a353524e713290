"""Writes are batched only where nothing can tell the difference."""

import pytest
from django.core.files.base import ContentFile
from django.db.models import signals
from rest_framework.serializers import IntegerField

from nested_crud import Relation
from tests.factories import NoteFactory, RecipeFactory, TagFactory
from tests.helpers import (
    MISSING,
    NO_KEYS,
    column,
    inserts_in_batches,
    many,
    nested,
    receiving,
    reply,
    save,
    statements,
    stored,
    touching,
    validated,
    writes,
)
from tests.testapp.models import Bake, Loaf, Note, Photo, Recipe, Step, Tag, Tip, Tray
from tests.testapp.serializers import NoteSerializer, RecipeSerializer

pytestmark = pytest.mark.django_db


def test_a_models_own_save_runs_for_new_and_edited_rows():
    serializer = nested(Bake, "name", loaves=many(Loaf, "name"))
    bake = save(serializer, {"name": "Dawn", "loaves": [{"name": "Dark Rye"}]})
    assert column(Loaf, "slug") == ["dark-rye"]
    loaves = [{"id": Loaf.objects.get().pk, "name": "Light Rye"}, {"name": "Spelt"}]
    save(serializer, {"loaves": loaves}, bake)
    assert column(Loaf, "slug") == ["light-rye", "spelt"]


@pytest.mark.parametrize("signal", [signals.pre_save, signals.post_save], ids=["pre", "post"])
def test_save_signals_are_sent_for_written_rows_only(signal):
    recipe = RecipeFactory()
    same, edited = NoteFactory.create_batch(2, recipe=recipe, text="same")
    notes = [{"id": same.pk, "text": "same"}, {"id": edited.pk, "text": "edited"}, {"text": "new"}]
    with receiving(signal, Note) as received:
        save(RecipeSerializer, {"notes": notes}, recipe)
    assert sorted(sent["instance"].text for sent in received) == ["edited", "new"]


@pytest.mark.parametrize("signal", [signals.pre_delete, signals.post_delete], ids=["pre", "post"])
def test_delete_signals_are_sent(signal):
    note = NoteFactory(text="gone")
    with receiving(signal, Note) as received:
        save(RecipeSerializer, {"notes": []}, note.recipe)
    assert [sent["instance"].text for sent in received] == ["gone"]


def test_a_child_serializers_own_create_and_update_run():
    class Signing(NoteSerializer):
        def create(self, validated_data):
            return super().create({**validated_data, "source": "create"})

        def update(self, instance, validated_data):
            return super().update(instance, {**validated_data, "source": "update"})

    note = NoteFactory()
    data = {"notes": [{"id": note.pk, "text": "a"}, {"text": "b"}]}
    save(nested(Recipe, notes=Signing(many=True)), data, note.recipe)
    assert column(note.recipe.notes, "text", "source") == [("a", "update"), ("b", "create")]


def test_a_child_serializers_own_save_runs():
    class Signing(NoteSerializer):
        def save(self, **kwargs):
            return super().save(source=self.validated_data["text"].upper(), **kwargs)

    data = {"title": "Soup", "notes": [{"text": "a"}, {"text": "b"}]}
    save(nested(Recipe, "title", notes=Signing(many=True)), data)
    assert column(Note, "text", "source") == [("a", "A"), ("b", "B")]


def test_rows_below_a_child_with_its_own_create_are_written_once():
    class Signing(RecipeSerializer):
        def create(self, validated_data):
            return super().create({**validated_data, "title": "Signed"})

    data = {"name": "hot", "recipes": [{"title": "Soup", "notes": [{"text": "Salt"}]}]}
    save(nested(Tag, "name", recipes=Signing(many=True)), data)
    assert column(Note, "text", "recipe__title", "recipe__tags__name") == [
        ("Salt", "Signed", "hot")
    ]


@pytest.mark.counts_statements
@pytest.mark.parametrize(("bulk", "inserts"), [(None, 1), (True, 1), (False, 3)])
def test_bulk_chooses_how_plain_rows_are_inserted(bulk, inserts):
    relations = {"notes": Relation(bulk=bulk)}
    serializer = nested(Recipe, "title", notes=many(Note, "text"), relations=relations)
    with statements() as run:
        save(serializer, {"title": "Soup", "notes": [{"text": text} for text in "abc"]})
    assert len(touching(writes(run), Note)) == (inserts if inserts_in_batches() else 3)


def test_forced_bulk_goes_past_a_models_own_save():
    relations = {"loaves": Relation(bulk=True)}
    serializer = nested(Bake, "name", loaves=many(Loaf, "name"), relations=relations)
    save(serializer, {"name": "Dawn", "loaves": [{"name": "Rye"}]})
    assert column(Loaf, "name", "slug") == [("Rye", "")]


@pytest.mark.parametrize("size", [1, 3])
def test_forced_bulk_sends_no_signals_and_gives_each_new_row_its_key(size):
    steps = many(Step, "text", "position", tips=many(Tip, "text"))
    relations = {"steps": Relation(bulk=True), "steps.tips": Relation(bulk=True)}
    serializer = nested(Recipe, "title", steps=steps, relations=relations)
    rows = [{"text": str(n), "position": n, "tips": [{"text": f"for {n}"}]} for n in range(size)]
    with receiving(signals.pre_save) as before, receiving(signals.post_save) as after:
        shown = reply(serializer, {"title": "Soup", "steps": rows})
    assert [sent["sender"] for sent in before + after] == [Recipe, Recipe]
    assert [(step["id"], step["text"]) for step in shown["steps"]] == column(Step, "pk", "text")
    assert column(Tip, "step__text", "text") == [(str(n), f"for {n}") for n in range(size)]


@pytest.mark.counts_statements
def test_new_rows_that_bring_their_keys_share_an_insert_on_any_database():
    serializer = nested(Recipe, "title", notes=many(Note, "text", id=IntegerField(required=False)))
    notes = [{"id": MISSING, "text": "a"}, {"text": "b"}, {"id": MISSING - 1, "text": "c"}]
    with statements() as run:
        shown = reply(serializer, {"title": "Soup", "notes": notes})
    assert len(touching(writes(run), Note)) == 2
    keys = dict(column(Note, "text", "pk"))
    assert keys == {note["text"]: note["id"] for note in shown["notes"]}
    assert (keys["a"], keys["c"]) == (MISSING, MISSING - 1)


@pytest.mark.not_on_path("own-serializers", "own-models", reason="It is about batched rows.")
@pytest.mark.parametrize("bulk", [None, True, "signals"])
def test_the_plan_says_where_the_database_takes_an_insert_for_each_row(bulk):
    note = NoteFactory()
    serializer = nested(Recipe, notes=many(Note, "text"), relations={"notes": Relation(bulk=bulk)})
    data = {"notes": [{"id": note.pk, "text": "edited"}, {"text": "new"}]}
    changes = validated(serializer, data, note.recipe).plan().changes
    reasons = {change.action: change.row_by_row for change in changes if change.model is Note}
    assert reasons == {"update": None, "create": None if inserts_in_batches() else NO_KEYS}


@pytest.mark.parametrize("reverse", [False, True], ids=["forward", "reverse"])
def test_m2m_changed_fires_as_for_remove_and_add(reverse):
    factories = (TagFactory, RecipeFactory) if reverse else (RecipeFactory, TagFactory)
    relation = "recipes" if reverse else "tags"
    root, (old, kept, new) = factories[0](), factories[1].create_batch(3)
    getattr(root, relation).set([old, kept])
    key = f"{relation}Ids"
    with receiving(signals.m2m_changed, Recipe.tags.through) as received:
        save(nested(type(root), key), {key: [kept.pk, new.pk]}, root)
    assert [(sent["action"], sent["pk_set"]) for sent in received] == [
        ("pre_remove", {old.pk}),
        ("post_remove", {old.pk}),
        ("pre_add", {new.pk}),
        ("post_add", {new.pk}),
    ]
    assert {(sent["instance"], sent["model"], sent["reverse"]) for sent in received} == {
        (root, type(new), reverse)
    }


def test_files_are_stored_for_new_and_edited_rows():
    recipe = RecipeFactory()
    photo = recipe.photo_set.create(caption="Before")
    photos = [
        {"id": photo.pk, "file": ContentFile(b"edited", name="bowl.txt")},
        {"caption": "After", "file": ContentFile(b"new", name="bowl.txt")},
    ]
    serializer = nested(Recipe, photo_set=many(Photo, "caption", "file"))
    validated(serializer, {"photo_set": photos}, recipe).save()
    assert [row.file.read() for row in Photo.objects.all()] == [b"edited", b"new"]
    assert stored(photo).file.name.startswith("photos/bowl")


def test_database_defaults_and_generated_values_are_in_the_reply():
    trays = many(Tray, "buns", "state", "grams", meta={"read_only_fields": ["state"]})
    serializer = nested(Bake, "name", trays=trays)
    (tray,) = reply(serializer, {"name": "Dawn", "trays": [{"buns": 2}]})["trays"]
    assert (tray["state"], tray["grams"]) == ("raw", 100)
    data = {"trays": [{"id": tray["id"], "buns": 3}]}
    assert reply(serializer, data, Bake.objects.get())["trays"][0]["grams"] == 150


def test_a_database_default_fills_only_the_rows_that_leave_it_out():
    trays = many(Tray, "buns", "state", meta={"extra_kwargs": {"state": {"required": False}}})
    data = {"name": "Dawn", "trays": [{"buns": 2}, {"buns": 2, "state": "baked"}]}
    save(nested(Bake, "name", trays=trays), data)
    assert column(Tray, "state") == ["raw", "baked"]
