"""Spare ``is_valid()`` a plan that could find nothing wrong.

``save()`` plans in any case, so a fault that slips past here is refused there, at the same place.
"""

from collections.abc import Sequence
from typing import Any

from nested_crud.engine.planning.ancestry import parent_keys
from nested_crud.engine.schema.columns import ModelClass, cache, columns, key_getter, table_of
from nested_crud.engine.schema.constraints import rules
from nested_crud.engine.tree import Node
from nested_crud.serializers.declaration.relations import Slot
from nested_crud.serializers.declaration.serializers import Layout
from nested_crud.serializers.input.sent import Sent, Sketch


def needs_plan(layout: Layout, roots: Sequence[Sketch]) -> bool:
    """Whether any rule that only a plan can judge bears on these payloads."""
    named = {table_of(layout.model): [root.key for root in roots if root.key is not None]}
    strict: dict[tuple[Slot, bool], bool] = {}
    pending: list[Any] = list(roots)
    for sketch in pending:
        for slot, sent in sketch.sent.items():
            if slot.is_column:
                continue
            case = (slot, sent.transient)
            if case not in strict:
                strict[case] = _is_strict(slot) or (not sent.transient and _judges_objects(slot))
            if strict[case] or _needs_plan(slot, sent):
                return True
            nodes: Any = sent.branch.nodes if sent.branch else ()
            if slot.kind.exclusive or not sent.transient:
                named.setdefault(table_of(slot.edge.model), []).extend(_stored_keys(nodes))
            pending += [node for node in nodes if node.sent]
    return _has_rules(layout) or any(len(set(keys)) < len(keys) for keys in named.values())


def _stored_keys(nodes: Sequence[Node]) -> list[Any]:
    return [key_getter(n.shape.model)(n.stored) for n in nodes if n.stored is not None]


def _is_strict(slot: Slot) -> bool:
    edge, through = slot.edge, slot.kind.through
    return bool(
        edge.policy == "error"
        or edge.order
        or edge.options.adopt
        or slot.kind.in_place
        or (through and not through._meta.auto_created)
        or (slot.kind.exclusive and _model_has_rules(edge.model))
    )


def _needs_plan(slot: Slot, sent: Sent) -> bool:
    branch = sent.branch
    if branch is None or branch.remove:
        return True
    may_delete = slot.edge.policy != "unlink" and not branch.merges and branch.current
    if may_delete and not set(_stored_keys(branch.nodes)).issuperset(branch.current):
        return True
    return slot.kind.exclusive and slot.owner.shape.clean


def _judges_objects(slot: Slot) -> bool:
    options = slot.edge.options
    is_free = options.create and options.update and not slot.edge.match_on
    return not is_free or (slot.layout is not None and _has_rules(slot.layout))


def _has_rules(layout: Layout) -> bool:
    has_raw_key = any(
        (column := columns(layout.model).get(field.source)) and column.name != field.source
        for field in layout.serializer.fields.values()
        if not field.read_only
    )
    is_checked = layout.shape.clean or layout.identity.is_writable or has_raw_key
    return is_checked or _model_has_rules(layout.model)


@cache
def _model_has_rules(model: ModelClass) -> bool:
    return bool(parent_keys(model)) or any(not rule.is_primary for rule in rules(model))
