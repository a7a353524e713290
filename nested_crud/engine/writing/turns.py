"""Hand rows to their own ``save()`` or ``delete()`` in turn."""

from collections.abc import Callable, Iterator
from typing import Any

from django.db import connections

from nested_crud.engine.errors import RacedError
from nested_crud.engine.planning.rows import PlannedRow
from nested_crud.engine.queries import lock_rows
from nested_crud.engine.sql.instances import copy_columns


def one_by_one(rows: list[PlannedRow], db: str) -> Iterator[PlannedRow]:
    """Rows of one model for their own ``save()`` or ``delete()``, each as it is at its turn.

    ``save()`` writes every column, so the rows are locked. They are read again one at a time only
    once that code is seen to write more than its own row.
    """
    model, quote = rows[0].model, connections[db].ops.quote_name
    writes = {quote(field.model._meta.db_table): 0 for field in model._meta.concrete_fields}

    def count(execute: Callable[..., Any], sql: str, *arguments: Any) -> Any:
        for table in () if str(sql).startswith("SELECT") else writes:
            writes[table] += table in str(sql)
        return execute(sql, *arguments)

    current = lock_rows(model, [row.pk for row in rows if row.stored is not None], db)
    for number, row in enumerate(rows):
        if row.stored is not None:
            is_stale = max(writes.values()) > number
            now = (lock_rows(model, [row.pk], db) if is_stale else current).get(row.pk)
            if now is None and row.fate == "delete":
                continue
            if now is None:
                raise RacedError
            copy_columns(now, row.stored, but=row.values)
        with connections[db].execute_wrapper(count):
            yield row
