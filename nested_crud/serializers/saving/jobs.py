"""Run a serializer's ``save()`` in one transaction."""

from collections.abc import Callable
from typing import Any, TypeVar

from nested_crud.engine.transaction import Attempt, atomically
from nested_crud.serializers.errors import as_drf_errors

T = TypeVar("T")


def in_transaction(serializer: Any, db: str, work: Callable[[Attempt], T]) -> T:
    """Join the attempt that the serializer is part of, or make attempts of its own."""
    with as_drf_errors():
        if joined := serializer._attempt or serializer._outer:
            return work(joined)
        instance = serializer.instance

        def run(attempt: Attempt) -> T:
            serializer._attempt, serializer.instance = attempt, instance
            return work(attempt)

        try:
            return atomically(db, run)
        except BaseException:
            serializer.instance = instance
            raise
        finally:
            serializer._attempt = None
