"""A new row whose model has receivers is inserted between its signals, as ``save()`` does it."""

from contextlib import contextmanager

import django
import pytest
from django.core.exceptions import ValidationError
from django.db.models import Model, Value
from django.db.models.functions import Upper
from django.db.models.signals import post_save, pre_save

from nested_crud import Relation
from tests.helpers import codes, column, many, nested, receiving, refuse, save
from tests.testapp import models as m

pytestmark = pytest.mark.django_db

DATA = {"title": "Soup", "notes": [{"text": "Salt"}, {"text": "Dill"}]}


def recipe(**options):
    relations = {"notes": Relation(**options)}
    return nested(m.Recipe, "title", notes=many(m.Note, "text"), relations=relations)


@contextmanager
def connected(receiver, *signals):
    for signal in signals:
        signal.connect(receiver, sender=m.Note)
    try:
        yield
    finally:
        for signal in signals:
            signal.disconnect(receiver, sender=m.Note)


def heard(serializer):
    calls = []

    def hear(instance, **arguments):
        rows = column(instance.recipe.notes, "text")
        state = (instance.pk is None, instance._state.adding, instance._state.db)
        calls.append((instance.text, state[:2], state[0] or state[2], rows, arguments))

    with connected(hear, pre_save, post_save):
        save(serializer, DATA)
    return calls


def test_receivers_hear_what_they_would_from_save():
    calls = heard(recipe())
    assert [rows for *_, rows, _ in calls] == [[], ["Salt"], ["Salt"], ["Salt", "Dill"]]
    assert calls == heard(recipe(bulk=False))


@pytest.mark.parametrize("change", [str.upper, lambda text: Upper(Value(text))])
def test_what_a_receiver_sets_is_stored(change):
    def shout(instance, **_):
        instance.text = change(instance.text)

    with connected(shout, pre_save):
        save(recipe(), DATA)
    assert column(m.Note, "text") == ["SALT", "DILL"]


@pytest.mark.skipif(django.VERSION < (6, 0), reason="save() reads expressions back from 6.0 on")
def test_an_expression_has_its_value_after_the_insert():
    seen = []

    def hear(signal, instance, **_):
        if signal is pre_save:
            instance.text = Upper(Value(instance.text))
        else:
            seen.append(instance.text)

    with connected(hear, pre_save, post_save):
        save(recipe(), DATA)
    assert seen == ["SALT", "DILL"]


def test_a_receiver_may_choose_the_key():
    def choose(instance, **_):
        instance.pk = 900_000 if instance.text == "Dill" else None

    with connected(choose, pre_save):
        save(recipe(), DATA)
    assert m.Note.objects.get(pk=900_000).text == "Dill"


@pytest.mark.parametrize("signal", [pre_save, post_save], ids=["pre", "post"])
def test_a_receivers_refusal_stands_at_its_row(signal):
    def check(instance, **_):
        if instance.text == "Dill":
            raise ValidationError({"text": ValidationError("No dill.", code="dill")})

    with connected(check, signal):
        assert codes(refuse(recipe(), DATA)) == {"notes.1.text": "dill"}


def test_a_patch_of_djangos_save_runs(monkeypatch):
    saved, stock = [], Model.save

    def patched(self, **options):
        saved.append(type(self))
        stock(self, **options)

    monkeypatch.setattr(Model, "save", patched)
    with receiving(post_save, m.Note):
        save(recipe(), DATA)
    assert saved.count(m.Note) == 2
