"""A value that comes back as it was shown changes nothing, even if showing it lost something."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from django.db import models
from rest_framework import ISO_8601
from rest_framework.fields import (
    BooleanField,
    CharField,
    DateField,
    DecimalField,
    FileField,
    IntegerField,
    SkipField,
    empty,
)
from rest_framework.settings import api_settings
from rest_framework.utils.html import is_html_input

from nested_crud.engine.schema import Field
from nested_crud.serializers.declaration.fields import column_of
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.fields import AnyField, default_of
from nested_crud.serializers.input.replies import UNSHOWN, Replies, spelling
from nested_crud.serializers.input.sent import SentRow

_EXACT: dict[type, type] = {IntegerField: models.IntegerField, BooleanField: models.BooleanField}


class Plain(NamedTuple):
    """A writable field that stands for no relation."""

    name: str
    field: AnyField
    column: Field | None


class Echoes:
    """For the stored rows of one serializer."""

    def __init__(self, declaration: SerializerDeclaration, replies: Replies) -> None:
        self.declaration, self.replies = declaration, replies
        serializer, model = declaration.serializer, declaration.model
        taken = {field for declared in declaration.related for field in declared.fields}
        fields = [
            Plain(name, field, column_of(field, model))
            for name, field in serializer.fields.items()
            if not field.read_only and field not in taken and field.source_attrs
        ]
        self._unreadable = [one for one in fields if _cannot_be_read_back(one.field)]
        # What a validate_<field>() returns is the project's decision.
        fields = [one for one in fields if not hasattr(serializer, f"validate_{one.name}")]
        self._columns = [one for one in fields if one.column and not one.field.write_only]
        self._others = [one for one in fields if not one.column]
        self._is_reshaped = serializer._has_own("to_representation")
        self._lossy = [one for one in self._columns if self._is_reshaped or _may_lose(one)]

    def unreadable(self, sent: SentRow) -> Iterator[AnyField]:
        """The fields to pass over: they could not take what they have shown."""
        for name, field, _ in self._unreadable if isinstance(sent.data, dict) else ():
            raw = sent.data.get(name, empty)
            if isinstance(field, FileField):
                if _is_same_file(raw, self._shown(sent, field)):
                    yield field
            elif raw in (None, "") and self._shown(sent, field) in (None, empty):
                yield field

    def settle(self, sent: SentRow, values: dict[str, Any]) -> None:
        """Put the stored values back in place of those that only repeat them."""
        is_plain = sent.data is sent.raw and not self._is_reshaped
        for one in self._lossy if is_plain else self._columns:
            source = one.field.source_attrs[0]
            if source not in values or one.name not in sent.data:
                continue
            old, raw = getattr(sent.stored, source), sent.data[one.name]
            is_text = is_plain and type(one.field) is CharField and type(old) is str
            if old != values[source] and (raw == old if is_text else self._repeats(sent, one, raw)):
                values[source] = old
        if self._others:
            edited = {
                one.field.source_attrs[0] for one in self._others if self._edits(sent, one, values)
            }
            sources = {one.field.source_attrs[0] for one in self._others} - edited
            sent.echoed = {source: values[source] for source in sources if source in values}

    def _edits(self, sent: SentRow, one: Plain, values: dict[str, Any]) -> bool:
        if one.name in sent.data:
            return one.field.write_only or not self._repeats(sent, one, sent.data[one.name])
        # A default for something that the row does not have is no edit.
        source = one.field.source_attrs[0]
        return one.field.default is not empty and source in values and hasattr(sent.stored, source)

    def _repeats(self, sent: SentRow, one: Plain, raw: object) -> bool:
        in_form = is_html_input(sent.raw)
        spelled = spelling(raw, in_form=in_form)
        if spelled == spelling(self._shown(sent, one.field), in_form=in_form):
            return True
        if not self._is_reshaped or not self._may_be_reply(sent):
            return False
        shown = self.replies.of(self.declaration, sent).get(one.name, empty)
        return bool(spelled == spelling(shown, in_form=in_form))

    def _may_be_reply(self, sent: SentRow) -> bool:
        """A PATCH of a few values is not worth rendering the row for."""
        return not sent.was_partial or not self.declaration.value_keys.issuperset(sent.data)

    def _shown(self, sent: SentRow, field: AnyField) -> Any:
        """What the field itself shows. A column is shown as it is stored now."""
        is_column = column_of(field, self.declaration.model) is not None
        with suppress(SkipField, ValueError, *UNSHOWN):
            try:
                value = field.get_attribute(
                    sent.stored if is_column else self.replies.instance(sent)
                )
            except SkipField:
                value = default_of(field)
            return None if value is None else field.to_representation(value)
        return empty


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
