"""Check what foreign keys will refer to. Most databases would wait until commit, or not look."""

from typing import Any

from nested_crud.conf import setting
from nested_crud.engine import messages
from nested_crud.engine.declarations import Declaration
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, Ref
from nested_crud.engine.queries import find, locking, select_in
from nested_crud.engine.relations import KeyOnChild, inbound
from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    Query,
    foreign_keys,
    is_expression,
    table_of,
    target_column,
    verbose_name,
)
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.schema.values import MalformedKeyError, parse_value
from nested_crud.engine.tree import WantedRow


def check_references(rows: PlannedRows) -> None:
    for model, group in rows.by_model().items():
        if model._meta.auto_created:
            continue
        for field in foreign_keys(model):
            _check_given_keys(rows, field, [row for row in group if _is_given(row, field)])
        for kind in inbound(model):
            field = kind.field
            if field.concrete and field.db_constraint and not field.target_field.primary_key:
                _check_renames(rows, kind, group)


def _sets(row: PlannedRow, attname: str) -> bool:
    return attname in row.values and not row.is_judged(attname)


def _is_given(row: PlannedRow, field: Field) -> bool:
    """Whether the caller gave the column a value, and no relation of the tree has set it."""
    if not _sets(row, field.attname) or row.wanted is None or row.removal:
        return False
    value, sent = row.values[field.attname], row.wanted.values
    is_own = row.wanted.instance is not None and field not in row.related
    is_given = is_own or field.attname in sent or field.name in sent
    return is_given and not (value is None or type(value) is Ref or is_expression(value))


def _check_given_keys(rows: PlannedRows, field: Field, group: list[PlannedRow]) -> None:
    """Each must name a row that exists, and that the options of its relation allow."""
    by_declaration: dict[Declaration | None, list[PlannedRow]] = {}
    for row in group:
        by_declaration.setdefault(row.declaration, []).append(row)
    for declaration, its in by_declaration.items():
        relations = declaration.relations() if declaration else ()
        limits = (one.settable(rows.db) for one in relations if one.kind.local_key == field)
        if (among := next((one for one in limits if one is not None), None)) is not None:
            _check_targets(rows, field, its, among)
        elif field.db_constraint and (raw := [row for row in its if field not in row.related]):
            _check_targets(rows, field, raw, all_rows(field.related_model, rows.db))


def _check_targets(rows: PlannedRows, field: Field, group: list[PlannedRow], among: Query) -> None:
    name, target = target_column(field), field.target_field.model
    wanted = [(_converted(field, row.values[field.attname]),) for row in group]
    found = find(among, [name], wanted)
    planned = {row.values.get(name) for row in rows if issubclass(row.model, target)}
    message = messages.NOT_FOUND.format(model=verbose_name(field.related_model))
    for row, (value,), stored in zip(group, wanted, found, strict=True):
        if value is None or not (stored or value in planned):
            rows.problems.append(row.problem_at(message, field.name))


def _converted(field: Field, raw: Any) -> Any:
    try:
        return parse_value(field, raw)
    except MalformedKeyError:
        return None


def _check_renames(rows: PlannedRows, kind: KeyOnChild, group: list[PlannedRow]) -> None:
    """A value that a ``to_field`` key refers to cannot change under its referrers."""
    key = kind.field
    renamed = [
        row for row in group if row.old and _sets(row, target_column(key)) and not row.removal
    ]
    stored: list[Any] = [row.stored for row in renamed]
    found = kind.read(stored, all_rows(kind.target, rows.db)) if stored else []
    for row, referrers in zip(renamed, found, strict=True):
        others = map(rows.find, referrers)
        if any(o is None or not (o.removal == "delete" or key.attname in o.values) for o in others):
            names = {"field": key.target_field.verbose_name, "model": verbose_name(kind.target)}
            message = messages.REFERRED_TO.format(**names)
            rows.problems.append(row.problem_at(message, key.target_field.name))


def _parent_keys(model: ModelClass) -> list[Field]:
    """The keys that make a tree. A one-to-one to self pairs rows, and a pair is a loop."""
    free = setting("ALLOW_LOOPS")
    keys = (key for key in foreign_keys(model) if not (key.unique or str(key) in free))
    return [key for key in keys if table_of(key.related_model) is table_of(model)]


def check_ancestry(rows: PlannedRows, *, lock: bool, allow_new: bool = False) -> None:
    """Refuse a move that makes a row its own ancestor."""
    moves: dict[Field, list[PlannedRow]] = {}
    for model, group in rows.by_model().items():
        for field in _parent_keys(model):
            moved = [row for row in group if _sets(row, field.attname) and row.removal is None]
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
    by_key = {row.get(column): row for row in moved}
    for row in moved:
        start = step = row.get(column)
        trail = set()
        while step not in sound and step not in trail:
            trail.add(step)
            step = parents.get(step)
        if step in sound or (
            step == start and _is_graph(rows, field, [by_key[k] for k in trail if k in by_key])
        ):
            sound |= trail
        elif step == start:
            message = messages.OWN_ANCESTOR.format(model=verbose_name(row.model))
            by = rows.set_by(row, field)
            is_own_value = isinstance(by, WantedRow) and field.name in by.values
            problem = (
                row.problem_at(message, field.name) if is_own_value else by.problem_at(message)
            )
            rows.problems.append(problem)
            sound |= trail


def _is_graph(rows: PlannedRows, field: Field, loop: list[PlannedRow]) -> bool:
    """Whether labels close a loop in which no row is nested as another's child."""
    origins = (rows.set_by(row, field) for row in loop)
    nestings = (one.via for one in origins if isinstance(one, WantedRow) and one.via)
    is_nested = any(field in relation.declared.kind.remote_keys for relation in nestings)
    return not is_nested and any(field.attname in row.loose for row in loop)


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
