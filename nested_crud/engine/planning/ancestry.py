"""Refuse a move that makes a row its own ancestor."""

from typing import Any

from nested_crud.engine import messages
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, Ref
from nested_crud.engine.queries import all_rows, locking, select_in
from nested_crud.engine.schema.columns import Field, ModelClass, foreign_keys, label, table_of
from nested_crud.engine.tree import WantedRow


def parent_keys(model: ModelClass) -> list[Field]:
    """The keys that make a tree. A one-to-one to self pairs rows, and a pair is a loop."""
    keys = (key for key in foreign_keys(model) if not key.unique)
    return [key for key in keys if table_of(key.related_model) is table_of(model)]


def check_ancestry(rows: PlannedRows, *, lock: bool, allow_new: bool = False) -> None:
    moves: dict[Field, list[PlannedRow]] = {}
    for model, group in rows.by_model().items():
        for field in parent_keys(model):
            moved = [row for row in group if field.attname in row.values and row.fate is None]
            moves.setdefault(field, []).extend(moved)
    for field, moved in moves.items():
        if not allow_new or any(row.stored is not None for row in moved):
            _check_moves(rows, field, moved, lock=lock)


def _check_moves(rows: PlannedRows, field: Field, moved: list[PlannedRow], *, lock: bool) -> None:
    column = field.target_field.attname
    parents: dict[Any, Any] = {row.get(column): row.values[field.attname] for row in moved}
    if any(row.stored is not None for row in moved):
        _load_ancestors(parents, field, rows.db, lock=lock)
    sound: set[Any] = {None}
    for row in moved:
        start = step = row.get(column)
        trail = set()
        while step not in sound and step not in trail:
            trail.add(step)
            step = parents.get(step)
        if step in sound:
            sound |= trail
        elif step == start:
            message = messages.OWN_ANCESTOR.format(model=label(row.model))
            by = rows.set_by(row, field)
            is_own_value = isinstance(by, WantedRow) and field.name in by.values
            rows.problems.append(
                row.problem_at(message, field.name) if is_own_value else by.problem_at(message)
            )
            sound |= trail


def _load_ancestors(parents: dict[Any, Any], field: Field, db: str, *, lock: bool) -> None:
    """One query a level. The locks keep two opposite moves from both passing."""
    column = field.target_field.attname
    queryset = all_rows(field.model, db)
    pairs = (locking(queryset) if lock else queryset).values_list(column, field.attname)
    level = set(parents.values())
    while level := {
        key for key in level - parents.keys() if key is not None and type(key) is not Ref
    }:
        found = dict(select_in(pairs, column, level))
        parents.update(dict.fromkeys(level) | found)
        level = set(found.values())
