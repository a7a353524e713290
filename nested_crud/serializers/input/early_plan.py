"""Spare ``is_valid()`` a plan that could find nothing wrong.

``save()`` plans in any case, so a fault that slips past here is refused there, at the same place.
"""

from collections.abc import Sequence
from typing import Any

from nested_crud.engine.planning.ancestry import parent_keys
from nested_crud.engine.schema.columns import ModelClass, cache, columns, key_getter, table_of
from nested_crud.engine.schema.constraints import rules
from nested_crud.engine.tree import WantedRow
from nested_crud.serializers.declaration.relations import SerializerRelation
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.input.sent import SentRelation, SentRow


def needs_plan(layout: SerializerDeclaration, roots: Sequence[SentRow]) -> bool:
    """Whether any rule that only a plan can judge bears on these payloads."""
    named = {table_of(layout.model): [root.key for root in roots if root.key is not None]}
    strict: dict[tuple[SerializerRelation, bool], bool] = {}
    pending: list[Any] = list(roots)
    for sent in pending:
        for slot, sent_relation in sent.sent_relations.items():
            if slot.is_column:
                continue
            case = (slot, sent_relation.transient)
            if case not in strict:
                strict[case] = _is_strict(slot) or (
                    not sent_relation.transient and _judges_objects(slot)
                )
            if strict[case] or _needs_plan(slot, sent_relation):
                return True
            wanted_rows: Any = sent_relation.via.rows if sent_relation.via else ()
            if slot.kind.exclusive or not sent_relation.transient:
                named.setdefault(table_of(slot.declared.model), []).extend(
                    _stored_keys(wanted_rows)
                )
            pending += [wanted for wanted in wanted_rows if wanted.sent_relations]
    return _has_rules(layout) or any(len(set(keys)) < len(keys) for keys in named.values())


def _stored_keys(wanted_rows: Sequence[WantedRow]) -> list[Any]:
    return [key_getter(n.declaration.model)(n.stored) for n in wanted_rows if n.stored is not None]


def _is_strict(slot: SerializerRelation) -> bool:
    declared, through = slot.declared, slot.kind.through
    return bool(
        declared.policy == "error"
        or declared.order
        or declared.options.adopt
        or slot.kind.in_place
        or (through and not through._meta.auto_created)
        or (slot.kind.exclusive and _model_has_rules(declared.model))
    )


def _needs_plan(slot: SerializerRelation, sent_relation: SentRelation) -> bool:
    relation = sent_relation.via
    if relation is None or relation.remove:
        return True
    may_delete = slot.declared.policy != "unlink" and not relation.merges and relation.current
    if may_delete and not set(_stored_keys(relation.rows)).issuperset(relation.current):
        return True
    return slot.kind.exclusive and slot.owner.declaration.clean


def _judges_objects(slot: SerializerRelation) -> bool:
    options = slot.declared.options
    is_free = options.create and options.update and not slot.declared.match_on
    return not is_free or (slot.layout is not None and _has_rules(slot.layout))


def _has_rules(layout: SerializerDeclaration) -> bool:
    has_raw_key = any(
        (column := columns(layout.model).get(field.source)) and column.name != field.source
        for field in layout.serializer.fields.values()
        if not field.read_only
    )
    is_checked = layout.declaration.clean or layout.identity.is_writable or has_raw_key
    return is_checked or _model_has_rules(layout.model)


@cache
def _model_has_rules(model: ModelClass) -> bool:
    return bool(parent_keys(model)) or any(not rule.is_primary for rule in rules(model))
