"""A value that comes back as it was shown changes nothing, even if showing it lost something.

Validation is DRF's, and the project's code gets what was sent. Here such values are only noted. If
one is still the same when the row is written, the stored value stays.
"""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, cast
from urllib.parse import urlsplit

from django.core.exceptions import ValidationError as DjangoValidationError
from django.db import models
from rest_framework import ISO_8601
from rest_framework.exceptions import ValidationError
from rest_framework.fields import (
    BooleanField,
    CharField,
    ChoiceField,
    DateField,
    DecimalField,
    FileField,
    IntegerField,
    SkipField,
    empty,
)
from rest_framework.settings import api_settings
from rest_framework.utils.html import is_html_input

from nested_crud.engine.schema import Field, changed_columns, column_values, detached
from nested_crud.overrides import has_own
from nested_crud.serializers.declaration.fields import column_of
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.fields import AnyField, Handler, default_of
from nested_crud.serializers.input.replies import UNSHOWN, Replies, spelling
from nested_crud.serializers.input.sent import SentRow

_EXACT: dict[type, type] = {IntegerField: models.IntegerField, BooleanField: models.BooleanField}
_REFUSALS = (ValidationError, DjangoValidationError)
#: Validates a row's own values as they are in this reply, through all of the serializer's hooks.
Rehearsal = Callable[[Mapping[str, Any]], Mapping[str, Any]]


class Plain(NamedTuple):
    """A writable field that stands for no relation."""

    name: str
    field: AnyField
    column: Field | None
    #: Whether the project's code has a say in how its value is shown.
    is_styled: bool
    #: Whether the project's code gets the value before the serializer's ``update()`` does.
    is_converted: bool
    #: Whether the field's own class, and not just the serializer, has a say in how it is shown.
    styles_itself: bool

    @property
    def source(self) -> str:
        return self.field.source_attrs[0]


