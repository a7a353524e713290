"""Know a row that comes back without its key, among the rows that its parent has."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

from rest_framework.utils.html import is_html_input

from nested_crud.engine.reading import Loader
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.input.replies import Replies, spelling
from nested_crud.serializers.input.sent import SentRelation, SentRow

#: Given an object of a reply or a payload, what tells it from the others. None if nothing does.
Sign = Callable[[Mapping[str, Any]], Any]


def recognise(
    declared: SerializerRelation, group: Sequence[SentRelation], loader: Loader, replies: Replies
) -> None:
    if (nested := declared.nested) is None:
        return
    identity = nested.identity
    if identity.is_shown and declared.kind.many and not identity.optional_key:
        return
    open_rows = {one: rows for one in group if (rows := _open_rows(one, nested))}
    parents = [one.parent.stored for one in open_rows if one.parent.stored is not None]
    linked = loader.linked(declared, parents)
    stored = (one.instance for parent in parents for one in linked[parent.pk].values())
    replies.render(nested, stored)
    for relation, rows in open_rows.items():
        own = linked.get(getattr(relation.parent.stored, "pk", None), {})
        named = {row.key for row in (*relation.rows, *relation.remove) if row not in rows}
        free = {
            key: replies.shown(nested, one.instance) for key, one in own.items() if key not in named
        }
        by_id = dict.fromkeys(filter(_has_id, rows)) if identity.is_computed else {}
        _pair(by_id, free, _sign(["id"]))
        by_values = {sent: None for sent in rows if sent not in by_id}
        for sign in _signs(nested, many=declared.kind.many) if by_values else ():
            _pair(by_values, free, sign)
        for sent in by_id:
            _refuse_if_unknown(sent, declared, nested)


def _open_rows(relation: SentRelation, nested: SerializerDeclaration) -> dict[SentRow, None]:
    rows = cast(list[SentRow], [*relation.rows, *relation.remove])
    rows = [sent for sent in rows if not (sent.is_recognised or sent.refers)]
    by_id = dict.fromkeys(filter(_has_id, rows)) if nested.identity.is_computed else {}
    if relation.parent.stored is None or relation.is_excerpt or relation.declared.match_on:
        return by_id
    return by_id | {
        sent: None
        for sent in rows
        if sent.key is None and not (sent.match_on or sent.error or sent.bare)
        if sent.destroys or not relation.is_upsert
        if _was_shown_without_id(sent, nested, many=relation.declared.kind.many)
    }


def _has_id(sent: SentRow) -> bool:
    return _object_of(sent).get("id") not in (None, "")


def _was_shown_without_id(sent: SentRow, nested: SerializerDeclaration, *, many: bool) -> bool:
    """A listed row's id may be null, and a form may have had no place for a single row's."""
    identity = nested.identity
    lacks_id = identity.optional_key in _object_of(sent) if many else is_html_input(sent.raw)
    return lacks_id or not identity.is_shown


def _object_of(sent: SentRow) -> Mapping[str, Any]:
    if sent.bare:
        return {"id": sent.raw} if sent.key is None else {}
    return sent.data if isinstance(sent.data, Mapping) else {}


def _signs(nested: SerializerDeclaration, *, many: bool) -> list[Sign]:
    """The surest first: all the values, those of the row alone, or a unique one."""
    identity, fields = nested.identity, nested.serializer.fields
    keys = [key for key in nested.value_keys if key in fields and not fields[key].write_only]
    keys += filter(None, [identity.optional_key if many else None])
    lists = {declared.name for declared in nested.writable if declared.kind.many}
    unique = [key for key in identity.unique_keys() if not identity.is_shown]
    own = [key for key in keys if key not in lists]
    return [_sign(keys), _sign(own), *(_sign([key]) for key in unique)]


def _sign(keys: list[str]) -> Sign:
    def sign(data: Mapping[str, Any]) -> Any:
        values = tuple(spelling(data.get(key), in_form=True) for key in keys)
        return values if any(values) else None

    return sign


def _pair(rows: Mapping[SentRow, None], free: dict[Any, Mapping[str, Any]], sign: Sign) -> None:
    """Rows that look alike are paired in their order."""
    by_sign: dict[Any, list[Any]] = {}
    for key, shown in reversed(free.items()):
        by_sign.setdefault(sign(shown), []).append(key)
    by_sign.pop(None, None)
    for sent in rows:
        if not sent.is_recognised and (keys := by_sign.get(sign(_object_of(sent)))):
            sent.key, sent.error, sent.is_recognised = keys.pop(), None, True
            sent.may_create = sent.only_if_linked = False
            if nested := sent.nested:
                values = nested.value_keys - ({"id"} if nested.identity.is_far else set())
                sent.only_identity |= values.isdisjoint(_object_of(sent))
            del free[sent.key]


def _refuse_if_unknown(
    sent: SentRow, declared: SerializerRelation, nested: SerializerDeclaration
) -> None:
    """Taking it for a new row would remove the one that the client means."""
    is_open = sent.key is None and not (sent.bare or sent.error or declared.match_on)
    if is_open and nested.serializer.fields["id"].read_only:
        sent.error = (declared.not_found(sent.data["id"]), ("id",))
