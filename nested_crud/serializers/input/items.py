"""Find a relation's value in an object, and the items in that value."""

from collections.abc import Mapping
from typing import Any

from django.db.models import QuerySet
from rest_framework.exceptions import ValidationError
from rest_framework.fields import BooleanField, empty

from nested_crud.engine import Message
from nested_crud.serializers import messages
from nested_crud.serializers.declaration.serializers import SerializerRelation
from nested_crud.serializers.declaration.wording import said_by
from nested_crud.serializers.fields import DESTROY
from nested_crud.serializers.input.forms.rows import Unreadable
from nested_crud.serializers.input.sent import SentRelation, SentRow

_LISTS = (list, tuple, set, frozenset, QuerySet)


def outvoted(
    sent: SentRow, main: SerializerRelation, other: SerializerRelation
) -> SerializerRelation | None:
    """Where a related field and a nested one share a source, returns the one to ignore."""
    whole, reference = sent_relation(sent, main), sent_relation(sent, other)
    if whole is None and reference is None:
        return None
    is_void = whole is None or (not whole.transient and whole.raw in (None, [], ()))
    return main if is_void and reference else other


def sent_relation(sent: SentRow, declared: SerializerRelation) -> SentRelation | None:
    """The form that counts: the materialised one, unless that is null or []."""
    data, many = sent.data, declared.kind.many
    for name in declared.groups:
        if not isinstance(data := declared.owner.fields[name].get_value(data), Mapping):
            return None
    raw = declared.input.get_value(data) if declared.object_key else empty
    is_void = raw is empty or raw is None or (isinstance(raw, list | tuple) and not raw)
    keys = [key for key in declared.id_keys if is_void and key in data]
    if raw is empty and not keys:
        return None
    key, raw = (keys[0], data[keys[0]]) if keys else (declared.name, raw)
    relation = SentRelation(
        declared, sent, (*declared.groups, key), is_upsert=many and isinstance(raw, Mapping)
    )
    relation.raw, relation.transient = raw, bool(keys)
    other = next((other for other in keys[1:] if data[other] != raw), None)
    relation.error = messages.TWO_SPELLINGS.format(key=other) if other else _split(relation)
    return relation


def _split(relation: SentRelation) -> Message | None:
    """Find the items in a relation's value, or say why that cannot be done."""
    raw = relation.raw
    if isinstance(raw, Unreadable):
        return raw.message
    if not relation.declared.kind.many:
        is_blank = isinstance(raw, str) and not raw.strip()
        relation.items = [] if raw is None or is_blank else [raw]
    elif isinstance(raw, _LISTS):
        relation.items = list(raw)
    elif isinstance(raw, Mapping):
        parts = [raw.get("upsert", []), raw.get("remove", [])]
        is_known = raw and raw.keys() <= {"upsert", "remove"}
        if raw and raw.keys().isdisjoint({"upsert", "remove"}):
            return _not_a_list(relation)
        if not is_known or not all(isinstance(part, _LISTS) for part in parts):
            return messages.BAD_CHANGES
        relation.items, relation.removed = map(list, parts)
    elif raw is not None and not (relation.transient and raw == ""):
        return _not_a_list(relation)
    return None


def _not_a_list(relation: SentRelation) -> Message:
    return said_by(relation.declared.input, "not_a_list", input_type=type(relation.raw).__name__)


def is_destroyed(data: Mapping[str, Any]) -> bool:
    """Raises DRF's error for a value that is neither true nor false."""
    return data.get(DESTROY) not in (None, "") and BooleanField().run_validation(data[DESTROY])


def set_destroyed_ids_apart(relation: SentRelation) -> None:
    """For a related field, whose objects hold nothing but an id."""
    kept, removed = list[Any](), list(relation.removed)
    for item in relation.items:
        if isinstance(item, Mapping) and DESTROY in item:
            try:
                rest = {key: value for key, value in item.items() if key != DESTROY}
                (removed if is_destroyed(item) else kept).append(rest)
                continue
            except ValidationError:
                pass  # The field refuses the whole object.
        kept.append(item)
    relation.items, relation.removed = kept, removed
