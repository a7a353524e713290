"""Read the value of a field that stands for no relation. DRF reads whatever it can."""

from collections.abc import Callable
from typing import Any

from rest_framework import fields
from rest_framework.fields import DictField, FileField, JSONField, ListField, empty
from rest_framework.relations import ManyRelatedField
from rest_framework.serializers import ListSerializer, Serializer
from rest_framework.utils import html

from nested_crud.overrides import has_own
from nested_crud.serializers import messages
from nested_crud.serializers.declaration.fields import is_group
from nested_crud.serializers.input.forms.json_parts import (
    LOST_OBJECT,
    JSONParts,
    is_json,
    is_json_file,
    on_top_of,
)
from nested_crud.serializers.input.forms.keys import (
    Branch,
    Form,
    Parts,
    UnreadableError,
    branches,
    has_items,
    in_order,
    respelled,
)

_LISTS = (ListField, ListSerializer, fields.MultipleChoiceField, ManyRelatedField)
#: Neither "null" nor JSON text is a valid value for these.
_TAKE_NO_TEXT = (
    fields.BooleanField,
    fields.DateField,
    fields.DateTimeField,
    fields.DecimalField,
    fields.DurationField,
    fields.FloatField,
    fields.IntegerField,
    fields.TimeField,
    fields.UUIDField,
)


class ValueReader:
    """For the parts under one field. `read_object` reads a form for one of its serializers."""

    def __init__(self, json: JSONParts, read_object: Callable[[Any, Form], Any]) -> None:
        self.json, self.read_object = json, read_object

    def field(self, field: Any, branch: Branch, form: Parts) -> Any:
        if not (branch.parts or branch.below):
            base = self.json.base(branch)
            return _as_in_drf(field, form) if base is empty else base
        if has_own(type(field), "get_value"):
            return _as_in_drf(field, respelled(form, field.field_name))
        value = self._value(field, branch)
        if isinstance(value, str) and value == "" and branch.parts[-1:] == [""]:
            return _as_in_drf(field, Form({field.field_name: [""]}))
        if value is None and isinstance(field, FileField) and not field.allow_null:
            return None if field.required else empty  # As an empty file input does.
        return value

    def _value(self, field: Any, branch: Branch) -> Any:
        if not (branch.parts or branch.below):
            return self.json.base(branch)
        if isinstance(field, _LISTS):
            return self._list(field, branch)
        if isinstance(field, Serializer | DictField):
            return self._object(field, branch)
        if branch.below or (isinstance(field, JSONField) and branch.listed):
            raise UnreadableError(messages.KEYS_IN_VALUE)
        part = branch.parts[-1]
        if isinstance(field, JSONField) and field.field_name:  # As an item, it gets text from DRF.
            return self._json(field, part)
        return None if means_null(field, part) else part

    def _json(self, field: Any, part: Any) -> Any:
        if part == "" and field.allow_null:
            return None
        if not (field.binary or field.decoder) and (isinstance(part, str) or is_json_file(part)):
            try:
                return self.json.read(part)
            except UnreadableError:
                if not isinstance(part, str) or part.startswith(LOST_OBJECT):
                    raise
        return field.get_value(Form({field.field_name: [part]}))  # The field decodes or refuses it.

    def _object(self, field: Any, branch: Branch) -> Any:
        whole = self.json.one(branch)
        if not branch.below:
            is_blank = all(part == "" for part in branch.parts)
            means_none = field.allow_null and isinstance(field, Serializer) and not is_group(field)
            return "" if is_blank and not means_none else whole
        form = on_top_of(whole, branch.below)
        if isinstance(field, Serializer):
            if has_items(form):
                raise UnreadableError(messages.NOT_A_LIST_HERE)
            return self.read_object(field, form)
        # DRF takes "a.b" for one key, unless the values are objects or lists themselves.
        is_flat = not isinstance(field.child, (*_LISTS, Serializer, DictField))
        found = branches(form, [key for key in form if is_flat and "[" not in key])
        if "" in found or (is_flat and any(one.listed for one in found.values())):
            raise UnreadableError(messages.KEYS_IN_VALUE)
        return {key: self._value(field.child, one) for key, one in found.items()}

    def _list(self, field: Any, branch: Branch) -> Any:
        parts, whole = branch.parts, branch.parts or self.json.base(branch)
        if parts == [""] and not _takes_blank_item(field):
            whole = None if branch.named and field.allow_null else []
        elif _takes_json(field) and any(map(is_json, parts)):
            whole = self.json.many(branch)
        if not branch.below:
            return whole
        items = in_order(branches(on_top_of(whole, branch.below)))
        return [self._value(getattr(field, "child", None), item) for item in items]


def means_null(field: Any, part: Any) -> bool:
    """JavaScript makes the text "null" of null. It stays text for a field that could take text."""
    if part != "null":
        return False
    if isinstance(field, FileField):
        return True
    return _takes_no_text(field) and (field.allow_null or field.read_only)


def _takes_no_text(field: Any) -> bool:
    return isinstance(field, _TAKE_NO_TEXT) and not _reads_in_its_own_way(field)


def _takes_json(field: Any) -> bool:
    """Whether JSON text cannot be an item of this list, to DRF or to the project's code."""
    if isinstance(field, ListSerializer):
        return True
    child = getattr(field, "child", None)
    is_stock = not (_reads_in_its_own_way(field) or _reads_in_its_own_way(child))
    return is_stock and isinstance(child, (Serializer, DictField, *_TAKE_NO_TEXT))


def _takes_blank_item(field: Any) -> bool:
    if isinstance(field, ListSerializer):
        return False
    child = getattr(field, "child", field)
    return _reads_in_its_own_way(field) or getattr(child, "allow_blank", False)


def _reads_in_its_own_way(field: Any) -> bool:
    return has_own(type(field), "to_internal_value", "run_validation")


def _as_in_drf(field: Any, form: Parts) -> Any:
    value = field.get_value(form)
    # DRF 3.16 loses a numbered list under PATCH, and the keys of any DictField.
    if value is empty and isinstance(field, ListField):
        return html.parse_html_list(form, prefix=str(field.field_name), default=empty)
    if html.is_html_input(value) and isinstance(field, DictField):
        return value.dict()
    return value
