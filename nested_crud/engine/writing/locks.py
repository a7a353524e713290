"""Lock what a write depends on and has read without a lock, and see that it has not changed."""

from collections import defaultdict
from typing import cast

from django.db import connections
from django.db.models import F, Model

from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.errors import RacedError
from nested_crud.engine.planning.rows import PlannedRows
from nested_crud.engine.queries import lock_rows
from nested_crud.engine.reading.loader import Loader
from nested_crud.engine.schema.columns import Field, ModelClass, columns_of
from nested_crud.engine.schema.conventions import soft_delete_field
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.schema.values import IMMUTABLE
from nested_crud.engine.sql.catalogue import can_lock
from nested_crud.engine.sql.isolation import current_reads, fails_only_on_updated_rows
from nested_crud.engine.sql.statements import having_keys
from nested_crud.engine.tree import WantedRelation

#: By model and key: a row as it was read, and the columns whose values the plan relies on.
Watched = dict[ModelClass, dict[object, tuple[Model, set[Field]]]]


def secure(rows: PlannedRows, loader: Loader) -> None:
    """Raises `RacedError` if the write of another root has come between the read and now."""
    watched: Watched = defaultdict(dict)
    lists: dict[DeclaredRelation, list[WantedRelation]] = defaultdict(list)

    def watch(row: Model | None, fields: list[Field]) -> None:
        if row is not None:
            watched[type(row)].setdefault(row.pk, (row, set()))[1].update(fields)

    roots = set(rows.roots)
    for row in rows:
        declared, declaration = row.declared, row.declaration
        if row.removal and declared and declared.adopts and declared.kind.exclusive:
            watch(row.stored, [*declared.kind.remote_keys])  # Another parent may adopt it.
        version = declaration.version_field if declaration and row not in roots else None
        if version and version in row.old:
            watch(row.stored, [columns_of(row.model)[version]])
    for link in rows.links:
        if link.declared.kind.exclusive:
            watch(link.child.stored, [*link.declared.kind.remote_keys])
    if connections[rows.db].features.has_select_for_update:
        for target in _new_targets(rows):
            if (flag := soft_delete_field(type(target))) and can_lock(type(target), rows.db):
                watch(target, [flag])  # No foreign key stops another write from flagging it.
        # A shared row whose relations are sent. An edit of just its values needs no check.
        for wanted, row in rows.visited:
            if wanted.stored is None or wanted not in rows.changed or loader.has_locked(wanted):
                continue
            for relation in wanted.relations:
                key = relation.declared.kind.local_key
                watch(row.stored, [key] if key else [])
                if not (key or relation.merges):
                    lists[relation.declared].append(relation)

    _confirm_rows(watched, rows.db)
    with current_reads(rows.db):
        _confirm_lists(lists, rows.db)
    _outdate_snapshots(rows)


def _new_targets(rows: PlannedRows) -> list[Model]:
    """The stored rows, roots aside, that the write makes something refer to."""
    joining = (link for link in rows.links if link.action == "link")
    targets = [link.child.stored for link in joining if not link.declared.kind.exclusive]
    for row in rows:
        targets += [
            target
            for key, target in row.related.items()
            if isinstance(target, Model) and key.attname in row.values and not target._state.adding
        ]
    return [target for target in targets if target is not None]


def _confirm_rows(watched: Watched, db: str) -> None:
    for model in sorted(watched, key=lambda one: one._meta.label):
        current = lock_rows(model, watched[model], db)
        for key, (row, fields) in watched[model].items():
            if key not in current or any(_differs(f, row, current[key]) for f in fields):
                raise RacedError


def _differs(field: Field, row: Model, current: Model) -> bool:
    """Only plain values are compared: two reads of another kind of object need not be equal."""
    old, new = (vars(one).get(field.attname) for one in (row, current))
    is_plain = field.attname in vars(row) and {type(old), type(new)} <= IMMUTABLE
    return is_plain and old != new and repr(old) != repr(new)  # NaN differs from itself.


def _confirm_lists(lists: dict[DeclaredRelation, list[WantedRelation]], db: str) -> None:
    for declared, relations in lists.items():
        parents = [cast(Model, relation.parent.stored) for relation in relations]
        found = declared.kind.linked_rows(parents, declared.visible(db))
        if any(now.keys() != one.current.keys() for one, now in zip(relations, found, strict=True)):
            raise RacedError


def _outdate_snapshots(rows: PlannedRows) -> None:
    """Update each changed root's row, so that a writer with an older snapshot is refused."""
    touched = [row for row in rows.roots if row.touched and fails_only_on_updated_rows(rows.db)]
    for model, group in rows.by_model(touched).items():
        key = model._meta.pk_fields[0].attname
        for queryset in having_keys(all_rows(model, rows.db), [row.pk for row in group]):
            queryset.update(**{key: F(key)})
