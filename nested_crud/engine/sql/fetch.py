"""Read the rows that hold some values: past the ORM, where nothing can tell the difference."""

from collections.abc import Iterable, Sequence
from typing import Any

from django.db import connections
from django.db.models import Model, Q, QuerySet, sql
from django.db.models.fields.related_lookups import RelatedIn
from django.db.models.lookups import In
from django.db.models.query import ModelIterable

from nested_crud.engine.schema.columns import Field, Query, attnames, cache, columns, overrides
from nested_crud.engine.sql import instances
from nested_crud.engine.sql.parameters import Column, can_spell
from nested_crud.engine.sql.selects import select_for

_FETCH_MODE = getattr(QuerySet(), "_fetch_mode", None)  # Django 6.1

#: The value that joins a row to its parent, and the row.
Joined = tuple[Any, Model]


def fetch(queryset: Query, names: Sequence[str], wanted: Sequence[Column]) -> Iterable[Any]:
    """The rows in which each named column holds one of its values. None finds NULL."""
    model, db = queryset.model, queryset.db
    connection, fields = connections[db], [columns(model).get(name) for name in names]
    if not (
        _is_plain(queryset)
        and all(field is not None and _has_plain_lookup(field) for field in fields)
        and all(values and None not in values for values in wanted)
        and can_spell(fields, wanted, connection)
    ):
        return queryset.filter(*map(_among, names, wanted))
    select = select_for(queryset, fields, connection)
    if select is None:
        return ()
    return instances.loaded(model, select.run(wanted, connection), db)


def fetch_joined(queryset: Query, path: str, parents: Sequence[Model]) -> list[Joined] | None:
    """The rows from which `path` leads to these parents. None if it takes a prefetch to do it."""
    model, query = queryset.model, queryset.query
    is_simple = len(query.alias_map) <= 1 and not (query.distinct or query.is_sliced)
    if not (is_simple and _is_plain(queryset)):
        return None
    names = attnames(model)
    found = queryset.filter(**{f"{path}__in": parents}).values_list(path, *names)
    keys, *table = list(zip(*found, strict=True)) or [(), *[()] * len(names)]
    return list(zip(keys, instances.loaded(model, table, queryset.db), strict=True))


def _among(name: str, values: Column) -> Q:
    among = Q(**{f"{name}__in": values})
    return among | Q(**{f"{name}__isnull": True}) if None in values else among


def _is_plain(queryset: Any) -> bool:
    query = queryset.query
    return (
        queryset._iterable_class is ModelIterable
        and type(query) is sql.Query
        and not overrides(type(queryset), QuerySet, "__iter__", "_fetch_all", "values_list")
        and not overrides(type(queryset), QuerySet, "filter", "_filter_or_exclude")
        and not (query.annotations or query.extra or query.select_related)
        and not (query.deferred_loading[0] or queryset._prefetch_related_lookups)
        and not queryset._known_related_objects
        and getattr(queryset, "_fetch_mode", None) is _FETCH_MODE
        and instances.is_plain(queryset.model)
    )


@cache
def _has_plain_lookup(field: Field) -> bool:
    return field.get_lookup("in") in (In, RelatedIn)
