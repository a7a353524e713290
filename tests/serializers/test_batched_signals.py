"""``Relation(bulk="signals")`` batches rows between the signals that ``save()`` would send."""

from contextlib import contextmanager

import pytest
from django.core.exceptions import ImproperlyConfigured, ValidationError
from django.db import transaction
from django.db.models import F
from django.db.models.signals import post_delete, post_save, pre_delete, pre_save
from rest_framework.serializers import ModelSerializer

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.helpers import (
    as_batches,
    codes,
    column,
    many,
    nested,
    receiving,
    refuse,
    save,
    statements,
    touching,
    validated,
    why_not_batched,
    writes,
)
from tests.testapp import models as m

pytestmark = pytest.mark.django_db

SIGNALS = Relation(bulk="signals")
NAMES = {pre_save: "pre_save", post_save: "post_save", pre_delete: "pre", post_delete: "post"}
RecipeSerializer = nested(
    m.Recipe, "title", notes=many(m.Note, "text"), relations={"notes": SIGNALS}
)


class RecipeService(NestedServiceMixin):
    model = m.Recipe
    relations = {"notes": SIGNALS}


@contextmanager
def connected(receiver, *signals, sender=m.Note):
    for signal in signals:
        signal.connect(receiver, sender=sender)
    try:
        yield
    finally:
        for signal in signals:
            signal.disconnect(receiver, sender=sender)


def recipe_with(count):
    recipe = m.Recipe.objects.create(title="Soup")
    m.Note.objects.bulk_create(m.Note(recipe=recipe, text=f"old {n}") for n in range(count))
    return recipe


def payload(recipe):
    """Keeps one note as it is, removes two, edits the others, and adds as many as there were."""
    keys = column(recipe.notes, "pk")
    edited = [{"id": pk, "text": f"edited {n}"} for n, pk in enumerate(keys[3:])]
    return {"notes": [{"id": keys[0]}, *edited, *({"text": f"new {n}"} for n in range(len(keys)))]}


def by_django(recipe, data):
    m.Note.objects.filter(recipe=recipe).exclude(
        pk__in=[n.get("id", 0) for n in data["notes"]]
    ).delete()
    for row in data["notes"][1:]:
        note = recipe.notes.get(pk=row["id"]) if "id" in row else m.Note(recipe=recipe)
        note.text = row["text"]
        note.save()


def by_serializer(recipe, data):
    save(RecipeSerializer, data, recipe)


def by_service(recipe, data):
    RecipeService().update(recipe, data)


def outcome(write):
    """What receivers hear about each note, and the rows that are left."""
    recipe, heard = recipe_with(5), {}

    def hear(signal, instance, origin=None, **arguments):
        if signal is pre_save:
            instance.source = instance.text.upper()
        state = (instance.pk is None, instance._state.adding, instance._state.db)
        stored = column(m.Note.objects.filter(pk=instance.pk), "text", "source")
        deleted_from = origin is not None and origin.model
        facts = (NAMES[signal], arguments, state, stored, deleted_from, instance.recipe == recipe)
        heard.setdefault(instance.text, []).append(facts)

    with connected(hear, *NAMES), transaction.atomic():
        write(recipe, payload(recipe))
    return heard, sorted(column(recipe.notes, "text", "source"))


@pytest.mark.not_on_path("own-models", reason="It expects one deletion for all the rows.")
@pytest.mark.parametrize("door", [by_serializer, by_service])
def test_receivers_hear_and_change_what_they_would_under_django(door):
    heard, rows = outcome(door)

    assert (heard, rows) == outcome(by_django)
    assert len(heard) == 9
    assert ("edited 0", "EDITED 0") in rows


@pytest.mark.counts_statements
@pytest.mark.parametrize("door", [by_serializer, by_service])
def test_statements_do_not_follow_the_rows(door):
    def cost(count):
        recipe = recipe_with(count)
        data = payload(recipe)
        with receiving(post_save, m.Note) as heard, receiving(post_delete), statements() as run:
            door(recipe, data)
        assert len(heard) == 2 * count - 3
        return len(as_batches(run))

    assert cost(60) == cost(5)


