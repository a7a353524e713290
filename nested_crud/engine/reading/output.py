"""Read relations for output: what a client may see, for many parents in one query."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from django.db import router
from django.db.models import Model, Prefetch, prefetch_related_objects

from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.queries import by_key, keyed
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.schema.columns import ModelClass
from nested_crud.engine.schema.conventions import is_soft_deleted
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.instances import notes, on_missing, with_extras_of

_PIN = "nested_crud_db"
_WRITTEN = "nested_crud_written"


def pin(instance: Model, db: str) -> None:
    """Have this instance's relations read from `db`, where a replica may lag behind a write."""
    notes(instance).update({_PIN: db, _WRITTEN: True})


def was_written(instance: Model) -> bool:
    """Whether it was pinned itself, and not just read from a row that was."""
    return _WRITTEN in notes(instance)


def _database(model: ModelClass, parent: Model) -> tuple[str, bool]:
    pinned = notes(parent).get(_PIN)
    return pinned or router.db_for_read(model, instance=parent), bool(pinned)


def visible_rows(declared: DeclaredRelation, parents: Sequence[Model]) -> list[list[Model]]:
    """Each parent's rows. Those that are loaded on a parent already are used, less hidden ones."""
    kind, order = declared.kind, declared.order
    db, is_pinned = _database(declared.model, parents[0])
    # A loaded list does not tell where its links stand, or whether they are soft-deleted.
    can_use = (order is None or issubclass(declared.model, order.model)) and not kind.hides_links()
    cached = [kind.cached(parent) for parent in parents]
    loaded = [rows if can_use else None for rows in cached]
    if any(loaded):
        loaded = _without_hidden(declared, loaded, db)
    pairs = zip(parents, loaded, strict=True)
    missing = [parent for parent, rows in pairs if rows is None and parent.pk is not None]
    read = iter(kind.read(missing, declared.visible(db), order) if missing else ())
    shares = [
        rows if rows is not None else next(read) if parent.pk is not None else []
        for parent, rows in zip(parents, loaded, strict=True)
    ]
    if not can_use:
        shares = list(map(_as_loaded, shares, cached))
    return _pinned(shares, db) if is_pinned else shares


def _as_loaded(rows: list[Model], loaded: list[Model] | None) -> list[Model]:
    """A ``Prefetch`` still decides which rows are shown, and adds its annotations."""
    if loaded is None:
        return rows
    known = keyed(loaded)
    return [with_extras_of(known[row.pk], row) for row in rows if row.pk in known]


def load_single(kind: ModelRelation, parents: Sequence[Model]) -> list[Model]:
    """Load a to-one relation on the parents, as reading the attribute would. Returns its rows."""
    missing = [parent for parent in parents if kind.cached(parent) is None]
    if missing:
        db, is_pinned = _database(kind.target, missing[0])
        shares = kind.read(missing, all_rows(kind.target, db))
        for parent, rows in zip(missing, _pinned(shares, db) if is_pinned else shares, strict=True):
            kind.cache(parent, rows)
    return [row for parent in parents for row in kind.cached(parent) or ()]


@contextmanager
def load_on_demand(kind: ModelRelation, parents: Sequence[Model]) -> Iterator[None]:
    """Within this block, the first use of a parent's related manager loads that list for all."""
    waiting = [row for row in parents if row.pk is not None and kind.cached(row) is None]
    waiting = [] if kind.is_managed else waiting

    def load() -> None:
        for parent in waiting:
            on_missing(parent, kind.cache_name, None)
        rows = kind.target._default_manager.using(_database(kind.target, waiting[0])[0])
        prefetch_related_objects(waiting, Prefetch(kind.name, rows))

    for parent in waiting:
        on_missing(parent, kind.cache_name, load)
    try:
        yield
    finally:
        for parent in waiting:
            on_missing(parent, kind.cache_name, None)
            kind.uncache(parent)


def _pinned(shares: list[list[Model]], db: str) -> list[list[Model]]:
    for rows in shares:
        for row in rows:
            notes(row)[_PIN] = db
    return shares


def _without_hidden(
    declared: DeclaredRelation, loaded: list[list[Model] | None], db: str
) -> list[list[Model] | None]:
    if declared.options.queryset is not None:
        # The queryset may annotate its rows, and so may whatever has loaded them.
        shown = by_key(declared.visible(db), (row.pk for rows in loaded for row in rows or ()))
        loaded = [
            rows and [with_extras_of(r, shown[r.pk]) for r in rows if r.pk in shown]
            for rows in loaded
        ]
    elif declared.hides_rows:
        loaded = [rows and [row for row in rows if not is_soft_deleted(row)] for rows in loaded]
    if (order := declared.order) is not None:
        for rows in filter(None, loaded):
            rows.sort(
                key=lambda row: ((at := getattr(row, order.attname)) is None, at or 0, row.pk)
            )
    return loaded