class Echoes:
    """For the stored rows of one serializer."""

    def __init__(self, declaration: SerializerDeclaration, replies: Replies) -> None:
        self.declaration, self.replies = declaration, replies
        serializer = declaration.serializer
        self._is_reshaped = serializer._has_own("to_representation")
        taken = {field for declared in declaration.related for field in declared.fields}
        fields = [
            self._describe(name, field)
            for name, field in serializer.fields.items()
            if not field.read_only and field not in taken and field.source_attrs
        ]
        self._unreadable = [one for one in fields if _cannot_be_read_back(one.field)]
        self._others = [one for one in fields if not one.column]
        shown = (one for one in fields if one.column and not one.field.write_only)
        self._columns = [one for one in shown if one.is_styled or _may_lose(one)]
        self._watched = [
            one
            for one in (*self._columns, *self._others)
            if one.is_styled or hasattr(serializer, f"validate_{one.name}")
        ]

    def _describe(self, name: str, field: AnyField) -> Plain:
        serializer, cls = self.declaration.serializer, type(field)
        hooks = ("validate", "run_validation", "to_internal_value", f"validate_{name}")
        reading = ("get_value", "run_validation", "to_internal_value")
        styles_itself = has_own(cls, "get_attribute", "to_representation")
        is_styled = self._is_reshaped or styles_itself
        is_converted = is_styled and (serializer._has_own(*hooks) or has_own(cls, *reading))
        column = column_of(field, self.declaration.model)
        return Plain(name, field, column, is_styled, is_converted, styles_itself)

    def handlers(self, sent: SentRow, given: dict[str, Any]) -> dict[AnyField, Handler]:
        """The turns that we take in DRF's loop. They note in `given` what each field gives."""
        handlers: dict[AnyField, Handler] = {
            one.field: partial(self._run, sent, one, given) for one in self._watched
        }
        for name, field, *_ in self._unreadable if isinstance(sent.data, dict) else ():
            raw = sent.data.get(name, empty)
            if isinstance(field, FileField):
                is_echo = _is_same_file(raw, self._shown(sent, field))
            else:
                is_echo = raw in (None, "") and self._shown(sent, field) in (None, empty)
            handlers |= {field: skip} if is_echo else {}
        return handlers

    def _run(self, sent: SentRow, one: Plain, given: dict[str, Any], data: object) -> Any:
        try:
            value = one.field.run_validation(data)
        except _REFUSALS:
            is_shown = one.column and one.is_styled and self._repeats(sent, one)
            if is_shown and spelling(self._in_reply(sent, one)) != self._unstyled(sent, one):
                raise SkipField from None  # The field cannot take the mask or label that was shown.
            raise
        given[one.name] = detached(value)
        return value

    def note(self, sent: SentRow, values: Mapping[str, Any], given: Mapping[str, Any]) -> None:
        """Note on `sent` which of the fields' values are echoes, and which are hidden from it."""
        echoed, hidden = {}, []
        for one in self._columns:
            if one.source not in values or one.name not in sent.data:
                continue
            value = given.get(one.name, values[one.source])
            if value != getattr(sent.stored, one.source):
                if self._repeats(sent, one):
                    echoed[one.source] = detached(value)
            elif one.is_styled and not self._is_sent_as_shown(sent, one) and self._hides(sent, one):
                hidden.append(one.source)
        edits = [one for one in self._others if self._edits(sent, one, values, given)]
        edited = {one.source for one in edits}
        for one in self._others:
            if len(one.field.source_attrs) > 1 and one not in edits:
                echoed[str(one.field.source)] = _value_of(one, values)
            if one.source in values and one.source not in edited:
                echoed[one.source] = values[one.source]
        sent.echoed, sent.secrets = echoed, hidden

    def doubts(self, sent: SentRow) -> list[Plain]:
        """The echoes that the project's validation gets, and may read by their siblings."""
        return [one for one in self._columns if one.is_converted and one.source in sent.echoed]

    def confirm(self, sent: SentRow, values: Mapping[str, Any], rehearse: Rehearsal) -> None:
        """Once the row is validated, give up the doubtful echoes that prove to be edits."""
        for one in self.doubts(sent):
            value = sent.echoed[one.source]
            is_untouched = values.get(one.source, empty) == value
            if not (is_untouched and self._means_the_same(sent, one, value, rehearse)):
                sent.echoed = {name: old for name, old in sent.echoed.items() if name != one.source}

    def _edits(
        self, sent: SentRow, one: Plain, values: Mapping[str, Any], given: Mapping[str, Any]
    ) -> bool:
        """For a field that stands for no column."""
        if one.name not in sent.data:
            # A default for something that the row does not have is no edit.
            has_default = one.field.default is not empty and one.source in values
            return has_default and hasattr(sent.stored, one.source)
        value = _value_of(one, values)
        is_changed = value is not empty and given.get(one.name, value) != value
        return one.field.write_only or is_changed or not self._repeats(sent, one)

    def _repeats(self, sent: SentRow, one: Plain) -> bool:
        """Whether the field has been given what the client was shown, just as that was sent."""
        if one.name not in sent.data:
            return False
        if (
            type(one.field) is CharField
            and one.column
            and not one.is_styled
            and sent.data is sent.original
        ):
            raw, stored = sent.data[one.name], getattr(sent.stored, one.source)
            if type(raw) is str and type(stored) is str:
                return raw == stored
        in_form = is_html_input(sent.raw)
        spelled = spelling(sent.data[one.name], in_form=in_form)
        is_reshaped = self.declaration.reads_raw_items and one.name in _as_sent(sent)
        if is_reshaped and spelling(_as_sent(sent)[one.name], in_form=in_form) != spelled:
            return False
        return bool(spelled == spelling(self._in_reply(sent, one), in_form=in_form))

    def _is_sent_as_shown(self, sent: SentRow, one: Plain) -> bool:
        raw, in_form = _as_sent(sent).get(one.name, sent.data[one.name]), is_html_input(sent.raw)
        return bool(
            spelling(raw, in_form=in_form) == spelling(self._in_reply(sent, one), in_form=in_form)
        )

    def _means_the_same(
        self, sent: SentRow, one: Plain, value: object, rehearse: Rehearsal
    ) -> bool:
        """The project's code may read a value by its siblings, as an amount by its currency.

        It is an echo if storing it would show the same, if all siblings are as they were shown, or
        if validating the unchanged reply gives this very value.
        """
        row = copy.copy(cast(models.Model, sent.stored))
        with suppress(ValueError, *UNSHOWN, *_REFUSALS):
            before = column_values(row)
            setattr(row, one.source, value)
            if changed_columns(row, before).keys() - {one.column}:
                return False  # It carries the value of another column too.
            shown = self._face(one.field, row)
            if self._is_reshaped:
                shown = self.declaration.serializer._show([row])[0].get(one.name, shown)
            if spelling(shown) == spelling(self._in_reply(sent, one)):
                return True
        reply, in_form = self.replies.of(self.declaration, sent), is_html_input(sent.raw)
        pairs = ((raw, reply.get(key, empty)) for key, raw in _as_sent(sent).items())
        if all(spelling(a, in_form=in_form) == spelling(b, in_form=in_form) for a, b in pairs):
            return True
        with suppress(ValueError, *UNSHOWN, *_REFUSALS):
            return bool(rehearse(reply)[one.source] == value)
        return False

    def _hides(self, sent: SentRow, one: Plain) -> bool:
        """Whether the reply keeps the stored value from the client, as a mask does."""
        stored, shown = getattr(sent.stored, one.source), self._in_reply(sent, one)
        plain = self._unstyled(sent, one)
        places = self.replies.of(self.declaration, sent) if self._is_reshaped else {"": shown}
        if (
            not places
            or isinstance(one.field, ChoiceField)
            or plain in map(spelling, _leaves(places))
        ):
            return False
        with suppress(ValueError, *UNSHOWN, *_REFUSALS):
            return bool(not one.styles_itself or one.field.to_internal_value(shown) != stored)
        return True

    def _unstyled(self, sent: SentRow, one: Plain) -> object:
        """How the stored value would be spelled without the project's code."""
        return spelling(
            getattr(sent.stored, one.source) if one.styles_itself else self._shown(sent, one.field)
        )

    def _in_reply(self, sent: SentRow, one: Plain) -> Any:
        """What the reply shows for this field or, if it has no such key, what the field shows."""
        reply = self.replies.of(self.declaration, sent) if self._is_reshaped else {}
        return reply[one.name] if one.name in reply else self._shown(sent, one.field)

    def _shown(self, sent: SentRow, field: AnyField) -> Any:
        """What the field itself shows. A column is shown as it is stored now."""
        is_column = column_of(field, self.declaration.model) is not None
        return self._face(field, sent.stored if is_column else self.replies.instance(sent))

    def _face(self, field: AnyField, row: models.Model | None) -> Any:
        with suppress(SkipField, ValueError, *UNSHOWN):
            try:
                value = field.get_attribute(row)
            except SkipField:
                value = default_of(field)
            return None if value is None else field.to_representation(value)
        return empty


