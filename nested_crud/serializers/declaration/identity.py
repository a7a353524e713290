"""Read which row an item of a payload means."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlparse

from django.core.exceptions import ValidationError as DjangoValidationError
from django.urls import Resolver404, get_script_prefix, resolve
from rest_framework.exceptions import ValidationError
from rest_framework.fields import SkipField, empty
from rest_framework.relations import HyperlinkedIdentityField

from nested_crud.engine import messages
from nested_crud.engine.schema.columns import columns, key_fields, label
from nested_crud.engine.schema.constraints import identifies
from nested_crud.engine.schema.keys import MalformedKeyError, key_names, parse_key, parse_value
from nested_crud.serializers.input.sent import SentRow
from nested_crud.serializers.messages import TWO_KEYS

if TYPE_CHECKING:
    from nested_crud.serializers.declaration.serializers import SerializerDeclaration


class Identity:
    """The keys by which one serializer's rows are named."""

    def __init__(self, layout: "SerializerDeclaration") -> None:
        self.model = model = layout.model
        self.fields = fields = layout.serializer.fields
        self.sources = key_names(model)
        back = layout.above.kind.back if layout.above else frozenset()
        own = [name for name, field in fields.items() if field.source in self.sources]
        unclaimed = [name for name in self.sources if name not in fields]
        #: The keys that hold the primary key.
        self.keys = tuple(name for name in (*own, *unclaimed) if name not in back)
        parts = [key for key in key_fields(model) if key.name not in back]
        written = {columns(model).get(f.source) for f in fields.values() if not f.read_only}
        self.is_writable = bool(parts) and all(part in written for part in parts)
        #: The field that takes the key, if one does, whichever name it is sent under.
        self._input = next((n for n in own if n in self.keys and not fields[n].read_only), None)
        self._url: Any = next(
            (f for f in fields.values() if isinstance(f, HyperlinkedIdentityField)), None
        )
        #: The unique column that the serializer shows as "id" in place of the primary key.
        self._public = None
        if (
            "id" in fields
            and "id" not in own
            and (column := columns(model).get(fields["id"].source))
        ):
            self._public = column if identifies(model, frozenset({column.attname})) else None
        self.all_keys: set[str] = {*self.keys, *([str(self._url.field_name)] if self._url else [])}
        self.all_keys |= {"id"} if self._public else set()

    def keys_in(self, items: Iterable[Any]) -> list[Any]:
        """The well-formed primary keys that these items name."""
        keys = []
        for item in items:
            for name in self.keys if isinstance(item, Mapping) else ():
                with suppress(MalformedKeyError):
                    keys += [parse_key(self.model, item[name])] if name in item else []
        return keys

    def read_bare(self, sent: SentRow) -> None:
        if self._url and isinstance(sent.raw, str) and sent.raw.startswith(("/", "http")):
            sent.bare = sent.only_identity = True
            self._read_url(sent, sent.raw, ())
        else:
            read_bare_key(sent)

    def read(self, sent: SentRow, data: Mapping[str, Any]) -> None:
        for name in self.keys:
            raw = data.get(name)
            if raw is None or raw == "":
                continue
            try:
                key = parse_key(self.model, raw)
            except MalformedKeyError:
                _malformed(sent, (name,))
                return
            if sent.key is None:
                sent.key, sent.key_at = key, (name,)
                sent.may_create = self.is_writable
            elif key != sent.key:
                sent.error = (TWO_KEYS, (name,))
        if sent.key is not None:
            if self._input:
                raw = data[sent.key_at[0]]  # type: ignore[index]
                sent.data = {**data, self._input: raw.strip() if isinstance(raw, str) else raw}
            return
        if self._url and data.get(self._url.field_name):
            self._read_url(sent, data[self._url.field_name], (self._url.field_name,))
        elif self._public and data.get("id"):
            _read_column(sent, self._public, data["id"], ("id",))
            sent.may_create = not self.fields["id"].read_only

    def _read_url(self, sent: SentRow, url: Any, at: tuple[str, ...]) -> None:
        field = self._url
        try:
            path = unquote(urlparse(url).path) if isinstance(url, str) else ""
            match = resolve("/" + path.removeprefix(get_script_prefix()).removeprefix("/"))
            raw = match.kwargs[field.lookup_url_kwarg]
            if not f":{match.view_name}".endswith(f":{field.view_name}"):
                raise MalformedKeyError
            if field.lookup_field in self.sources:
                sent.key, sent.key_at = parse_key(self.model, raw), at
            else:
                _read_column(sent, columns(self.model)[field.lookup_field], raw, at)
        except (Resolver404, KeyError, ValueError):
            _malformed(sent, at)
        sent.may_create = False

    def read_match(self, sent: SentRow, attnames: tuple[str, ...]) -> None:
        """Convert the values that `match_on` names. Those that fail are reported by their field."""
        for attname in attnames:
            column = columns(self.model)[attname]
            name = sent.declaration.names.get(column.name)
            field = self.fields[name] if name else None
            slot = sent.layout.inputs.get(column.name) if sent.layout else None
            if field is None or (slot and not slot.lookup):
                continue
            raw = sent.data.get(name, empty)
            with suppress(ValidationError, DjangoValidationError, SkipField, MalformedKeyError):
                if field.read_only and raw is not empty:
                    sent.note(column.name, parse_value(column, raw))
                    sent.may_create, sent.key_at = False, (name or "",)
                elif (raw := field.get_value(sent.data)) is empty:
                    sent.note(column.name, _default(field))
                elif raw is not None:
                    sent.note(column.name, field.to_internal_value(raw))


def read_bare_key(sent: SentRow) -> None:
    sent.bare = sent.only_identity = True
    sent.may_create = False
    try:
        sent.key = parse_key(sent.declaration.model, sent.raw)
    except MalformedKeyError:
        _malformed(sent, ())


def _read_column(sent: SentRow, column: Any, raw: Any, at: tuple[str, ...]) -> None:
    try:
        sent.note(column.name, parse_value(column, raw))
    except MalformedKeyError:
        _malformed(sent, at)
    sent.match_on, sent.key_at = (column.attname,), at


def _default(field: Any) -> Any:
    """The field's default, which DRF withholds under PATCH."""
    default = field.default
    if default is empty:
        raise SkipField
    if not callable(default):
        return default
    return default(field) if getattr(default, "requires_context", False) else default()


def _malformed(sent: SentRow, at: tuple[str, ...]) -> None:
    sent.error = (messages.MALFORMED_KEY.format(model=label(sent.declaration.model)), at)
