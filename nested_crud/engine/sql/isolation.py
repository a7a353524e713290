"""Under REPEATABLE READ, whoever gets a root's lock may hold a snapshot from before it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from django.db import connections

from nested_crud.engine.sql.watch import effect_of, wrapping


def current_reads(db: str) -> AbstractContextManager[Any]:
    """MySQL looks past the snapshot for a read that locks, though not for its subqueries."""
    return wrapping(db, _locked) if reads_lag(db) else nullcontext()


def reads_lag(db: str) -> bool:
    """Whether a plain read may miss what the last holder of a lock wrote, with no error."""
    return bool(getattr(connections[db], "isolation_level", None) == "repeatable read")


def _locked(execute: Callable[..., Any], sql: str, *arguments: Any) -> Any:
    is_plain_read = effect_of(sql) == "read" and " FOR UPDATE" not in sql
    return execute(f"{sql.rstrip('; ')} LOCK IN SHARE MODE" if is_plain_read else sql, *arguments)


def fails_only_on_updated_rows(db: str) -> bool:
    """PostgreSQL refuses a writer with a stale snapshot only if the locked row was updated."""
    level = getattr(connections[db], "isolation_level", None)
    return getattr(level, "name", None) == "REPEATABLE_READ"