def skip(data: object) -> None:
    raise SkipField


def _value_of(one: Plain, values: Any) -> Any:
    for step in one.field.source_attrs:
        values = values.get(step, empty) if isinstance(values, Mapping) else empty
    return values


def _as_sent(sent: SentRow) -> Mapping[str, Any]:
    """The row's object from before a ``to_internal_value()`` of the project's own has had it."""
    return sent.original if isinstance(sent.original, Mapping) else {}


def _leaves(shown: object) -> Iterator[object]:
    yield shown
    if isinstance(shown, Mapping):
        for value in shown.values():
            yield from _leaves(value)


def _may_lose(one: Plain) -> bool:
    """False where JSON is known to carry the column's value there and back."""
    field, column = one.field, one.column
    if type(field) is DecimalField:
        return (
            type(column) is not models.DecimalField or field.decimal_places != column.decimal_places
        )
    if type(field) is DateField:
        is_iso = getattr(field, "format", api_settings.DATE_FORMAT) == ISO_8601
        return type(column) is not models.DateField or not is_iso
    return not isinstance(column, _EXACT.get(type(field), ()))


def _cannot_be_read_back(field: AnyField) -> bool:
    """A file is shown as its URL, and a value of a missing row as null."""
    return not field.write_only and (isinstance(field, FileField) or len(field.source_attrs) > 1)


def _is_same_file(raw: object, shown: object) -> bool:
    """A URL's host follows the request, and a signed URL's query changes with time."""
    if not shown:
        return raw is None or raw == ""
    with suppress(ValueError):
        return isinstance(raw, str) and urlsplit(raw).path == urlsplit(str(shown)).path
    return False
