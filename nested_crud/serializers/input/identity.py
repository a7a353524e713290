"""Read which row an item of a payload means."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlparse

from django.core.exceptions import ValidationError as DjangoValidationError
from django.urls import Resolver404, get_script_prefix, resolve
from rest_framework.exceptions import ValidationError
from rest_framework.fields import SkipField, empty
from rest_framework.relations import HyperlinkedIdentityField

from nested_crud.engine import messages
from nested_crud.engine.schema import (
    Field,
    MalformedKeyError,
    columns_of,
    key_names,
    label,
    parse_key,
    parse_value,
)
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.fields import AnyField
from nested_crud.serializers.input.sent import SentRow
from nested_crud.serializers.messages import BAD_VERSION, TWO_KEYS


def keys_in(declaration: SerializerDeclaration, items: Iterable[object]) -> list[Any]:
    """The well-formed primary keys that these items name."""
    keys = []
    for item in (item for item in items if isinstance(item, Mapping)):
        for name in filter(item.__contains__, declaration.identity.keys):
            with suppress(MalformedKeyError):
                keys.append(parse_key(declaration.model, item[name]))
    return keys


def read_bare(sent: SentRow) -> None:
    """An item that is just an id or, where the serializer shows one, a URL."""
    sent.bare, sent.only_identity, sent.may_create = True, True, False
    url = sent.nested.identity.url if sent.nested else None
    if url and isinstance(sent.raw, str) and sent.raw.startswith(("/", "http")):
        _read_url(sent, url, sent.raw, ())
        return
    try:
        sent.key = parse_key(sent.declaration.model, sent.raw)
    except MalformedKeyError:
        _malformed(sent, ())


def read_identity(sent: SentRow, declaration: SerializerDeclaration) -> None:
    identity, data = declaration.identity, sent.data
    names = [name for name in identity.keys if data.get(name) not in (None, "")]
    for name in names:
        try:
            key = parse_key(declaration.model, data[name])
        except MalformedKeyError:
            _malformed(sent, (name,))
            return
        if sent.key is None:
            sent.key, sent.key_at, sent.may_create = key, (name,), identity.is_writable
        elif key != sent.key:
            sent.error = (TWO_KEYS, (name,))
    if names and identity.input:
        raw = data[names[0]]
        sent.data = {**data, identity.input: raw.strip() if isinstance(raw, str) else raw}
    elif not names and identity.url and data.get(name := str(identity.url.field_name)):
        _read_url(sent, identity.url, data[name], (name,))
    elif not names and identity.public and data.get("id"):
        _read_column(sent, identity.public, data["id"], ("id",))
        sent.may_create = not declaration.serializer.fields["id"].read_only


def read_match(sent: SentRow, declaration: SerializerDeclaration, match_on: Sequence[str]) -> None:
    """Convert the values that `match_on` names. Those that fail are reported by their field."""
    for column in map(columns_of(declaration.model).__getitem__, match_on):
        name, declared = declaration.names.get(column.name), declaration.inputs.get(column.name)
        if name is None or (declared and not declared.related_field):
            continue
        field, raw = declaration.serializer.fields[name], sent.data.get(name, empty)
        with suppress(ValidationError, DjangoValidationError, SkipField, MalformedKeyError):
            if field.read_only and raw is not empty:
                sent.note(column.name, parse_value(column, raw))
                sent.may_create, sent.key_at = False, (name,)
            elif (raw := field.get_value(sent.data)) is empty:
                sent.note(column.name, _default(field))
            elif raw is not None:
                sent.note(column.name, field.to_internal_value(raw))


def read_version(sent: SentRow) -> None:
    if name := sent.declaration.version_field:
        key = sent.declaration.names.get(name, name)
        try:
            if (raw := sent.data.get(key)) not in (None, ""):
                sent.version = parse_value(columns_of(sent.declaration.model)[name], raw)
        except MalformedKeyError:
            sent.stray = {**sent.stray, key: BAD_VERSION}


def _read_url(
    sent: SentRow, field: HyperlinkedIdentityField, url: object, at: tuple[str, ...]
) -> None:
    model, sent.may_create = sent.declaration.model, False
    try:
        path = unquote(urlparse(url).path) if isinstance(url, str) else ""
        match = resolve("/" + path.removeprefix(get_script_prefix()).removeprefix("/"))
        raw = match.kwargs[field.lookup_url_kwarg]
        if not f":{match.view_name}".endswith(f":{field.view_name}"):
            raise MalformedKeyError
        if field.lookup_field in key_names(model):
            sent.key, sent.key_at = parse_key(model, raw), at
        else:
            _read_column(sent, columns_of(model)[field.lookup_field], raw, at)
    except (Resolver404, KeyError, ValueError):
        _malformed(sent, at)


def _read_column(sent: SentRow, column: Field, raw: object, at: tuple[str, ...]) -> None:
    try:
        sent.note(column.name, parse_value(column, raw))
    except MalformedKeyError:
        _malformed(sent, at)
    sent.match_on, sent.key_at = (column.attname,), at


def _default(field: AnyField) -> Any:
    """The field's default, which DRF withholds under PATCH."""
    default = field.default
    if default is empty:
        raise SkipField
    if not callable(default):
        return default
    return default(field) if getattr(default, "requires_context", False) else default()


def _malformed(sent: SentRow, at: tuple[str, ...]) -> None:
    sent.error = (messages.MALFORMED_KEY.format(model=label(sent.declaration.model)), at)
