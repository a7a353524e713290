"""Notice when a project's code writes, after which what was read before may no longer hold."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_HARMLESS = ("SELECT", "SAVEPOINT", "RELEASE", "BEGIN")
_is_batch: ContextVar[bool] = ContextVar("nested_crud_is_batch", default=False)


class Watch:
    """An ``execute_wrapper()`` that counts the statements that write, other than our batches."""

    writes = 0

    def __call__(self, execute: Callable[..., Any], sql: Any, *arguments: Any) -> Any:
        if not (_is_batch.get() or str(sql).startswith(_HARMLESS)):
            self.writes += 1
        return execute(sql, *arguments)


@contextmanager
def as_batch() -> Iterator[None]:
    """For a statement that changes the planned rows and no others."""
    token = _is_batch.set(True)
    try:
        yield
    finally:
        _is_batch.reset(token)
