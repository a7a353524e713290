"""Build rows without ``Model.__init__``, where nothing can tell the difference.

Most of the constructor's time goes to its handling of arguments, descriptors and signals.
"""

from collections import deque
from collections.abc import Callable, Sequence
from itertools import repeat
from typing import Any

from django.db.models import Model
from django.db.models.base import ModelState
from django.db.models.fields.related_descriptors import ForeignKeyDeferredAttribute
from django.db.models.query_utils import DeferredAttribute
from django.db.models.signals import post_init, pre_init

from nested_crud.engine.reading.edits import RECEIVER
from nested_crud.engine.schema.columns import ModelClass, cache, overrides


def is_plain(model: Any) -> bool:
    """Whether making an instance only fills in its attributes."""
    return (
        not overrides(model, Model, "__new__", "__init__", "__setattr__")
        and model.from_db.__func__ is vars(Model)["from_db"].__func__
        and _has_plain_class(model)
        and not _is_observed(model)
    )


def loaded(model: ModelClass, table: Sequence[Sequence[Any]], db: str) -> list[Model]:
    """Stored rows of a plain model, from a list of values for each of its concrete fields."""
    instances = [object.__new__(model) for _ in table[0]]
    for row in instances:
        row._state = state = ModelState()
        state.adding, state.db = False, db
    for field, values in zip(model._meta.concrete_fields, table, strict=True):
        name = field.attname
        if field.is_relation:  # Its descriptor would look for a cached object to drop.
            for row, value in zip(instances, values, strict=True):
                row.__dict__[name] = value
        else:
            deque(map(setattr, instances, repeat(name), values), maxlen=0)
    return instances


def maker(model: ModelClass) -> Callable[[dict[str, Any]], Model]:
    """A function that makes a new row from values by attname."""
    if not is_plain(model):
        return lambda values: model(**values)
    fields = [field for field in model._meta.concrete_fields if not field.generated]

    def make(values: dict[str, Any]) -> Model:
        row, state = object.__new__(model), ModelState()
        state.fields_cache = {}
        row.__dict__ = held = dict(values, _state=state)
        for field in fields:
            if field.attname not in held:
                held[field.attname] = field.get_default()
        return row

    return make


@cache
def _has_plain_class(model: ModelClass) -> bool:
    # Django's constructor goes on to those of the classes that are listed after it.
    if any("__init__" in vars(base) for base in model.__mro__ if base not in (Model, object)):
        return False
    attributes = (getattr(model, field.attname, None) for field in model._meta.concrete_fields)
    return all(type(one) in (DeferredAttribute, ForeignKeyDeferredAttribute) for one in attributes)


def _is_observed(model: ModelClass) -> bool:
    """Whether a receiver other than our own hears of new instances."""
    keys = (entry[0] for entry in post_init.receivers)
    senders = (id(model), id(None))
    return pre_init.has_listeners(model) or any(
        receiver != RECEIVER and sender in senders for receiver, sender in keys
    )
