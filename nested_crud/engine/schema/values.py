"""Whether writing a value would change what a column holds."""

import copy
from contextlib import suppress
from datetime import date, datetime, timezone
from decimal import Decimal
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError
from django.core.files import File
from django.db.models import FileField, JSONField, Model

from nested_crud.engine.schema.columns import Field, writable_columns

_SCALARS = frozenset({int, str, bool, float, Decimal, UUID, date, type(None)})


def same(field: Field, old: Any, new: Any) -> bool:
    if type(old) is type(new) and type(old) in _SCALARS:
        return bool(old == new)
    if isinstance(field, JSONField):
        return _same_json(old, new)
    if isinstance(field, FileField):
        return old is new or (not is_upload(new) and (old or "") == (new or ""))
    if instant(old) == instant(new):
        return True
    if type(old) is type(new) or not (isinstance(old, str) or isinstance(new, str)):
        return False
    try:
        return None not in (old, new) and bool(old == field.to_python(new))  # "7" is 7.
    except (ValidationError, TypeError, ValueError):
        return False


def instant(value: Any) -> Any:
    """A time in UTC. In its own zone, Python takes the two 02:30 of an autumn night for one."""
    if isinstance(value, datetime) and value.tzinfo:
        with suppress(OverflowError):
            return value.astimezone(timezone.utc)
    return value


def is_upload(value: object) -> bool:
    """A file that is not in storage yet."""
    return isinstance(value, File) and not getattr(value, "_committed", False)


def column_values(instance: Model) -> dict[Field, Any]:
    """What each loaded column holds now, safe from later edits in place."""
    loaded = [f for f in writable_columns(type(instance)) if f.attname in vars(instance)]
    return {field: detached(getattr(instance, field.attname)) for field in loaded}


def changed_columns(instance: Model, before: dict[Field, Any]) -> dict[Field, Any]:
    after = ((field, getattr(instance, field.attname)) for field in before)
    return {field: value for field, value in after if not same(field, before[field], value)}


def detached(value: Any) -> Any:
    return copy.deepcopy(value) if isinstance(value, dict | list | set) else value


def _same_json(old: object, new: object) -> bool:
    # Python holds that True == 1; JSON does not.
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same_json(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same_json, old, new))
    return isinstance(old, bool) == isinstance(new, bool) and bool(old == new)
