"""Values of many rows as SQL parameters, prepared a column at a time."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

from django.db import connections
from django.db.models import Field as BaseField

from nested_crud.engine.meta import Field, overrides, value_field

Column = list[Any]


def can_spell(fields: Sequence[Field], columns: Sequence[Column], db: str) -> bool:
    """Whether each value is one plain parameter. Anything else is left to the ORM."""
    if connections[db].vendor not in ("sqlite", "postgresql", "mysql"):
        return False
    hooks = ("get_placeholder", "get_placeholder_sql")
    if any(hasattr(field, hook) for field in fields for hook in hooks):
        return False
    kinds = {kind for column in columns for kind in set(map(type, column))}
    return not any(hasattr(kind, "resolve_expression") for kind in kinds)


def prepared(field: Field, values: Column, db: str) -> Column:
    connection = connections[db]
    if not field.is_relation:
        return [field.get_db_prep_save(value, connection) for value in values]
    distinct = {value: field.get_db_prep_save(value, connection) for value in set(values)}
    return [distinct[value] for value in values]


def unnest(fields: Sequence[Field | None], db: str) -> str | None:
    """On PostgreSQL, the columns as one array each, which is far cheaper to send and to parse.

    None stands for a column of integers.
    """
    connection = connections[db]
    if connection.vendor != "postgresql":
        return None
    arrays = []
    for field in fields:
        typed = field and value_field(field)
        if typed and (
            overrides(type(typed), BaseField, "db_type")
            or typed.get_internal_type() not in connection.data_types
        ):
            return None
        # A cast to varchar(n) would cut what the column refuses.
        name = re.sub(r"\(.*\)", "", typed.db_type(connection)) if typed else "integer"
        arrays.append(f"(%s)::{name}[]")
    return f"unnest({', '.join(arrays)})"


def row_by_row(columns: Sequence[Column]) -> list[Any]:
    return list(chain.from_iterable(zip(*columns, strict=True)))
