"""Build loaded rows without ``Model.__init__``, where nothing can tell the difference.

A write reads its rows twice, to validate and again under the lock, and most of that time would
go to the constructor's handling of arguments and descriptors.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from django.db.models import Model, QuerySet
from django.db.models.base import ModelState
from django.db.models.fields.related_descriptors import ForeignKeyDeferredAttribute
from django.db.models.query import ModelIterable
from django.db.models.query_utils import DeferredAttribute
from django.db.models.signals import post_init, pre_init

from nested_crud.engine.edits import RECEIVER
from nested_crud.engine.meta import ModelClass, Query, cache, overrides


def fetch(queryset: Query) -> Iterable[Any]:
    """The same results as iterating over the queryset."""
    is_plain = _is_plain_query(queryset) and _is_plain_model(queryset.model)
    return _built(queryset) if is_plain and not _is_observed(queryset.model) else queryset


def _built(queryset: Query) -> Iterator[Model]:
    model, db = queryset.model, queryset.db
    names = [field.attname for field in model._meta.concrete_fields]
    for values in queryset.values_list(*names):
        row, state = object.__new__(model), ModelState()
        state.adding, state.db, state.fields_cache = False, db, {}
        row.__dict__ = dict(zip(names, values), _state=state)  # noqa: B905
        yield row


def _is_plain_query(queryset: Any) -> bool:
    query = queryset.query
    fresh: Query = QuerySet(queryset.model)
    return (
        queryset._iterable_class is ModelIterable
        and not overrides(type(queryset), QuerySet, "__iter__", "_fetch_all", "values_list")
        and not (query.annotation_select or query.extra or query.select_related)
        and not (query.deferred_loading[0] or queryset._prefetch_related_lookups)
        and getattr(queryset, "_fetch_mode", None) is getattr(fresh, "_fetch_mode", None)
    )


def _is_plain_model(model: Any) -> bool:
    return (
        not overrides(model, Model, "__new__", "__init__", "__setattr__")
        and model.from_db.__func__ is vars(Model)["from_db"].__func__
        and _has_plain_attributes(model)
    )


@cache
def _has_plain_attributes(model: ModelClass) -> bool:
    attributes = (getattr(model, field.attname, None) for field in model._meta.concrete_fields)
    return all(type(one) in (DeferredAttribute, ForeignKeyDeferredAttribute) for one in attributes)


def _is_observed(model: ModelClass) -> bool:
    """Whether a receiver other than our own hears of new instances."""
    keys = (entry[0] for entry in post_init.receivers)
    senders = (id(model), id(None))
    return pre_init.has_listeners(model) or any(
        receiver != RECEIVER and sender in senders for receiver, sender in keys
    )
