"""One transaction around a write: tried again after contention, and undone in full if it fails."""

import logging
import os
import random
import time
from collections.abc import Callable
from typing import Any, TypeVar

from django.core.files import File
from django.db import IntegrityError, OperationalError, connections, transaction
from django.db.models import FileField, Model

from nested_crud.engine import messages
from nested_crud.engine.errors import (
    ROW,
    BatchFailedError,
    ConflictError,
    Problem,
    RacedError,
    RefusedError,
)
from nested_crud.engine.schema.columns import Field, ModelClass, cache
from nested_crud.engine.sql.instances import restore, state_of, twin_of
from nested_crud.engine.sql.watch import Watch

logger = logging.getLogger("nested_crud")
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

    def protect(self, instance: Model) -> None:
        """Have a caller's object put back as it is now, should the attempt fail."""
        if id(instance) not in self._protected:
            self._protected[id(instance)] = (instance, state_of(instance))

    def hold(self, row: Model) -> None:
        """Keep a copy of a row that has just been read under a lock, to spare reading it again."""
        self.locked[type(row), row.pk] = (twin_of(row), self.watch.writes)

    def take_held(self) -> list[Model]:
        held, self.locked = self.locked.values(), {}
        return [row for row, writes in held if writes == self.watch.writes]

    def run(self, work: Callable[["Attempt"], T], *, commits: bool) -> T:
        try:
            with transaction.atomic(self.db), connections[self.db].execute_wrapper(self.watch):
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
            if not isinstance(error, RacedError) and not is_contention(error):
                raise
            # A deadlock ends the whole transaction, and only its owner can start that again.
            may_retry = commits or isinstance(error, RacedError)
            may_retry &= repeatable and attempt.uploads.can_repeat and number < ATTEMPTS
            if isinstance(error, BatchFailedError):
                # A row that lost a race is found next time. One that fails twice is at fault.
                if error.refusal.problems == refused or not may_retry:
                    raise error.refusal from error.__cause__
                careful, refused = True, error.refusal.problems if careful else []
            elif not may_retry:
                raise ConflictError(messages.CONTENDED) from error
            else:
                time.sleep(random.uniform(0.005, 0.02) * 2**number)
    raise AssertionError("unreachable")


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


@cache
def file_fields(model: ModelClass) -> tuple[Field, ...]:
    return tuple(field for field in model._meta.concrete_fields if isinstance(field, FileField))


class Uploads:
    """Files reach their storage outside the transaction, so a failed attempt takes them out."""

    def __init__(self) -> None:
        #: Each field's file, with its name and content from before it was stored.
        self._watched: list[tuple[Any, str, Any]] = []
        #: False once an upload may be used up, as when the project's own code has had it.
        self.can_repeat = True

    def watch(self, instance: Model) -> None:
        """Call this just before the instance is saved."""
        for field in file_fields(type(instance)):
            file = getattr(instance, field.attname) if field.attname in vars(instance) else None
            if file and not file._committed:
                if _is_moved(file.file):
                    file.file = File(file.file.file, file.name)  # It is still open.
                self._watched.append((file, file.name, file.file))

    def discard(self) -> None:
        for file, name, content in self._watched:
            if file._committed and not _delete(file.storage, file.name):
                self.can_repeat &= not _is_moved(content)  # It would be copied onto itself.
            file.name, file.file, file._committed = name, content, False
            self.can_repeat &= not content.closed


def _is_moved(content: Any) -> bool:
    """Whether a storage has taken a large upload's temporary file."""
    path = getattr(content, "temporary_file_path", None)
    return path is not None and not os.path.exists(path())


def _delete(storage: Any, name: str) -> bool:
    try:
        # A storage that would give this name again may have given it before, to another row.
        if storage.get_available_name(name) != name:
            storage.delete(name)
            return True
    except Exception:
        logger.warning("Could not delete %s after a failed write.", name, exc_info=True)
    return False
