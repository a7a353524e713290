"""Under ``unknown_id="create"``, an id that names no row is only a label for a new one."""

import re
from collections.abc import Iterable, Mapping
from typing import cast

from nested_crud.engine import WantedRelation
from nested_crud.engine.schema import key_fields
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.input.identity import read_match
from nested_crud.serializers.input.labels import Labels
from nested_crud.serializers.input.sent import SentRow

_NUMBER = re.compile(r"-?[0-9]{1,30}")


def make_new(rows: Iterable[SentRow], labels: Labels) -> bool:
    """Take the id off each object that it has not found a row for. Returns whether there is one."""
    is_any = False
    for sent in rows:
        nested, key = sent.nested, _id_key(sent)
        if nested is None or key is None or not _is_new(sent, nested, key):
            continue
        is_any, temporary_id, names = True, _id_of(sent), {key, *nested.identity.all_keys}
        sent.data = {name: value for name, value in sent.data.items() if name not in names}
        sent.key = sent.known_as = sent.identity = None
        sent.refused = sent.holder = sent.problem = sent.error = None
        sent.values, sent.match_on, sent.key_at = {}, (), ()
        sent.may_create = sent.replaces_linked = sent.has_temporary_id = True
        if sent.destroys:
            sent.only_if_linked = True
        else:
            sent.only_identity = False
            labels.label_by_id(sent, temporary_id)
            read_match(sent, nested, sent.declared.match_on if sent.declared else ())
    return is_any


def refer_to_new(rows: Iterable[SentRow], labels: Labels) -> list[SentRow]:
    """Make references of the bare ids that are labels. An id of a linked row stays that row's."""
    references = []
    for sent in rows:
        current = cast(WantedRelation, sent.via).current
        is_linked = sent.stored is not None and sent.stored.pk in current
        if is_linked or sent.refers or (raw := _id_of(sent)) is None:
            continue
        if target := labels.with_temporary_id(sent.declaration.model, raw, sent):
            sent.refer_to(target, raw)
            references.append(sent)
    return references


def _id_key(sent: SentRow) -> str | None:
    """The key under which an object has an id, whether or not that is well-formed."""
    at = sent.error[1] if sent.error else sent.key_at
    return str(at[0]) if at and not sent.bare and isinstance(sent.data, Mapping) else None


def _id_of(sent: SentRow) -> object:
    if sent.key is not None:
        return sent.key
    key = _id_key(sent)
    return sent.raw if sent.bare else sent.data.get(key) if key else None


def _is_new(sent: SentRow, nested: SerializerDeclaration, key: str) -> bool:
    if sent.stored is not None or sent.is_barred or sent.refers:
        return False
    if nested.top.serializer._door.link_only:
        return False
    if sent.error and sent.error[0].code != "does_not_exist":
        # An editor's own numbers are accepted where the real ids are no numbers.
        return sent.key is None and _is_number(sent.data[key]) and _has_values(sent, nested, key)
    # Where only the client can give a row its key, the row is created with the one that was sent.
    identity = nested.identity
    columns = [identity.public] if sent.match_on and identity.public else key_fields(nested.model)
    is_generated = all(one.db_returning or one.has_default() for one in columns)
    return (is_generated or not sent.may_create) and _has_values(sent, nested, key)


def _has_values(sent: SentRow, nested: SerializerDeclaration, key: str) -> bool:
    return not (nested.value_keys - {key}).isdisjoint(sent.data)


def _is_number(raw: object) -> bool:
    return type(raw) in (int, str) and _NUMBER.fullmatch(str(raw)) is not None
