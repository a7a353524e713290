"""Watch a connection's statements, and tell those that may write from those that cannot."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal

from django.db import connections

#: A single query; transaction control; anything else that leaves the rows alone; a write that a
#: rollback undoes; and all the rest.
Effect = Literal["read", "control", "harmless", "undoable", "unknown"]

_START = r"(?:[\s(]|/\*.*?\*/|--[^\n]*\n)*"
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|/\*.*?\*/|--[^\n]*""", re.DOTALL)
_WORDS: dict[Effect, str] = {
    "read": r"SELECT|WITH(?!.*\b(?:INSERT|UPDATE|DELETE|MERGE)\s)",
    "control": "BEGIN|SAVEPOINT|RELEASE|ROLLBACK",
    "harmless": "SET|SHOW|PRAGMA",
    "undoable": "INSERT|UPDATE|DELETE",
}
_PATTERNS = {
    effect: re.compile(rf"{_START}(?:{words})\b", re.IGNORECASE | re.DOTALL)
    for effect, words in _WORDS.items()
}

_is_batch: ContextVar[bool] = ContextVar("nested_crud_is_batch", default=False)


def effect_of(sql: object) -> Effect:
    """A text of several statements is never a plain read, since one may prepare the others."""
    text = str(sql)
    parts = _QUOTED.sub(" ", text).rstrip("; \n").split(";") if ";" in text else [text]
    first, *others = map(_effect, parts)
    if not others:
        return first
    worst: tuple[Effect, ...] = ("unknown", "undoable")
    return next((effect for effect in worst if effect in (first, *others)), "harmless")


def _effect(statement: str) -> Effect:
    return next((effect for effect, one in _PATTERNS.items() if one.match(statement)), "unknown")


@contextmanager
def wrapping(db: str, wrapper: Callable[..., Any]) -> Iterator[None]:
    """As ``execute_wrapper()``, which takes the last wrapper off, even if that is another's."""
    wrappers = connections[db].execute_wrappers
    wrappers.append(wrapper)
    try:
        yield
    finally:
        del wrappers[max(at for at, one in enumerate(wrappers) if one is wrapper)]


class Watch:
    """A wrapper that counts the statements that may write, other than our own batches."""

    writes = 0

    def __call__(self, execute: Callable[..., Any], sql: Any, *arguments: Any) -> Any:
        if not (_is_batch.get() or effect_of(sql) in ("read", "control")):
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
