"""Work through a stream of items in batches, with the result of taking them one by one."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

from rest_framework.exceptions import ValidationError

from nested_crud.conf import setting


def in_batches(items: Iterable[Any], size: int, handle: Callable[[list[Any], int], None]) -> int:
    """`handle` gets each batch with the index of its first item. Returns the number of items.

    An error is keyed by its item's index in the stream.
    An item may fail only because it needs one before it in its batch, so a refused batch is cut
    at its first error. Only an item that is refused on its own ends the stream.
    """
    if type(size) is not int or size < 1:
        raise ValueError(f"batch_size must be a whole number from 1, not {size!r}.")
    limit = size = min(size, setting("MAX_ROWS"))
    source, done = iter(items), 0
    waiting: list[Any] = []
    while True:
        waiting += islice(source, max(size - len(waiting), 0))
        if not (batch := waiting[:size]):
            return done
        try:
            handle(batch, done)
        except ValidationError as error:
            index, detail = _first_error(error.detail)
            if len(batch) == 1:
                raise ValidationError({done: detail}) from error
            size = len(batch) // 2 if index is None else max(index, 1)
        else:
            done += len(batch)
            del waiting[: len(batch)]
            size = min(size * 2, limit)


def _first_error(detail: Any) -> tuple[int | None, Any]:
    if isinstance(detail, list) and not any(isinstance(one, str) for one in detail):
        detail = dict(enumerate(detail))
    keys = detail if isinstance(detail, dict) else ()
    indexes = [key for key in keys if isinstance(key, int) and detail[key]]
    return (min(indexes), detail[min(indexes)]) if indexes else (None, detail)
