"""Turn what a client sent as an id into a value that is safe to query with."""

import json
import re
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models

from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    cache,
    columns_of,
    is_text,
    key_fields,
    value_field,
)
from nested_crud.engine.schema.values import instant

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_BIGINT = 2**63


class MalformedKeyError(ValueError):
    """The value cannot be a key of that field."""


def parse_value(field: Field, raw: Any) -> Any:
    """Have the model field convert a value, unless it would take 7.5 for 7, or True for 1."""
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
