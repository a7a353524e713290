"""Read which row an item of a payload means."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, cast
from urllib.parse import unquote, urlparse

from django.core.exceptions import ValidationError as DjangoValidationError
from django.core.files import File
from django.db.models import Model, UUIDField
from django.urls import Resolver404, get_script_prefix, resolve
from rest_framework.exceptions import ValidationError
from rest_framework.fields import SkipField, empty
from rest_framework.relations import HyperlinkedIdentityField
from rest_framework.utils.html import is_html_input

from nested_crud.engine.schema import (
    Field,
    MalformedKeyError,
    columns_of,
    identifies,
    key_fields,
    key_names,
    parse_key,
    parse_value,
)
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.declaration.wording import said_by
from nested_crud.serializers.fields import default_of
from nested_crud.serializers.input.lookups import matching
from nested_crud.serializers.input.sent import SentRow
from nested_crud.serializers.messages import BAD_VERSION, FILE_FOR_ROW, JOINED_IDS, TWO_KEYS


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
    declared, raw, model = cast(SerializerRelation, sent.declared), sent.raw, sent.declaration.model
    url = declared.nested.identity.url if declared.nested and isinstance(raw, str) else None
    if url and raw.startswith(("/", "http")):
        _read_url(sent, url, raw, ())
    elif declared.lookup and not isinstance(raw, Model):
        _read_column(sent, declared.lookup, raw, ())
    else:
        with suppress(MalformedKeyError):
            sent.key = parse_key(model, raw)
        if column := _other_id(declared, sent):
            with suppress(MalformedKeyError):
                sent.alias = (column, parse_value(column, raw))
        if sent.key is None and not use_alias(sent):
            _malformed(sent, raw, ())


def _other_id(declared: SerializerRelation, sent: SentRow) -> Field | None:
    """The column that a child shows as its id, or the unique one that `match_on` names."""
    nested = declared.nested
    if nested and nested.identity.public:
        return nested.identity.public
    takes_text = sent.nested and sent.nested.reads_raw_items
    if len(declared.match_on) != 1 or takes_text:
        return None
    column = columns_of(declared.model)[declared.match_on[0]]
    # A key that names no row must not find one that has this number for a name.
    is_apart = sent.key is None or isinstance(column, UUIDField)
    is_unique = identifies(declared.model, frozenset(declared.match_on))
    return column if is_apart and is_unique and not column.is_relation else None


def refuse_guess(sent: SentRow) -> None:
    """Bare text that is no row's `match_on` value is just a malformed id."""
    declared = sent.declared
    if sent.bare and declared and sent.match_on and sent.match_on == declared.match_on:
        is_id = declared.lookup or (declared.nested and declared.nested.identity.public)
        if not is_id and isinstance(next(iter(sent.values.values())), str):
            _malformed(sent, sent.raw, ())


def use_alias(sent: SentRow) -> bool:
    if sent.alias is None:
        return False
    (column, value), sent.alias = sent.alias, None
    sent.note(column.name, value)
    sent.key, sent.problem, sent.match_on = None, None, (column.attname,)
    return True


def read_identity(sent: SentRow, declaration: SerializerDeclaration) -> None:
    identity, data = declaration.identity, sent.data
    names = [name for name in identity.keys if data.get(name) not in (None, "")]
    # A key that is sent as a nested row is matched once that row is known.
    names = [
        n for n in names if not (isinstance(data[n], Mapping) and _is_relation(declaration, n))
    ]
    for name in names:
        try:
            key = parse_key(declaration.model, _key_in(data[name], declaration))
        except MalformedKeyError:
            _malformed(sent, data[name], (name,))
            return
        if sent.key is None:
            sent.key, sent.key_at, sent.may_create = key, (name,), identity.is_writable
        elif key != sent.key:
            sent.error = (TWO_KEYS, (name,))
    if names and identity.input:
        raw = data[identity.input if identity.input in names else names[0]]
        raw = _key_in(raw, declaration)
        sent.data = {**data, identity.input: raw.strip() if isinstance(raw, str) else raw}
    elif not names and identity.url and data.get(name := str(identity.url.field_name)):
        _read_url(sent, identity.url, data[name], (name,))
    elif not names and (public := identity.public_key) and data.get(public) not in (None, ""):
        _read_column(sent, identity.public, data[public], (public,))
        sent.may_create = not declaration.serializer.fields[public].read_only
    elif sent.declared and (dead := [n for n in identity.dead_keys if data.get(n)]):
        sent.error = (sent.declared.not_found(data[dead[0]]), (dead[0],))


def _is_relation(declaration: SerializerDeclaration, name: str) -> bool:
    return any(declared.name == name for declared in declaration.writable)


def _key_in(raw: Any, declaration: SerializerDeclaration) -> Any:
    """A key that is a relation may be given as that row, or as an object that holds its key."""
    related = (column := key_fields(declaration.model)[0]).related_model
    if related is not None and isinstance(raw, related):
        return getattr(raw, cast(Any, column).target_field.attname)
    if related is None or not isinstance(raw, Mapping):
        return raw
    return next((raw[name] for name in key_names(related) if name in raw), raw)


def read_match(sent: SentRow, declaration: SerializerDeclaration, match_on: Sequence[str]) -> None:
    """Convert the values that `match_on` names. Those that fail are reported by their field."""
    for column in map(columns_of(declaration.model).__getitem__, match_on):
        name, declared = declaration.names.get(column.name), declaration.inputs.get(column.name)
        if name is None or (declared and not declared.related_field):
            continue
        field, raw = declaration.serializer.fields[name], sent.data.get(name, empty)
        failures = (ValidationError, DjangoValidationError, SkipField, MalformedKeyError)
        with suppress(*failures), matching(field):
            if field.read_only and raw is not empty:
                sent.note(column.name, parse_value(column, raw))
                sent.may_create, sent.key_at = False, (name,)
            elif declared and (ids := sent.sent_relations.get(declared)) and ids.transient:
                for item in ids.items:
                    sent.note(column.name, field.to_internal_value(item))
            elif (raw := field.get_value(sent.data)) is empty:
                sent.note(column.name, default_of(field))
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
        _malformed(sent, url, at)


def _read_column(sent: SentRow, column: Field, raw: object, at: tuple[str, ...]) -> None:
    try:
        sent.note(column.name, parse_value(column, raw))
    except MalformedKeyError:
        _malformed(sent, raw, at)
    sent.match_on, sent.key_at, sent.known_as = (column.attname,), at, raw


def _malformed(sent: SentRow, raw: object, at: tuple[str, ...]) -> None:
    field = sent.declared.input if sent.declared else None
    sent.error = (said_by(field, "incorrect_type", "invalid", data_type=type(raw).__name__), at)
    if isinstance(raw, File) and sent.nested:
        sent.error = (FILE_FOR_ROW, at)
    elif isinstance(raw, str) and "," in raw and sent.bare and _is_listed_in_a_form(sent):
        sent.error = (JOINED_IDS, at)


def _is_listed_in_a_form(sent: SentRow) -> bool:
    via = sent.via
    return bool(via and via.declared.kind.many and is_html_input(cast(SentRow, via.parent).raw))
