"""Run a project's code so that it leaves nothing in any database."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections, transaction
from django.db.backends.base.base import BaseDatabaseWrapper

from nested_crud.engine import effect_of, wrapping


class WouldWrite(BaseException):
    """No ``Exception``, so that the project's ``except Exception`` does not carry on after it."""


@contextmanager
def nothing_written(*, may_try: bool = False) -> Iterator[None]:
    """Raise `WouldWrite` at the first statement that writes, and roll back at the end.

    The rollback undoes what a SELECT's functions write, and drops ``on_commit`` callbacks. With
    `may_try`, a write that it is sure to undo goes ahead.
    """
    with ExitStack() as stack:
        for connection in connections.all():
            guard = _Guard(connection, stack, may_try=may_try)
            stack.enter_context(wrapping(connection.alias, guard))
            if connection.alias == DEFAULT_DB_ALIAS and connection.vendor != "unknown":
                guard.begin()
        yield


class _Guard:
    """Watches one database. Its transaction begins on first use, so an idle one is left alone."""

    def __init__(self, connection: BaseDatabaseWrapper, stack: ExitStack, *, may_try: bool) -> None:
        self._connection, self._stack, self._may_try = connection, stack, may_try
        self._depth = len(connection.atomic_blocks)
        self._has_begun = False

    def begin(self) -> None:
        # A block that the project has opened meanwhile would end before ours.
        if not self._has_begun and len(self._connection.atomic_blocks) == self._depth:
            self._has_begun = True
            self._stack.enter_context(transaction.atomic(using=self._connection.alias))
            self._stack.callback(transaction.set_rollback, True, using=self._connection.alias)

    def __call__(self, execute: Callable[..., Any], sql: Any, *args: Any) -> Any:
        effect = effect_of(sql)
        # Django sends such statements while it opens a connection or a transaction.
        is_opening = effect == "control" or str(sql).lstrip().startswith(("SET", "SELECT VERSION"))
        if not is_opening:
            self.begin()
        is_undone = effect == "undoable" and self._may_try and self._has_begun
        if effect in ("undoable", "unknown") and not is_undone:
            raise WouldWrite
        return execute(sql, *args)
