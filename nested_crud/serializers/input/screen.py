"""Refuse JSON that parses, but that could not be compared, stored or shown again."""

import math
import re
from collections.abc import Iterator
from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.fields import FloatField

from nested_crud.conf import setting
from nested_crud.engine import ROW, Message, Path, Position, Problem, RefusedError, WantedRow
from nested_crud.serializers.messages import HALF_CHARACTER, NESTED_TOO_DEEP

_CONTAINERS = (dict, list)
_SURROGATE = re.compile("[\ud800-\udfff]")


def _most_levels() -> int:
    """A level of rows takes three in the upsert form. The rest is for JSON values."""
    return 3 * int(setting("MAX_DEPTH")) + 32


def too_deep() -> Message:
    return NESTED_TOO_DEEP.format(rows=setting("MAX_DEPTH"), limit=_most_levels())


def screen(data: Any, where: WantedRow | None = None) -> None:
    """A level at a time, so that no depth can exhaust the stack."""
    level, has_surrogate = [data], False
    for _ in range(_most_levels() + 1):
        text = "".join([value for value in level if type(value) is str])
        has_surrogate |= not text.isascii() and _SURROGATE.search(text) is not None
        containers = {id(value): value for value in level if isinstance(value, _CONTAINERS)}
        if not containers:
            break
        level = []
        for container in containers.values():
            level += container
            if isinstance(container, dict):
                level += container.values()
    else:
        raise RefusedError([Problem((*(where.path if where else ()), ROW), too_deep())])
    if has_surrogate:
        paths = _surrogates(data, where.path if where else ())
        raise RefusedError([Problem(next(paths), HALF_CHARACTER)])


def finite(value: float) -> None:
    """DRF 3.16 accepts "nan" and 1e999, and then cannot render the row."""
    if not math.isfinite(value):
        raise ValidationError(FloatField.default_error_messages["invalid"], code="invalid")


def _surrogates(value: object, path: Path) -> Iterator[Path]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _surrogates(key, (*path, ROW))
            yield from _surrogates(item, (*path, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _surrogates(item, (*path, Position.of(index, len(value))))
    elif isinstance(value, str) and _SURROGATE.search(value):
        yield path
