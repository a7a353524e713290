"""What only PostgreSQL's catalogue knows about a table.

Each question is asked once a process and, like Django's own questions about the server, not logged.
"""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

from django.db import connections

from nested_crud.engine.schema.columns import Field, ModelClass, cache


def has_declared_types(fields: Sequence[Field], db: str) -> bool:
    """Whether each column that takes a typed parameter is of its field's type.

    A ``json`` column takes a ``jsonb`` value in a plain UPDATE, but not through a table of values.
    """
    if connections[db].vendor != "postgresql":
        return True
    typed = ((field, field.db_type(connections[db])) for field in fields)
    return all(
        _column_types(field.model, db).get(field.column, declared) == declared
        for field, declared in typed
        if declared in ("jsonb", "uuid", "inet")
    )


@cache
def _column_types(model: ModelClass, db: str) -> dict[str, str]:
    sql = (
        "SELECT attname, format_type(atttypid, NULL) FROM pg_attribute "
        "WHERE attrelid = to_regclass(%s)"
    )
    with closing(_raw_cursor(db)) as cursor:
        cursor.execute(sql, [connections[db].ops.quote_name(model._meta.db_table)])
        return dict(cursor.fetchall())


@cache
def can_lock(model: ModelClass, db: str) -> bool:
    """False for a view that PostgreSQL cannot lock, and for a table that we may only read."""
    connection = connections[db]
    if connection.vendor != "postgresql":
        return bool(connection.features.has_select_for_update)
    sql = f"SELECT 1 FROM {connection.ops.quote_name(model._meta.db_table)} LIMIT 0 FOR UPDATE"
    errors = connection.Database  # type: ignore[attr-defined]
    with closing(_raw_cursor(db)) as cursor:
        if is_inside := not connection.get_autocommit():
            cursor.execute("SAVEPOINT nested_crud_probe")
        try:
            cursor.execute(sql)
        except (errors.NotSupportedError, errors.ProgrammingError):
            return False
        finally:
            if is_inside:
                cursor.execute("ROLLBACK TO SAVEPOINT nested_crud_probe")
                cursor.execute("RELEASE SAVEPOINT nested_crud_probe")
    return True


def _raw_cursor(db: str) -> Any:
    connections[db].ensure_connection()
    return connections[db].create_cursor()
