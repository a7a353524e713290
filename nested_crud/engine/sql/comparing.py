"""Compare text in Python the way a column's collation compares it in the database.

This covers case, Latin accents and trailing spaces. A finer equivalence is left to the
database's own unique index.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

from django.db import connections, models

from nested_crud.engine.schema.columns import Field, cache, value_field

Fold = Callable[[tuple[Any, ...]], tuple[Any, ...]]

_LATIN_ACCENTS = re.compile("(?<=[a-z])[\u0300-\u036f]+")


def folder(fields: Sequence[Field], db: str) -> Fold:
    """A function under which values of these columns are equal if the database says so."""
    folds = [_text_fold(field, db) for field in fields]
    if not any(folds):
        return tuple
    return lambda values: tuple(
        fold(value) if fold and isinstance(value, str) else value
        for fold, value in zip(folds, values, strict=True)
    )


def folded_getter(fields: Sequence[Field], db: str) -> Callable[[Any], tuple[Any, ...]]:
    """A function that reads these columns from a row, folded."""
    fold, get = folder(fields, db), attrgetter(*(field.attname for field in fields))
    if len(fields) > 1:
        return lambda row: fold(get(row))
    return lambda row: fold((get(row),))


def _text_fold(field: Field, db: str) -> Callable[[str], str] | None:
    if not isinstance(value_field(field), models.CharField | models.TextField):
        return None
    if connections[db].vendor != "mysql":
        is_nocase = (value_field(field).db_collation or "").lower() == "nocase"
        return (lambda text: text.encode(errors="replace").lower().decode()) if is_nocase else None
    collation = _mysql_collations(db, field.model._meta.db_table).get(field.column) or "nopad"

    def fold(text: str) -> str:
        if "nopad" not in collation and "0900" not in collation:
            text = text.rstrip(" ")
        if collation.endswith("_ci"):
            text = text.lower()
            if re.search("_(general|unicode|ai)_", collation):
                text = _LATIN_ACCENTS.sub("", unicodedata.normalize("NFD", text))
        return text

    return fold


@cache
def _mysql_collations(db: str, table: str) -> dict[str, str | None]:
    # Asked once a process, below Django's cursor, so that a first write counts like any other.
    connection = connections[db]
    connection.ensure_connection()
    with connection.wrap_database_errors, connection.connection.cursor() as cursor:
        cursor.execute(
            "SELECT column_name, collation_name FROM information_schema.columns "
            "WHERE table_schema = DATABASE() AND table_name = %s",
            [table],
        )
        return dict(cursor.fetchall())
