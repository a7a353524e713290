"""Run a scene through the oracle and through a door, and report where they differ."""

import re
from contextlib import ExitStack
from datetime import datetime
from functools import cache, partial

from django.apps import apps
from django.core.exceptions import ValidationError as ModelError
from django.db import IntegrityError, connection, transaction
from django.db.models import QuerySet, signals
from django.utils import timezone
from rest_framework.exceptions import ValidationError

from tests.helpers import statements, why_not_batched, with_rows
from tests.zoo import oracle
from tests.zoo.doors import DOORS, bound_serializer
from tests.zoo.scenes import animal_scenes

#: The admin's own records, and the apps of other tests.
UNWATCHED = {"admin", "auth", "contenttypes", "sessions", "testapp", "library", "shop"}
SIGNALS = ("pre_save", "post_save", "pre_delete", "post_delete", "m2m_changed")


def differences(scenes, door, client=None, *, listen_to=()):
    """By scene, what only Django left or sent, and what only the library did."""
    through, save = DOORS[door]
    found, scenes = {}, list(scenes)
    before = tables(with_rows(_watched().values()))
    for title, roots in scenes:
        if len(roots) > 1 and (door == "persist" or (door == "admin" and not roots[0].is_deleted)):
            continue  # These take one root at a time.
        plain = partial(oracle.write_all, roots, save)
        # Forms raise ValueError, and a protected row is an IntegrityError.
        refusals = (IntegrityError, ModelError, ValidationError, ValueError)
        expected = outcome(plain, refusals, before, listen_to)
        got = outcome(
            lambda roots=roots: through(roots, client), ValidationError, before, listen_to
        )
        if got != expected:
            found[title] = {"Django": _beyond(expected, got), "library": _beyond(got, expected)}
    return found


def _beyond(these, those):
    return [one for one in these if these.count(one) > those.count(one)]


class Refusal(str):
    """Equal to any other refusal, but shows its reason."""

    __hash__ = None

    def __eq__(self, other):
        return isinstance(other, Refusal)

    def __ne__(self, other):
        return not self == other


def outcome(work, refusals, before, listen_to):
    """Every row after the work and every signal that it sent, as text. The work is undone."""
    heard, started = [], timezone.now()
    with transaction.atomic(), ExitStack() as stack:
        for name in SIGNALS:
            for model in listen_to:
                _listen(stack, name, model, heard)
        try:
            with transaction.atomic(), statements() as run:
                work()
        except refusals as error:
            return [Refusal(repr(error))]
        # A table that was empty, and that no INSERT names, is empty still.
        inserted = {word for sql in run if "INSERT" in sql for word in re.split('[`"]', sql)}
        after = tables([*before, *filter(None, map(_watched().get, inserted))])
        result = sorted([*_comparable(after, before, started), *heard])
        transaction.set_rollback(True)
    return result


def _listen(stack, name, model, heard):
    def receiver(instance, created=None, action=None, pk_set=None, **kwargs):
        if pk_set is None or pk_set:  # Django's set() also announces that it adds nothing.
            told = (name, model.__name__, vars(instance).get("name"), created, action)
            heard.append(f"{told} {len(pk_set or ())}")

    signal = getattr(signals, name)
    signal.connect(receiver, model)
    stack.callback(signal.disconnect, receiver, model)


@cache
def _watched():
    """The models to compare, by the name of their table."""
    return {
        model._meta.db_table: model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.app_label not in UNWATCHED and model._meta.can_migrate(connection)
    }


def tables(models):
    """Every column of those of these tables that have rows, past all managers."""
    found = {
        model: list(QuerySet(model).values(*(f.attname for f in model._meta.concrete_fields)))
        for model in dict.fromkeys(models)
    }
    return {model: rows for model, rows in found.items() if rows}


def _comparable(after, before, started):
    """New keys and the time of writing differ from run to run, so words stand for them."""
    words = {}
    for model, rows in after.items():
        key = model._meta.pk.attname
        known = {row[key] for row in before.get(model, ())}
        words[model] = {r[key]: f"new {r.get('name')}" for r in rows if r[key] not in known}
    for model, rows in after.items():
        for row in rows:
            cells = {}
            for field in model._meta.concrete_fields:
                value, target = row[field.attname], field
                while target.is_relation:
                    target = target.target_field
                if target.primary_key:
                    value = words.get(target.model, {}).get(value, value)
                elif field.name in VARYING.get(model._meta.label, ()):
                    value = value is not None
                elif isinstance(value, datetime) and value >= started:
                    value = "now"
                cells[field.name] = sorted(value) if isinstance(value, set) else value
            yield f"{model.__name__} {cells}"


#: By model, the columns that hold random values or copies of new keys.
VARYING = {
    "taggit.TaggedItem": ["object_id"],
    "pets.HistoricalRemembered": ["id"],
    "auditlog.LogEntry": ["object_pk", "object_id"],
}


def reasons(model):
    """Why the plans of a create and of an edit write this model row by row. None is a batch."""
    scenes, answers = dict(animal_scenes(model, oracle.by_manager)), set()
    for title in ("child: create, 3", "child: edit, 1"):
        serializer = bound_serializer(scenes[title])
        serializer.is_valid(raise_exception=True)
        answers |= {why_not_batched(c) for c in serializer.plan().changes if c.model is model}
    return answers
