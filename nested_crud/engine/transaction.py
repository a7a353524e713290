"""One transaction around a write: tried again after contention, and undone in full if it fails."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from django.db import IntegrityError, OperationalError, connections, transaction
from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.errors import (
    ROW,
    ConflictError,
    Problem,
    RacedError,
    RefusedError,
    UnconfirmedRefusalError,
)
from nested_crud.engine.schema.columns import ModelClass
from nested_crud.engine.sql.instances import restore, state_of, twin_of
from nested_crud.engine.sql.watch import Watch, wrapping
from nested_crud.engine.uploads import Uploads

T = TypeVar("T")

ATTEMPTS = 6
_POSTGRES_CONTENTION = ("40001", "40P01", "55P03")  # Serialization, deadlock, lock not available.
_MYSQL_CONTENTION = (1020, 1205, 1213, 3572)  # Row changed, lock wait, deadlock, lock not free.
_MYSQL_NO_SAVEPOINT = 1305


class Attempt:
    """One try at a transaction."""

    def __init__(self, db: str, *, careful: bool = False) -> None:
        self.db = db
        #: Whether to write one row a statement, to learn which row the database refuses.
        self.careful = careful
        self.uploads, self.watch = Uploads(), Watch()
        #: Roots as they were read under their lock, with the count of writes at that time.
        self.locked: dict[tuple[ModelClass, Any], tuple[Model, int]] = {}
        self.is_committed = False
        self.is_written = False
        self._protected: dict[int, tuple[Model, dict[str, Any]]] = {}

    def protect(self, one: object) -> None:
        if not isinstance(one, Model):
            self.uploads.inputs.append(one)
        elif id(one) not in self._protected:
            self._protected[id(one)] = (one, state_of(one))

    def hold(self, row: Model) -> None:
        """Keep a copy of a row that has just been read under a lock, to spare reading it again."""
        self.locked[type(row), row.pk] = (twin_of(row), self.watch.writes)

    def take_held(self) -> list[Model]:
        held, self.locked = self.locked.values(), {}
        return [row for row, writes in held if writes == self.watch.writes]

    def run(self, work: Callable[["Attempt"], T], *, commits: bool) -> T:
        try:
            with _transaction(self.db), wrapping(self.db, self.watch):
                if commits:
                    transaction.on_commit(self._committed, using=self.db)
                result = work(self)
                self.is_written = True
        except BaseException:
            if not self.is_committed:
                self._undo()
            raise
        return result

    def _committed(self) -> None:
        self.is_committed = True

    def _undo(self) -> None:
        self.uploads.discard()
        for instance, state in self._protected.values():
            restore(instance, state)


@contextmanager
def _transaction(db: str) -> Iterator[None]:
    """SQLite waits for another writer only if a transaction asks for the lock before it reads."""
    connection: Any = connections[db]
    with ExitStack() as stack:
        if connection.vendor != "sqlite" or connection.in_atomic_block:
            stack.enter_context(transaction.atomic(db))
        else:
            connection.ensure_connection()
            mode = connection.transaction_mode
            connection.transaction_mode = mode if mode == "EXCLUSIVE" else "IMMEDIATE"
            try:
                stack.enter_context(transaction.atomic(db))
            except OperationalError as error:
                if str(error) == "database is locked":  # It has waited for its whole timeout.
                    raise ConflictError(messages.CONTENDED) from error
                raise
            finally:
                connection.transaction_mode = mode
        yield


def atomically(db: str, work: Callable[[Attempt], T], *, repeatable: bool = True) -> T:
    """Run `work` in a transaction, or in a savepoint of the caller's."""
    connection = connections[db]
    commits = not connection.in_atomic_block and connection.get_autocommit()
    careful = False
    refused: list[Problem] = []
    for number in range(1, ATTEMPTS + 1):
        attempt = Attempt(db, careful=careful)
        try:
            return attempt.run(work, commits=commits)
        except (RacedError, IntegrityError, OperationalError) as error:
            if attempt.is_committed:
                raise  # It comes from one of the project's own on_commit callbacks.
            if isinstance(error, IntegrityError) and attempt.is_written:
                raise RefusedError([Problem((ROW,), messages.AT_COMMIT)]) from error
            if not is_retried(error):
                raise
            # A deadlock ends the whole transaction, and only its owner can start that again.
            may_retry = commits or isinstance(error, RacedError)
            may_retry &= repeatable and attempt.uploads.can_repeat and number < ATTEMPTS
            if isinstance(error, UnconfirmedRefusalError):
                # A row that lost a race is found next time. One that fails twice is at fault.
                if error.refusal.problems == refused or not may_retry:
                    raise error.refusal from error.__cause__
                careful, refused = True, error.refusal.problems if careful else []
            elif not may_retry:
                raise ConflictError(messages.CONTENDED) from error
            else:
                time.sleep(random.uniform(0.005, 0.02) * 2**number)
    raise AssertionError("unreachable")


def is_retried(error: BaseException) -> bool:
    """Whether this error says that another write got in the way."""
    return isinstance(error, RacedError) or is_contention(error)


def is_contention(error: BaseException) -> bool:
    if not isinstance(error, OperationalError):
        return False
    cause = error.__cause__
    state = getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None)
    first = error.args[0] if error.args else None
    if first == _MYSQL_NO_SAVEPOINT:
        # A deadlock took the savepoints with it, and rolling back to one has hidden the cause.
        hidden = error.__context__
        while hidden is not None and not isinstance(hidden, OperationalError):
            hidden = hidden.__context__
        return hidden is not None and is_contention(hidden)
    is_locked_file = isinstance(first, str) and first.startswith("database") and "locked" in first
    return state in _POSTGRES_CONTENTION or first in _MYSQL_CONTENTION or is_locked_file
