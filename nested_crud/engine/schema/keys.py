"""Turn what a client sent as an id into a value that is safe to query with."""

import json
import re
from collections.abc import Iterable
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models

from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    cache,
    columns,
    key_fields,
    value_field,
)

_INTEGER = re.compile(r"[-+]?[0-9]{1,20}")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
BIGINT = 2**63


class MalformedKeyError(ValueError):
    """The value cannot be a key of that field."""


def parse_value(field: Field, raw: Any) -> Any:
    """Convert one column's value. Stricter than the field: 7.5 and True are not 7 and 1."""
    if field.remote_field:
        if isinstance(raw, field.related_model):
            return getattr(raw, field.target_field.attname)
        field = value_field(field)
    if isinstance(raw, str):
        raw = raw.strip()
        if _UNSTORABLE.search(raw):
            raise MalformedKeyError
    if isinstance(field, models.IntegerField):
        if isinstance(raw, str) and _INTEGER.fullmatch(raw):
            raw = int(raw)
        if isinstance(raw, bool) or not isinstance(raw, int) or not -BIGINT <= raw < BIGINT:
            raise MalformedKeyError
        return raw
    if not _may_convert(field, raw):
        raise MalformedKeyError
    try:
        return field.to_python(raw)
    except (ValidationError, TypeError, ValueError, ArithmeticError) as error:
        raise MalformedKeyError from error


def sendable(values: Iterable[Any]) -> list[Any]:
    """The distinct values that every driver can pass on. No column holds one that it cannot."""
    distinct = list(dict.fromkeys(values))
    if set(map(type, distinct)) == {int} and min(distinct) >= -BIGINT and max(distinct) < BIGINT:
        return distinct
    return list(filter(_is_sendable, distinct))


def _is_sendable(value: Any) -> bool:
    if type(value) is int:
        return -BIGINT <= value < BIGINT
    return type(value) is not str or _UNSTORABLE.search(value) is None


def _may_convert(field: Field, raw: Any) -> bool:
    if isinstance(raw, bool):
        return isinstance(field, models.BooleanField)
    if isinstance(raw, float):
        return isinstance(field, models.FloatField | models.DecimalField)
    return not (raw is None or isinstance(raw, list | tuple | dict | models.Model))


def parse_key(model: ModelClass, raw: Any) -> Any:
    """Convert a primary key. A composite one comes as a list, or as the JSON text of one."""
    if isinstance(raw, models.Model):
        if not isinstance(raw, model._meta.concrete_model or model):
            raise MalformedKeyError
        raw = raw.pk
    if type(raw) is int and _has_integer_key(model) and -BIGINT <= raw < BIGINT:
        return raw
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
def _has_integer_key(model: ModelClass) -> bool:
    first, *others = key_fields(model)
    return not others and isinstance(value_field(first), models.IntegerField)


@cache
def key_names(model: ModelClass) -> tuple[str, ...]:
    """The names that stand for the primary key, the key's own first."""
    fields = key_fields(model)
    names = ["pk"]
    if len(fields) == 1:
        own = [fields[0].name, fields[0].attname, model._meta.pk.name]
        names = [*names, *own] if fields[0].is_relation else [*own, *names]
    if "id" not in columns(model):
        names.append("id")
    return tuple(dict.fromkeys(names))
