"""Read one row of a form. Its related rows stay forms, to be read in their turn."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from django.core.files import File
from rest_framework.fields import BooleanField, FileField, empty

from nested_crud.engine import Message
from nested_crud.overrides import has_own
from nested_crud.serializers import messages
from nested_crud.serializers.declaration.fields import groups_around, is_group
from nested_crud.serializers.declaration.serializers import (
    DeclaringSerializer,
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.input.forms.json_parts import (
    JSONParts,
    is_changes,
    is_json_file,
    on_top_of,
    parsed_key,
)
from nested_crud.serializers.input.forms.keys import (
    Branch,
    Form,
    Parts,
    UnreadableError,
    branches,
    drf_spelling,
    has_items,
    in_order,
)
from nested_crud.serializers.input.forms.values import ValueReader, means_null


class Unreadable(NamedTuple):
    """Stands in the place of a relation's value."""

    message: Message


class _WithCheckboxes(dict[str, Any]):
    """DRF unticks a checkbox that is left out, unless its row proves to be a stored one in a PATCH.

    That is not known before validation, so the checkbox is asked only then.
    """

    def __init__(self, data: dict[str, Any], boxes: Iterable[BooleanField]) -> None:
        super().__init__(data)
        self.boxes = {box.field_name: box for box in boxes}

    def get(self, key: str, default: Any = None, /) -> Any:
        if default is empty and key not in self and key in self.boxes:
            return self.boxes[key].get_value(Form())
        return super().get(key, default)


class FormReader:
    def __init__(self, declaration: SerializerDeclaration, *, is_root: bool) -> None:
        self.declaration, self.is_root = declaration, is_root
        self.request = declaration.serializer.context.get("request")

    def read(self, form: Parts) -> tuple[dict[str, Any], dict[str, Message]]:
        """The row's object, and the messages for the keys that had to be left out of it."""
        is_root = self.is_root and not getattr(form, "is_nested", False)
        return self._read(self.declaration.serializer, form, reads_absent=is_root)

    def _read(
        self, serializer: Any, form: Parts, *, reads_absent: bool
    ) -> tuple[dict[str, Any], dict[str, Message]]:
        """With `reads_absent` DRF's rule holds: a checkbox that is left out is unticked."""
        fields, relations = serializer.fields, self._relations(serializer)
        found, data, faults = branches(form, fields), {}, dict[str, Message]()
        # A parser that renames the keys of a form may miss one in brackets, such as "[line1]".
        for key in found.keys() - fields.keys() - relations.keys():
            if (name := parsed_key(self.request, key)) in fields and name not in found:
                found[name] = found.pop(key)
        if reads_absent:
            found = {name: Branch() for name in fields if name not in relations} | found
        for key, branch in found.items():
            json, field = JSONParts(self.request, key), fields.get(key)
            try:
                if key in relations:
                    value = _relation(relations[key], branch, json)
                elif field is None or field.read_only:
                    value = _unjudged(field, branch, json)
                else:
                    value = ValueReader(json, self._object).field(field, branch, form)
            except UnreadableError as error:
                if key not in relations:
                    faults[key] = error.message
                    continue
                value = Unreadable(error.message)
            if value is not empty:
                data[key] = value
        return data, faults

    def _relations(self, serializer: Any) -> dict[str, SerializerRelation]:
        is_own = serializer is self.declaration.serializer
        if not (is_own or is_group(serializer)):
            return {}
        groups = () if is_own else (*groups_around(serializer), serializer.field_name)
        return {
            key: declared
            for declared in self.declaration.writable
            if declared.groups == groups
            for key in filter(None, (declared.object_key, *declared.id_keys))
        }

    def _object(self, serializer: Any, form: Form) -> Any:
        """For a nested serializer that stands for no relation."""
        if isinstance(serializer, DeclaringSerializer) and not is_group(serializer):
            return form  # It reads a form by itself.
        if has_own(type(serializer), "to_internal_value", "run_validation") and not form.base:
            return Form({drf_spelling(key): values for key, values in form.lists()})
        data, faults = self._read(serializer, form, reads_absent=not form.base)
        if faults:
            raise UnreadableError(next(iter(faults.values())))
        boxes = (one for one in serializer.fields.values() if isinstance(one, BooleanField))
        return data if form.base else _WithCheckboxes(data, boxes)


def file_field_of(declaration: SerializerDeclaration) -> str | None:
    """The name of the row's file field, if it has exactly one that takes input."""
    fields = declaration.serializer.fields.items()
    names = [name for name, field in fields if isinstance(field, FileField) and not field.read_only]
    return names[0] if len(names) == 1 else None


def _unjudged(field: Any, branch: Branch, json: JSONParts) -> Any:
    """An id, one of our marks, or a key that means nothing. These are judged as in JSON."""
    if branch.parts:
        return None if means_null(field, branch.parts[-1]) else branch.parts[-1]
    return branch.below or json.base(branch)


def _relation(declared: SerializerRelation, branch: Branch, json: JSONParts) -> Any:
    if declared.kind.many:
        return _rows(declared, branch, json, changes=True)
    row = _row(declared, branch, json)
    return empty if _is_left_blank(row, declared) else row


def _row(declared: SerializerRelation, branch: Branch, json: JSONParts) -> Any:
    _refuse_doubtful_files(declared, branch)
    whole = json.one(branch)
    if isinstance(whole, File) and (base := json.base(branch)) not in (empty, None):
        # JSON has sent this row too, so the file is one more of its values.
        name = file_field_of(declared.nested) if declared.nests and declared.nested else None
        if name is None:
            raise UnreadableError(messages.FILE_FOR_ROW)
        branch.below.appendlist(name, whole)
        whole = base
    if not branch.below:
        return whole
    if isinstance(whole, list) or has_items(branch.below):
        raise UnreadableError(messages.NOT_A_LIST_HERE)
    return on_top_of(whole, branch.below)


def _rows(declared: SerializerRelation, branch: Branch, json: JSONParts, *, changes: bool) -> Any:
    _refuse_doubtful_files(declared, branch)
    whole = json.many(branch)
    if not branch.below:
        return whole
    found = branches(on_top_of(whole, branch.below))
    if changes and is_changes(found):
        return {step: _rows(declared, one, json, changes=False) for step, one in found.items()}
    return [_row(declared, item, json) for item in in_order(found)]


def _refuse_doubtful_files(declared: SerializerRelation, branch: Branch) -> None:
    """Where a file alone makes a row, a JSON file could be that file or could hold the rows.

    A browser names a Blob "blob", and a file that a person has picked keeps its name.
    """
    if any(is_json_file(part) and part.name != "blob" for part in branch.parts):
        nested = declared.nested if declared.nests else None
        if nested and (name := file_field_of(nested)):
            fields = nested.serializer.fields
            if not any(field.required for key, field in fields.items() if key != name):
                raise UnreadableError(messages.FILE_OR_JSON.format(field=name))


def _is_left_blank(value: object, declared: SerializerRelation) -> bool:
    """A form has inputs for an optional row whether or not there is one."""
    if not isinstance(value, Form) or value.base:
        return False
    is_optional = declared.input.allow_null or not declared.input.required
    return is_optional and all(part == "" for _, parts in value.lists() for part in parts)
