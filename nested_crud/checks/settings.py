"""Check ``NESTED_CRUD``."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured

from nested_crud.conf import DEFAULTS
from nested_crud.engine import with_defaults

Messages = Iterator[checks.CheckMessage]


def check_settings(**kwargs: Any) -> list[checks.CheckMessage]:
    given = getattr(settings, "NESTED_CRUD", {})
    if not isinstance(given, Mapping):
        hint = 'For example: NESTED_CRUD = {"MAX_DEPTH": 8}.'
        return [checks.Error("NESTED_CRUD must be a dict.", hint, id="nested_crud.E001")]
    return [message for name, value in given.items() for message in _check_setting(name, value)]


def _check_setting(name: str, value: Any) -> Messages:
    where = f'NESTED_CRUD["{name}"]'
    if name not in DEFAULTS:
        hint = f"Choices: {', '.join(DEFAULTS)}."
        yield checks.Error(f"{where} is not a setting.", hint, id="nested_crud.E002")
    elif wanted := _wanted(DEFAULTS[name], value):
        yield checks.Error(f"{where} cannot be {value!r}.", wanted, id="nested_crud.E003")
    elif name == "DEFAULTS":
        try:
            with_defaults(None)
        except ImproperlyConfigured as error:
            hint = f"{where} takes the arguments of Relation()."
            yield checks.Error(str(error), hint, id="nested_crud.E004")


def _wanted(default: Any, value: Any) -> str | None:
    """What to give instead, if the value is not of the default's kind."""
    if isinstance(default, bool):
        return None if isinstance(value, bool) else "Give True or False."
    if isinstance(default, int):
        return None if type(value) is int and value > 0 else "Give a whole number from 1."
    if isinstance(default, str):
        return None if isinstance(value, str | None) else "Give a field name, or None for no field."
    is_options = isinstance(value, Mapping) and all(isinstance(key, str) for key in value)
    return None if is_options else 'Give a dict, such as {"adopt": True}.'
