"""Read relations for output: what a client may see, for many parents in one query."""

from collections.abc import Sequence

from django.db import router
from django.db.models import Model

from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.queries import by_key
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.schema.columns import ModelClass
from nested_crud.engine.schema.conventions import is_soft_deleted
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.instances import notes

_PIN = "nested_crud_db"


def pin(instance: Model, db: str) -> None:
    """Have this instance's relations read from `db`, where a replica may lag behind a write."""
    notes(instance)[_PIN] = db


def _database(model: ModelClass, parent: Model) -> tuple[str, bool]:
    pinned = notes(parent).get(_PIN)
    return pinned or router.db_for_read(model, instance=parent), bool(pinned)


def visible_rows(declared: DeclaredRelation, parents: Sequence[Model]) -> list[list[Model]]:
    """Each parent's rows. Those that are loaded on a parent already are used, less hidden ones."""
    kind, order = declared.kind, declared.order
    db, is_pinned = _database(declared.model, parents[0])
    # A loaded list does not tell where its links stand, or whether they are soft-deleted.
    can_use = (order is None or issubclass(declared.model, order.model)) and not kind.hides_links()
    loaded = [kind.cached(parent) if can_use else None for parent in parents]
    if any(loaded):
        loaded = _without_hidden(declared, loaded, db)
    pairs = zip(parents, loaded, strict=True)
    missing = [parent for parent, rows in pairs if rows is None and parent.pk is not None]
    read = iter(kind.read(missing, declared.visible(db), order) if missing else ())
    shares = [
        rows if rows is not None else next(read) if parent.pk is not None else []
        for parent, rows in zip(parents, loaded, strict=True)
    ]
    return _pinned(shares, db) if is_pinned else shares


def load_single(kind: ModelRelation, parents: Sequence[Model]) -> list[Model]:
    """Load a to-one relation on the parents, as reading the attribute would. Returns its rows."""
    missing = [parent for parent in parents if kind.cached(parent) is None]
    if missing:
        db, is_pinned = _database(kind.target, missing[0])
        shares = kind.read(missing, all_rows(kind.target, db))
        for parent, rows in zip(missing, _pinned(shares, db) if is_pinned else shares, strict=True):
            kind.cache(parent, rows)
    return [row for parent in parents for row in kind.cached(parent) or ()]


def _pinned(shares: list[list[Model]], db: str) -> list[list[Model]]:
    for rows in shares:
        for row in rows:
            pin(row, db)
    return shares


def _without_hidden(
    declared: DeclaredRelation, loaded: list[list[Model] | None], db: str
) -> list[list[Model] | None]:
    if declared.options.queryset is not None:
        # The queryset's own copies are used, since it may annotate them.
        shown = by_key(declared.visible(db), (row.pk for rows in loaded for row in rows or ()))
        loaded = [rows and [shown[r.pk] for r in rows if r.pk in shown] for rows in loaded]
    elif declared.hides_rows:
        loaded = [rows and [row for row in rows if not is_soft_deleted(row)] for rows in loaded]
    if (order := declared.order) is not None:
        for rows in filter(None, loaded):
            rows.sort(
                key=lambda row: ((at := getattr(row, order.attname)) is None, at or 0, row.pk)
            )
    return loaded
