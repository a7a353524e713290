"""Whether writing a value would change what a column holds."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError
from django.core.files import File
from django.db.models import FileField, JSONField

from nested_crud.engine.schema.columns import Field

#: Types whose ``==`` is the database's.
SCALARS = frozenset({int, str, bool, float, Decimal, UUID, date, datetime, type(None)})


def same(field: Field, old: Any, new: Any) -> bool:
    if type(old) is type(new) and type(old) in SCALARS:
        return bool(old == new)
    if isinstance(field, JSONField):
        return _same_json(old, new)
    if isinstance(field, FileField):
        return old is new or (not is_upload(new) and (old or "") == (new or ""))
    if old == new:
        return True
    if type(old) is type(new) or not (isinstance(old, str) or isinstance(new, str)):
        return False
    try:
        return None not in (old, new) and bool(old == field.to_python(new))  # "7" is 7.
    except (ValidationError, TypeError, ValueError):
        return False


def is_upload(value: Any) -> bool:
    """A file that is not in storage yet."""
    return isinstance(value, File) and not getattr(value, "_committed", False)


def _same_json(old: Any, new: Any) -> bool:
    # Python holds that True == 1; JSON does not.
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same_json(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same_json, old, new))
    return isinstance(old, bool) == isinstance(new, bool) and bool(old == new)
