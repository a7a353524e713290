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
from nested_crud.engine.schema.conventions import is_soft_deleted, soft_delete_field
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.schema.values import IMMUTABLE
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
        _confirm_targets(rows)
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


def _confirm_targets(rows: PlannedRows) -> None:
    """No foreign key stops another write from soft-deleting a row that this one newly links."""
    joining = (link for link in rows.links if link.action == "link")
    targets = [link.child.stored for link in joining if not link.declared.kind.exclusive]
    for row in rows:
        targets += [
            target
            for key, target in row.related.items()
            if isinstance(target, Model) and key.attname in row.values and not target._state.adding
        ]
    live: dict[ModelClass, set[object]] = defaultdict(set)
    for target in targets:
        flag = None if target is None else soft_delete_field(type(target))
        if target is not None and flag and not vars(target).get(flag.attname, True):
            live[type(target)].add(target.pk)
    for model, keys in live.items():
        if any(map(is_soft_deleted, lock_rows(model, keys, rows.db).values())):
            raise RacedError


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
