"""Let a plainly valid number or text through one of DRF's own fields at a glance.

A shortcut only accepts, and only what the field would return as it is. All else, and so every
error, goes through the field.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.core import validators as limits
from rest_framework import fields
from rest_framework.validators import ProhibitSurrogateCharactersValidator

from nested_crud.engine.schema.columns import is_from
from nested_crud.engine.schema.keys import BIGINT

_STEPS = ("run_validation", "validate_empty_values", "to_internal_value", "run_validators")
_LOW = {int: limits.MinValueValidator, str: limits.MinLengthValidator}
_HIGH = {int: limits.MaxValueValidator, str: limits.MaxLengthValidator}
#: They refuse only characters that are not printable.
_CHARACTER_RULES = (limits.ProhibitNullCharactersValidator, ProhibitSurrogateCharactersValidator)


@contextmanager
def shortcuts(serializer: Any) -> Iterator[None]:
    """For the time in which a serializer validates the rows of a list."""
    taken = []
    for field in serializer.fields.values():
        if not field.read_only and (shortcut := _shortcut(field)):
            field.run_validation = shortcut
            taken.append(field)
    try:
        yield
    finally:
        for field in taken:
            vars(field).pop("run_validation", None)


def _shortcut(field: Any) -> Callable[..., Any] | None:
    kind: Any = {fields.IntegerField: int, fields.CharField: str}.get(type(field))
    if kind is None or not all(is_from(fields, getattr(field, step)) for step in _STEPS):
        return None
    known, stock = list(field.validators), field.run_validation
    lows = [one for one in known if type(one) is _LOW[kind]]
    highs = [one for one in known if type(one) is _HIGH[kind]]
    rules = [one for one in known if kind is str and type(one) in _CHARACTER_RULES]
    if len(lows) + len(highs) + len(rules) < len(known):
        return None

    def run_validation(data: Any = fields.empty) -> Any:
        # The project's code may give a field other validators from row to row.
        if type(data) is not kind or field.validators != known or field.read_only:
            return stock(data)
        if kind is int:
            size, is_plain = data, -BIGINT <= data < BIGINT
        else:
            size, is_plain = len(data), data and data.isprintable() and data == data.strip()
        for low in lows:
            is_plain = is_plain and type(low.limit_value) is int and size >= low.limit_value
        for high in highs:
            is_plain = is_plain and type(high.limit_value) is int and size <= high.limit_value
        return data if is_plain else stock(data)

    return run_validation
