"""Under REPEATABLE READ, whoever gets a root's lock may hold a snapshot from before it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from django.db import connections
from django.db.models import F

from nested_crud.engine.planning.rows import PlannedRows
from nested_crud.engine.queries import all_rows, having_keys


def _needs_locking_reads(db: str) -> bool:
    """MySQL looks past the snapshot for a read that locks, though not for its subqueries."""
    return getattr(connections[db], "isolation_level", None) == "repeatable read"


def current_reads(db: str) -> AbstractContextManager[Any]:
    return connections[db].execute_wrapper(_locked) if _needs_locking_reads(db) else nullcontext()


def _locked(execute: Callable[..., Any], sql: str, *arguments: Any) -> Any:
    is_plain_read = sql.startswith("SELECT") and " FOR UPDATE" not in sql
    return execute(f"{sql} LOCK IN SHARE MODE" if is_plain_read else sql, *arguments)


def outdate_snapshots(rows: PlannedRows) -> None:
    """PostgreSQL fails a stale writer only if the root's row was updated, so it always is."""
    level = getattr(connections[rows.db], "isolation_level", None)
    if getattr(level, "name", None) != "REPEATABLE_READ":
        return
    for model, group in rows.by_model([row for row in rows.roots if row.touched]).items():
        key = model._meta.pk_fields[0].attname
        for queryset in having_keys(all_rows(model, rows.db), [row.pk for row in group]):
            queryset.update(**{key: F(key)})
