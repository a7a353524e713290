"""Read a form, with its flat keys, as the object that JSON would have sent."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from django.conf import settings
from django.core.files import File
from django.utils.datastructures import MultiValueDict
from rest_framework.fields import DictField, ListField, empty
from rest_framework.utils import html, json

from nested_crud.engine import ROW, Message, Problem, RefusedError
from nested_crud.serializers import messages
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.input.screen import too_deep

# One step of a key, written "[step]", ".step" or, after a bracket, just "step".
_STEP = re.compile(r"\[([^\]]*)\]|\.?([^.\[]+)")
_CHANGES = {"upsert", "remove"}


Parts: TypeAlias = MultiValueDict[str, Any]


class Form(MultiValueDict[str, Any]):
    """The parts under one key."""

    #: What a JSON part sent for the same key. The other parts, files mostly, add to it.
    base: Mapping[str, Any] = {}

    def __copy__(self) -> "Form":
        form = Form({key: list(values) for key, values in self.lists()})
        form.base = self.base
        return form


class Unreadable(NamedTuple):
    message: Message


def from_form(declaration: SerializerDeclaration, form: Parts, *, is_root: bool) -> dict[str, Any]:
    """Related rows stay forms, to be read in their turn."""
    starts, known = {_first_step(key): key for key in form}, declaration.known_keys
    data = dict(getattr(form, "base", {}))
    data.update({key: form[key] for key in starts if key in form})
    # Keys that mean nothing are judged as in JSON, however they go on.
    data.update({start: form[key] for start, key in starts.items() if start not in known})
    relation_keys = set()
    for declared in (one for one in declaration.writable if not one.groups):
        for key in filter(None, (declared.object_key, *declared.id_keys)):
            relation_keys.add(key)
            value = _relation(form, key, many=declared.kind.many)
            if value is not empty and not _is_left_blank(value, declared):
                data[key] = value
    form = _respelled(form, relation_keys)
    for name, field in declaration.serializer.fields.items():
        # At the root DRF's rule holds: a checkbox that is left out is unticked.
        if name not in relation_keys and not field.read_only and (is_root or name in starts):
            data[name] = _value(field, form)
            if data[name] is empty:
                del data[name]
    return data


def _is_left_blank(value: object, declared: SerializerRelation) -> bool:
    """A form has inputs for an optional row whether or not there is one."""
    if not isinstance(value, Form) or value.base or declared.kind.many:
        return False
    is_optional = declared.input.allow_null or not declared.input.required
    return is_optional and all(part == "" for _, parts in value.lists() for part in parts)


def _respelled(form: Parts, but: set[str]) -> Any:
    """Add DRF's own spelling of "sizes[]", "place[city]" and "stops[0][city]"."""
    keys = [key for key in form if "[" in key and _first_step(key) not in but]
    if not keys:
        return form
    respelled = Form(dict(form.lists()))
    for key in keys:
        dotted = re.sub(r"\[([^\[\]0-9][^\[\]]*)\]", r".\1", key.removesuffix("[]"))
        respelled.setlist(dotted.replace("].", "]"), respelled.pop(key))
    return respelled


def _value(field: Any, form: Parts) -> Any:
    value = field.get_value(form)
    # DRF 3.16 loses a numbered list under PATCH, and the keys of any DictField.
    if value is empty and isinstance(field, ListField):
        return html.parse_html_list(form, prefix=str(field.field_name), default=empty)
    if isinstance(value, MultiValueDict) and isinstance(field, DictField):
        return value.dict()
    if getattr(value, "is_json_string", False) and not (field.binary or field.decoder):
        decoded = _from_json(value)
        return value if isinstance(decoded, Unreadable) else decoded  # The field refuses it.
    return value


def _relation(form: Parts, key: str, *, many: bool, changes: bool = True) -> Any:
    below = Form()
    for name in form:
        if name.startswith((f"{key}[", f"{key}.")):
            below.setlist(_from_next_step(name[len(key) :]), form.getlist(name))
    values = [*form.getlist(key), *below.pop("", [])]
    whole = _whole(values, many=many) if values else getattr(form, "base", {}).get(key, empty)
    if not below or isinstance(whole, Unreadable):
        return whole
    if many and isinstance(whole, list):
        below.base = {str(index): item for index, item in enumerate(whole)}
    elif isinstance(whole, dict):
        below.base = whole
    elif whole is not empty and whole is not None:
        return Unreadable(messages.MIXED_PARTS)
    return _list(below, changes=changes) if many else below


def _whole(values: list[Any], *, many: bool) -> Any:
    """What the parts that bear a relation's own name say."""
    items = [_decoded(value) for value in values if value != ""]
    if unreadable := _unreadable(items):
        return unreadable
    if not many:
        return items[-1] if items else None
    is_whole = len(items) == 1 and (isinstance(items[0], list) or _is_changes(items[0]))
    return items[0] if is_whole else items


def _list(below: Form, *, changes: bool) -> Any:
    rows = {step: Form() for step in (*map(_first_step, below), *below.base)}
    if changes and rows.keys() <= _CHANGES:
        parts = {step: _relation(below, step, many=True, changes=False) for step in rows}
        return _unreadable(parts.values()) or parts
    if not all(re.fullmatch("[0-9]{1,9}", step) for step in rows):
        return Unreadable(messages.BAD_PARTS)
    for name, values in below.lists():
        rows[_first_step(name)].setlist(name, values)
    for form in rows.values():
        form.base = below.base
    items = [_relation(rows[step], step, many=False) for step in sorted(rows, key=int)]
    return _unreadable(items) or items


def _unreadable(items: Any) -> Unreadable | None:
    return next((item for item in items if isinstance(item, Unreadable)), None)


def _first_step(key: str) -> str:
    return re.split(r"[.\[]", key, maxsplit=1)[0]


def _from_next_step(rest: str) -> str:
    """Spell "[0][qty]" as "0[qty]", and "[0]qty" as "0.qty"."""
    match = _STEP.match(rest)
    if match is None:
        return rest
    after = rest[match.end() :]
    return (match[1] or match[2] or "") + (after if after[:1] in ("", "[", ".") else f".{after}")


def _decoded(value: Any) -> Any:
    if isinstance(value, File) and getattr(value, "content_type", None) == "application/json":
        # A browser sends a Blob as a file.
        limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        if limit is not None and value.size > limit:
            return Unreadable(messages.PART_TOO_BIG.format(limit=limit))
        return _from_json(b"".join(value.chunks()))
    if not isinstance(value, str):
        return value
    text = value.lstrip("\ufeff \t\r\n")
    return _from_json(value) if text[:1] in ("[", "{") or text == "null" else value


def _from_json(text: str | bytes) -> Any:
    try:
        return json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except RecursionError:
        raise RefusedError([Problem((ROW,), too_deep())]) from None
    except ValueError as error:
        return Unreadable(messages.BAD_JSON.format(reason=error))


def _is_changes(value: object) -> bool:
    return isinstance(value, dict) and bool(value) and value.keys() <= _CHANGES
