"""Values of many rows as SQL parameters, prepared a column at a time."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import chain
from typing import Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper as Connection

from nested_crud.engine.schema.columns import Field, cache, overrides, value_field

Column = Sequence[Any]

_NULL = type(None)


def can_spell(
    fields: Sequence[Field], columns: Iterable[Iterable[Any]], connection: Connection
) -> bool:
    """Whether each value is one plain parameter. Anything else is left to the ORM."""
    if connection.vendor not in ("sqlite", "postgresql", "mysql"):
        return False
    if any(map(_has_placeholder, fields)):
        return False
    kinds = set(map(type, chain.from_iterable(columns)))
    return not any(hasattr(kind, "resolve_expression") for kind in kinds)


@cache
def _has_placeholder(field: Field) -> bool:
    return hasattr(field, "get_placeholder") or hasattr(field, "get_placeholder_sql")


def prepared(field: Field, values: Column, connection: Connection, *, save: bool = True) -> Column:
    """What the field makes of each value for the driver: to store it, or else to look it up."""
    native = _native_type(field)
    if native and set(map(type, values)) <= {native, _NULL}:
        # MySQL would take a key of 0 to mean the next number, and the field says so.
        if native is not datetime and not (save and _is_counted(field) and 0 in values):
            return values
        if native is datetime and all(value and value.tzinfo for value in values):
            return list(map(connection.ops.adapt_datetimefield_value, values))
    prepare = field.get_db_prep_save if save else field.get_db_prep_value
    if not field.is_relation:
        return [prepare(value, connection) for value in values]
    distinct = {value: prepare(value, connection) for value in set(values)}
    return [distinct[value] for value in values]


def _is_counted(field: Field) -> bool:
    return isinstance(value_field(field), models.AutoField)


@cache
def _native_type(field: Field) -> type | None:
    """For one of Django's own fields, the type of value that it leaves as it is."""
    typed = value_field(field)
    if not all(type(one).__module__.startswith("django.db.models.") for one in (field, typed)):
        return None
    if isinstance(typed, models.IntegerField):
        return int
    if isinstance(typed, models.CharField | models.TextField):
        return str
    return datetime if isinstance(typed, models.DateTimeField) else None


def among(field: Field, values: Column, connection: Connection) -> tuple[str, Column]:
    """The SQL after a column's name that holds it to these values, and its parameters."""
    values = prepared(field, values, connection, save=False)
    is_long = len(values) > 1 and _native_type(field) is int
    if is_long and (array := _array(field, connection)):
        low, high = connection.ops.integer_field_range(value_field(field).get_internal_type())
        if low <= min(values) and max(values) <= high:
            return f"= ANY({array})", [as_array(values)]
    return f"IN ({', '.join(['%s'] * len(values))})", values


def unnest(fields: Sequence[Field | None], connection: Connection) -> str | None:
    """On PostgreSQL, the columns as one array each, which is far cheaper to send and to parse.

    None stands for a column of integers.
    """
    arrays = [_array(field, connection) for field in fields]
    return None if None in arrays else f"unnest({', '.join(map(str, arrays))})"


def _array(field: Field | None, connection: Connection) -> str | None:
    if connection.vendor != "postgresql":
        return None
    if field is None:
        return "(%s)::integer[]"
    typed = value_field(field)
    is_own_type = overrides(type(typed), models.Field, "db_type")
    if is_own_type or typed.get_internal_type() not in connection.data_types:
        return None
    # A cast to varchar(n) would cut what the column refuses.
    name = re.sub(r"\(.*\)", "", typed.db_type(connection))
    return f"(%s)::{name}[]"


def as_array(values: Column) -> Any:
    """A column as one parameter. The driver spells a list item by item, so we do the usual ones."""
    kinds = set(map(type, values))
    if kinds <= {int, _NULL}:
        items = ",".join(map(str, values)).replace("None", "NULL")
    elif kinds <= {str, datetime, _NULL}:
        items = ",".join(["NULL" if value is None else _quoted(str(value)) for value in values])
    else:
        return list(values)
    return f"{{{items}}}"


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def row_by_row(columns: Sequence[Column]) -> list[Any]:
    return list(chain.from_iterable(zip(*columns, strict=True)))
