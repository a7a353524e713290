"""Give the rows of an ordered list their positions."""

from collections.abc import Sequence
from itertools import count
from typing import Any, cast

from nested_crud.engine.planning.links import through_row
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.relations import LinkedRow
from nested_crud.engine.schema.columns import Field, target_column
from nested_crud.engine.tree import WantedRelation, WantedRow


def set_positions(
    rows: PlannedRows,
    relation: WantedRelation,
    parent: PlannedRow,
    places: Sequence[tuple[WantedRow, PlannedRow]],
) -> None:
    """Count from 0, or from the end where the list merges. Rows out of sight keep theirs."""
    declared, order, current = relation.declared, relation.declared.order, relation.current
    keys = [row.stored_key for _, row in places]
    if not relation.merges and _is_as_stored(relation, keys):
        return
    unseen = (current.keys() & relation.unseen) - {row.stored_key for _, row in places}
    taken = {_position(current[key], order) for key in unseen}
    free, placed = (at for at in count(relation.next_position) if at not in taken), []
    for (wanted, row), position in zip(places, free, strict=False):
        for target in _holders(rows, relation, parent, wanted, row):
            target.declared = target.declared or declared
            placed.append(target)
            if rows.set(target, order, position, wanted):
                rows.mark_changed(relation)
    if placed and not relation.merges:
        rows.orders[relation] = placed


def _is_as_stored(relation: WantedRelation, keys: list[Any]) -> bool:
    """Whether the list holds the rows that it has, in their order. Gaps then stay as they are."""
    current, order = relation.current, relation.declared.order
    if set(keys) != current.keys() - relation.unseen:
        return False
    stored = [(_position(current[key], order), key) for key in keys]
    return all(at is not None for at, _ in stored) and stored == sorted(stored)


def _position(linked: LinkedRow, order: Field) -> Any:
    links = (link for link in linked.links if isinstance(link, order.model))
    return getattr(next(links, linked.instance), order.attname)


def _holders(
    rows: PlannedRows,
    relation: WantedRelation,
    parent: PlannedRow,
    wanted: WantedRow,
    child: PlannedRow,
) -> Sequence[PlannedRow]:
    """The rows whose order column receives the child's position."""
    declared, kind = relation.declared, relation.declared.kind
    if not (kind.through and issubclass(kind.through, cast(Field, declared.order).model)):
        return [child]
    near, far = kind.through_keys[0]
    if (linked := relation.current.get(child.stored_key)) is None:
        return [through_row(rows, declared, {near: parent, far: child}, wanted)]
    key = parent.get(target_column(near))
    own = [rows.of(one, wanted) for one in linked.links if getattr(one, near.attname) == key]
    for row in own:
        row.is_through = True
    return own
