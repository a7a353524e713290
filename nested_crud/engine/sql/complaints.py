"""Whether a database error refuses a row's values, and which column or constraint it is about.

Only PostgreSQL says these things plainly.
"""

import re
from collections.abc import Iterator
from typing import Any

from django.db import DataError, IntegrityError, OperationalError
from django.db.models import UniqueConstraint

from nested_crud.engine.schema.columns import Field, ModelClass, columns_of

# The last two come from drivers, for a number or a text that they cannot send.
_REFUSALS = (IntegrityError, DataError, OverflowError, UnicodeEncodeError)
# MySQL's drivers raise OperationalError for every error number that they do not know, and drop
# the SQLSTATE that would mark it as bad data. MariaDB has some of these numbers too.
_MYSQL_BAD_VALUES = (
    *(1292, 1366, 1367, 1411, 1416, 1525),  # The value is not of the column's type.
    *(1267, 1270, 1271, 1300, 3854, 3988),  # The column's character set lacks a character.
    *(1118, 1301),  # The row is too large.
    *(1365, 3020),  # A generated column or a constraint cannot be computed.
    *(3140, 3141, 3144, 3146, 3150, 3151, 3157),  # The JSON is invalid, too large or too deep.
    *(3155, 3156, 3853, 3966, 3967),  # A part of the JSON does not suit an expression.
    *(3751, 3752, 3903, 3904, 3905, 3906, 3907, 3908),  # The value does not fit an index.
)
_POSTGRES_NOT_NULL = "23502"
_EMPTY_COLUMN = re.compile(
    r"NOT NULL constraint failed: (?P<table>.+)\.(?P<sqlite>.+)"
    r"|(?:Column|Field) '(?P<mysql>.+)' (?:cannot be null|doesn't have a default value)"
)
_CONSTRAINT = re.compile(
    r"CHECK constraint failed: (.+)|UNIQUE constraint failed: index '(.+)'"
    r"|CONSTRAINT `(.+?)` failed for .*|Check constraint '(.+)' is violated\."
    r"|Duplicate entry .* for key '(?:.+\.)?(.+)'",
    re.DOTALL,
)
_SQLITE_UNIQUE = "UNIQUE constraint failed: "


def is_refusal(error: BaseException) -> bool:
    """Whether the values of a write are at fault, and not the server or the code."""
    if isinstance(error, OperationalError):
        return bool(error.args) and error.args[0] in _MYSQL_BAD_VALUES
    return isinstance(error, _REFUSALS)


def complaint(error: BaseException) -> str:
    """What the database said, less PostgreSQL's detail, which repeats the whole row."""
    said = getattr(_diagnosis(error), "message_primary", None)
    is_numbered = len(error.args) == 2 and isinstance(error.args[0], int)
    return str(said or (error.args[1] if is_numbered else error))


def empty_field(error: BaseException, model: ModelClass) -> Field | None:
    """The required field that was left empty in a write of this model."""
    diagnosis, found = _diagnosis(error), _EMPTY_COLUMN.fullmatch(complaint(error))
    if getattr(diagnosis, "sqlstate", None) == _POSTGRES_NOT_NULL:
        table, column = diagnosis.table_name, diagnosis.column_name
    elif found:
        table, column = found["table"], found["sqlite"] or found["mysql"]
    else:
        return None
    # MySQL does not name the table. Another than the model's may be that of its links.
    links = [getattr(field.remote_field, "through", None) for field in model._meta.many_to_many]
    named = [one for one in _models(model) if one._meta.db_table == table]
    owners = named or [model, *filter(None, links)]
    fields = (field for owner in owners for field in owner._meta.concrete_fields)
    return next((field for field in fields if field.column == column), None)


def broken_constraint(error: BaseException, model: ModelClass) -> Any:
    """The entry of some model's ``Meta.constraints``, if it is one of those."""
    said, name = complaint(error), getattr(_diagnosis(error), "constraint_name", None)
    if found := _CONSTRAINT.fullmatch(said):
        name = found[found.lastindex or 0]
    for owner in _models(model):
        for constraint in owner._meta.constraints:
            if constraint.name == name or said == _as_sqlite_names(owner, constraint):
                return constraint
    return None


def _as_sqlite_names(model: ModelClass, constraint: object) -> str | None:
    if not isinstance(constraint, UniqueConstraint):
        return None
    columns = (columns_of(model)[name].column for name in constraint.fields)
    return _SQLITE_UNIQUE + ", ".join(f"{model._meta.db_table}.{column}" for column in columns)


def _models(model: ModelClass) -> Iterator[ModelClass]:
    """A row's links and a project's own code write to other tables too."""
    yield from model._meta.apps.get_models(include_auto_created=True)


def _diagnosis(error: BaseException) -> Any:
    return getattr(error.__cause__, "diag", None)
