"""A column's values: convert one that a client sent, and tell whether two are the same."""

import copy
import json
import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError
from django.core.files import File
from django.db import models
from django.db.models import FileField, JSONField, Model

from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    cache,
    columns_of,
    is_text,
    key_fields,
    value_field,
    writable_columns,
)

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_BIGINT = 2**63
_SCALARS = frozenset({int, str, bool, float, Decimal, UUID, date, type(None)})
_INTEGERS = (models.AutoField, models.BigAutoField, models.IntegerField)
IMMUTABLE = _SCALARS | {datetime, time, timedelta, bytes}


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


class MalformedKeyError(ValueError):
    """The value cannot be a key of that field."""


def parse_value(field: Field, raw: Any) -> Any:
    """Have the model field convert a value, unless it would take 7.5 for 7, or True for 1."""
    if type(raw) is int and type(field) in _INTEGERS and -_BIGINT <= raw < _BIGINT:
        return raw
    if type(field) is models.UUIDField and type(raw) in (UUID, str):
        with suppress(ValueError):
            return raw if type(raw) is UUID else UUID(raw)
    if field.remote_field and isinstance(raw, field.related_model):
        return getattr(raw, field.target_field.attname)
    field = value_field(field)
    if isinstance(raw, str) and not is_text(field):
        raw = raw.strip()
    if not _may_convert(field, raw):
        raise MalformedKeyError
    try:
        value = field.to_python(raw)
        is_sound = is_storable(raw) and is_storable(field.get_prep_value(value))
    except (ValidationError, TypeError, ValueError, ArithmeticError) as error:
        raise MalformedKeyError from error
    if not is_sound or value is None:
        raise MalformedKeyError
    return instant(value)


def is_storable(value: object) -> bool:
    """False for a number or a text that some driver cannot send, and so no column holds."""
    if type(value) is int:
        return -_BIGINT <= value < _BIGINT
    return type(value) is not str or _UNSTORABLE.search(value) is None


def _may_convert(field: Field, raw: object) -> bool:
    if isinstance(raw, bool):
        return isinstance(field, models.BooleanField)
    if isinstance(raw, float | Decimal):
        return isinstance(field, models.FloatField | models.DecimalField)
    return not (raw is None or isinstance(raw, list | tuple | dict | models.Model))


def parse_key(model: ModelClass, raw: Any) -> Any:
    """Convert a primary key. A composite one comes as a list, or as the JSON text of one."""
    if isinstance(raw, models.Model):
        if not isinstance(raw, model._meta.concrete_model or model):
            raise MalformedKeyError
        raw = raw.pk
    fields = key_fields(model)
    if len(fields) == 1:
        return parse_value(fields[0], raw)
    if isinstance(raw, str):
        try:
            raw = json.loads(raw)
        except (ValueError, RecursionError) as error:
            raise MalformedKeyError from error
    if not isinstance(raw, list | tuple) or len(raw) != len(fields):
        raise MalformedKeyError
    return tuple(parse_value(field, part) for field, part in zip(fields, raw, strict=True))


@cache
def key_names(model: ModelClass) -> tuple[str, ...]:
    """The names that stand for the primary key, the key's own first."""
    fields = key_fields(model)
    names = ["pk"]
    if len(fields) == 1:
        own = [fields[0].name, fields[0].attname, model._meta.pk.name]
        names = [*names, *own] if fields[0].is_relation else [*own, *names]
    if "id" not in columns_of(model):
        names.append("id")
    return tuple(dict.fromkeys(names))
