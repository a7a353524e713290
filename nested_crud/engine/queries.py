"""Look many rows up at once without passing the database's parameter limit."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product
from typing import Any, TypeVar

from django.db import connections
from django.db.models import Model

from nested_crud.engine.schema.columns import ModelClass, Query, key_columns, key_getter
from nested_crud.engine.schema.keys import sendable
from nested_crud.engine.sql.fetch import fetch

T = TypeVar("T")

# Under SQLite's 32,766 and PostgreSQL's 65,535, with room for a queryset's own parameters.
_PARAMETERS = 30_000
# So few that the connection need not be asked.
_ALWAYS_FIT = 20


def parameter_limit(db: str) -> int:
    connection = connections[db]
    if connection.vendor != "sqlite":
        return _PARAMETERS
    connection.ensure_connection()
    if variables := getattr(sqlite3, "SQLITE_LIMIT_VARIABLE_NUMBER", None):  # Python 3.11+
        return min(_PARAMETERS, int(connection.connection.getlimit(variables) * 0.92))
    return _PARAMETERS if sqlite3.sqlite_version_info >= (3, 32) else 900


def chunks(items: Sequence[T], db: str, width: int = 1) -> Iterator[Sequence[T]]:
    """Slices that fit one statement, at `width` parameters an item."""
    if len(items) * width <= _ALWAYS_FIT:
        yield from [items] if items else ()
    else:
        size = max(parameter_limit(db) // max(width, 1), 1)
        for start in range(0, len(items), size):
            yield items[start : start + size]


def all_rows(model: ModelClass, db: str) -> Query:
    return model._base_manager.using(db).order_by()


def locking(queryset: Query) -> Query:
    """Lock in key order. Where it can, this still lets others insert rows that refer to these."""
    features = connections[queryset.db].features
    return queryset.select_for_update(no_key=features.has_select_for_no_key_update).order_by("pk")


def select_in(queryset: Query, name: str, values: Iterable[Any]) -> Iterator[Any]:
    wanted = chunks(_present(values), queryset.db)
    return chain.from_iterable(fetch(queryset, [name], [chunk]) for chunk in wanted)


def select_any(
    queryset: Query, names: Sequence[str], values: Iterable[tuple[Any, ...]]
) -> Iterator[Any]:
    """Rows whose columns each hold one of the wanted values: with several columns, a superset."""
    return chain.from_iterable(
        fetch(queryset, names, [sendable(column) for column in zip(*chunk, strict=True)])
        for chunk in chunks(list(dict.fromkeys(values)), queryset.db, len(names))
    )


def select_crossed(
    queryset: Query, names: Sequence[str], these: Iterable[Any], those: Iterable[Any]
) -> Iterator[Any]:
    """Rows whose first column holds one of `these`, and whose second holds one of `those`."""
    pairs = product(*(chunks(_present(side), queryset.db, 2) for side in (these, those)))
    return chain.from_iterable(fetch(queryset, names, pair) for pair in pairs)


def _present(values: Iterable[Any]) -> list[Any]:
    return sendable([value for value in values if value is not None])


def by_key(queryset: Query, keys: Iterable[Any]) -> dict[Any, Model]:
    names = key_columns(queryset.model)
    if len(names) == 1:
        return keyed(list(select_in(queryset, names[0], keys)))
    wanted = dict.fromkeys(keys)
    return {row.pk: row for row in select_any(queryset, names, wanted) if row.pk in wanted}


def keyed(rows: Sequence[Model]) -> dict[Any, Model]:
    """Rows of one model by primary key."""
    return dict(zip(map(key_getter(type(rows[0])), rows), rows, strict=True)) if rows else {}


def having_keys(queryset: Query, keys: Sequence[Any]) -> Iterator[Query]:
    """Querysets that together hold exactly these rows."""
    width = len(key_columns(queryset.model))
    for chunk in chunks(keys, queryset.db, width):
        # Django may spell composite keys as a chain of ORs, and SQLite bounds its depth.
        size = len(chunk) if width == 1 else 400
        for start in range(0, len(chunk), size):
            yield queryset.filter(pk__in=chunk[start : start + size])
