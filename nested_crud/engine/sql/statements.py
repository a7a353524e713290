"""What our own statements share: their parameters, and how many fit into one."""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from django.db import connections

from nested_crud.engine.schema.batching import is_stock_back_end
from nested_crud.engine.schema.columns import Field, Query, is_expression, key_columns

T = TypeVar("T")

# Under SQLite's 32,766 and PostgreSQL's 65,535, with room for a queryset's own parameters.
_MOST_PARAMETERS = 30_000
# So few parameters, and so few bytes, that the connection need not be asked for its limit.
_FEW_PARAMETERS = 20
_FEW_BYTES = 2**18


def can_spell(fields: Sequence[Field], rows: Sequence[Sequence[object]], db: str) -> bool:
    """Whether each value is one plain parameter. Anything else is left to the ORM."""
    hooks = ("get_placeholder", "get_placeholder_sql")
    kinds = {type(value) for row in rows for value in row}
    return is_stock_back_end(db) and not (
        any(hasattr(field, hook) for field in fields for hook in hooks)
        or any(map(is_expression, kinds))
    )


def parameter_limit(db: str) -> int:
    connection = connections[db]
    if connection.vendor != "sqlite":
        return _MOST_PARAMETERS
    connection.ensure_connection()
    if variables := getattr(sqlite3, "SQLITE_LIMIT_VARIABLE_NUMBER", None):  # Python 3.11+
        return min(_MOST_PARAMETERS, int(connection.connection.getlimit(variables) * 0.92))
    return _MOST_PARAMETERS if sqlite3.sqlite_version_info >= (3, 32) else 900


def chunks(items: Sequence[T], db: str, width: int = 1) -> Iterator[Sequence[T]]:
    """Slices that fit one statement, at `width` parameters an item."""
    is_few = len(items) * width <= _FEW_PARAMETERS
    size = max(len(items) if is_few else parameter_limit(db) // max(width, 1), 1)
    for start in range(0, len(items), size):
        yield items[start : start + size]


def packets(rows: Sequence[Sequence[Any]], db: str) -> Iterator[slice]:
    """The runs of rows that fit one statement, in parameters and in MySQL's packet."""
    start = 0
    for chunk in chunks(rows, db, len(rows[0]) if rows else 1):
        end, used = start + len(chunk), 0
        sizes = [_size(row) for row in chunk] if connections[db].vendor == "mysql" else []
        room = _packet_size(db) * 0.9 if sum(sizes) > _FEW_BYTES else _FEW_BYTES
        for index, size in enumerate(sizes, start):
            if used and used + size > room:
                yield slice(start, index)
                start, used = index, 0
            used += size
        yield slice(start, end)
        start = end


def _size(row: Sequence[Any]) -> int:
    """At most this many bytes, were every byte escaped."""
    raw = (v if isinstance(v, bytes | memoryview) else str(v).encode(errors="replace") for v in row)
    return sum(2 * len(value) + 24 for value in raw)


def _packet_size(db: str) -> int:
    with connections[db].cursor() as cursor:
        cursor.execute("SELECT @@max_allowed_packet")
        return int(cursor.fetchone()[0])


def having_keys(queryset: Query, keys: Sequence[object]) -> Iterator[Query]:
    """Querysets that together hold exactly these rows."""
    width = len(key_columns(queryset.model))
    for chunk in chunks(keys, queryset.db, width):
        # Django may spell composite keys as a chain of ORs, and SQLite bounds its depth.
        size = len(chunk) if width == 1 else 400
        for start in range(0, len(chunk), size):
            yield queryset.filter(pk__in=chunk[start : start + size])


def table_of_values(fields: Sequence[Field | None], count: int, db: str) -> str:
    """A SELECT of `count` rows of parameters, with the types and collations of these columns.

    Its columns are called column1, column2 and so on. None stands for a column of integers.
    """
    connection = connections[db]
    quote, marks = connection.ops.quote_name, ", ".join(["%s"] * len(fields))
    table = quote(next(field for field in fields if field).model._meta.db_table)
    names = [quote(field.column) if field else "0" for field in fields]
    if connection.vendor == "postgresql":  # A first row of NULLs, which equals no other.
        typed = ", ".join(f"(SELECT {name} FROM {table} WHERE false)" for name in names)
        return f"VALUES ({typed})" + f", ({marks})" * count
    named = ", ".join(f"{name} AS column{number}" for number, name in enumerate(names, 1))
    first = f"SELECT {named} FROM {table} WHERE 1 = 0"
    if connection.vendor == "mysql":
        return first + f" UNION ALL SELECT {marks}" * count
    return f"{first} UNION ALL SELECT * FROM (VALUES {', '.join([f'({marks})'] * count)})"