@pytest.mark.not_on_path("own-serializers", "own-models", reason="It is about batched rows.")
def test_every_pre_save_comes_before_the_statement():
    order = []

    with connected(lambda signal, **_: order.append(NAMES[signal]), pre_save, post_save):
        save(RecipeSerializer, {"title": "Soup", "notes": [{"text": "a"}, {"text": "b"}]})

    assert order == ["pre_save", "pre_save", "post_save", "post_save"]


@pytest.mark.not_on_path("own-serializers", "own-models", reason="It is about batched rows.")
def test_the_plan_shows_the_rows_as_batched():
    recipe = recipe_with(5)
    plain = nested(m.Recipe, "title", notes=many(m.Note, "text"))

    def reasons(serializer):
        changes = validated(serializer, payload(recipe), recipe).plan().changes
        return {why_not_batched(change) for change in changes if change.model is m.Note}

    with connected(lambda **_: None, *NAMES):
        assert reasons(RecipeSerializer) == {None}
        assert None not in reasons(plain)


def test_a_refusal_is_placed_at_its_row():
    def judge(instance, **_):
        if instance.text == "b":
            raise ValidationError({"text": ValidationError("No.", "no")})

    with connected(judge, pre_save):
        errors = refuse(
            RecipeSerializer, {"title": "Soup", "notes": [{"text": "a"}, {"text": "b"}]}
        )

    assert codes(errors) == {"notes.1.text": "no"}


@pytest.mark.not_on_path("own-serializers", "own-models", reason="It is about batched rows.")
def test_post_save_sees_what_the_database_computed():
    bake = m.Bake.objects.create(name="Buns")
    trays = [m.Tray.objects.create(bake=bake, buns=1) for _ in range(2)]
    serializer = nested(m.Bake, trays=many(m.Tray, "buns"), relations={"trays": SIGNALS})
    seen = []

    def hear(signal, instance, **_):
        if signal is post_save:
            seen.append((instance.buns, instance.grams, instance.state))
        elif instance.pk:
            instance.buns = F("buns") + instance.buns

    with connected(hear, pre_save, post_save, sender=m.Tray):
        save(serializer, {"trays": [*({"id": t.pk, "buns": 2} for t in trays), {"buns": 4}]}, bake)

    assert sorted(seen) == column(m.Tray, "buns", "grams", "state")
    assert sorted(seen) == [(3, 150, "raw"), (3, 150, "raw"), (4, 200, "raw")]


def test_a_models_own_save_still_runs():
    serializer = nested(m.Bake, "name", loaves=many(m.Loaf, "name"), relations={"loaves": SIGNALS})

    with receiving(post_save, m.Loaf) as heard:
        save(serializer, {"name": "Monday", "loaves": [{"name": "Rye"}, {"name": "Spelt"}]})

    assert column(m.Loaf, "slug") == ["rye", "spelt"]
    assert len(heard) == 2


def test_a_serializers_own_code_still_runs():
    class Signing(ModelSerializer):
        def create(self, validated_data):
            return super().create({**validated_data, "source": "signed"})

    notes = many(m.Note, "text", base=Signing)
    serializer = nested(m.Recipe, "title", notes=notes, relations={"notes": SIGNALS})

    with receiving(post_save, m.Note) as heard:
        save(serializer, {"title": "Soup", "notes": [{"text": "a"}, {"text": "b"}]})

    assert column(m.Note, "source") == ["signed", "signed"]
    assert len(heard) == 2


@pytest.mark.counts_statements
def test_it_can_be_the_default_under_a_receiver_of_every_model(settings):
    settings.NESTED_CRUD = {"DEFAULTS": {"bulk": "signals"}}
    serializer = nested(m.Recipe, "title", notes=many(m.Note, "text"), tags=many(m.Tag, "name"))
    data = {"title": "Soup", "notes": [{"text": "a"}, {"text": "b"}], "tags": [{"name": "hot"}]}

    with receiving(post_save) as heard, statements() as run:
        save(serializer, data)

    senders = sorted(call["sender"].__name__ for call in heard)
    assert senders == ["Note", "Note", "Recipe", "Tag"]
    assert len(touching(writes(as_batches(run)), m.Note)) == 1


def test_another_word_is_refused():
    with pytest.raises(ImproperlyConfigured, match='"signals" or None'):
        Relation(bulk="signal")
