"""Read a form, with its flat keys, as the object that JSON would have sent."""

import json
import re
from typing import Any, NamedTuple

from django.utils.datastructures import MultiValueDict
from rest_framework.fields import empty

from nested_crud.engine.errors import Message
from nested_crud.serializers.layout import Layout
from nested_crud.serializers.messages import BAD_CHANGES, BAD_JSON

# One step of a key, written "[step]", ".step" or, after a bracket, just "step".
_STEP = re.compile(r"\[([^\]]*)\]|\.?([^.\[]+)")

Form = MultiValueDict[str, Any]


class Unreadable(NamedTuple):
    message: Message


def from_form(layout: Layout, form: Any, *, is_root: bool) -> dict[str, Any]:
    """Related rows stay forms, to be read in their turn."""
    data = {key: form[key] for key in form if not re.search(r"[.\[]", key)}
    relation_keys = set()
    for slot in layout.writable:
        for key in filter(None, (slot.object_key, *slot.id_keys)):
            relation_keys.add(key)
            if (value := _relation(form, key, many=slot.kind.many)) is not empty:
                data[key] = value
    starts = {re.split(r"[.\[]", key, maxsplit=1)[0] for key in form}
    for name, field in layout.serializer.fields.items():
        # At the root DRF's rule holds: a checkbox that is left out is unticked.
        if name not in relation_keys and not field.read_only and (is_root or name in starts):
            data[name] = field.get_value(form)
            if data[name] is empty:
                del data[name]
    return data


def _relation(form: Any, key: str, *, many: bool) -> Any:
    below: Form = MultiValueDict()
    for name in form:
        if name.startswith((f"{key}[", f"{key}.")):
            below.setlist(_from_next_step(name[len(key) :]), form.getlist(name))
    values = [*form.getlist(key), *below.pop("", [])]
    if below:
        return _list(below) if many else below
    if not values:
        return empty
    items = [_decoded(value) for value in values if value != ""]
    if unreadable := next((item for item in items if isinstance(item, Unreadable)), None):
        return unreadable
    if not many:
        return items[-1] if items else None
    is_whole = len(items) == 1 and (isinstance(items[0], list) or _is_changes(items[0]))
    return items[0] if is_whole else items


def _list(below: Form) -> Any:
    steps = {re.split(r"[.\[]", name, maxsplit=1)[0] for name in below}
    if steps <= {"upsert", "remove"}:
        return {step: _relation(below, step, many=True) for step in steps}
    if not all(re.fullmatch("[0-9]{1,9}", step) for step in steps):
        return Unreadable(BAD_CHANGES)
    rows: dict[str, Form] = {step: MultiValueDict() for step in steps}
    for name, values in below.lists():
        rows[re.split(r"[.\[]", name, maxsplit=1)[0]].setlist(name, values)
    items = [_relation(rows[step], step, many=False) for step in sorted(steps, key=int)]
    return next((item for item in items if isinstance(item, Unreadable)), items)


def _from_next_step(rest: str) -> str:
    """Spell "[0][qty]" as "0[qty]", and "[0]qty" as "0.qty"."""
    match = _STEP.match(rest)
    if match is None:
        return rest
    after = rest[match.end() :]
    return (match[1] or match[2] or "") + (after if after[:1] in ("", "[", ".") else f".{after}")


def _decoded(value: Any) -> Any:
    if not isinstance(value, str) or not (value.lstrip()[:1] in ("[", "{") or value == "null"):
        return value
    try:
        return json.loads(value)
    except (ValueError, RecursionError) as error:
        return Unreadable(BAD_JSON.format(reason=error))


def _is_changes(value: Any) -> bool:
    return isinstance(value, dict) and bool(value) and value.keys() <= {"upsert", "remove"}
