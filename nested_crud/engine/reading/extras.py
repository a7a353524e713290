"""What a queryset adds to its rows, read again for rows that have been written."""

from collections.abc import Iterator, Sequence

from django.db.models import Model, Prefetch, prefetch_related_objects

from nested_crud.engine.queries import by_key
from nested_crud.engine.relations import kinds
from nested_crud.engine.schema.columns import ModelClass, Query
from nested_crud.engine.sql.instances import prefetched, set_prefetched, single_rows
from nested_crud.engine.sql.querysets import annotated_names, forbids_fetching, own_prefetches


def read_extras(queryset: Query, rows: Sequence[Model], db: str) -> None:
    """Give the rows the queryset's annotations, and what its ``Prefetch`` objects load.

    A row that the queryset no longer finds keeps the annotations that it had.
    """
    names, is_strict = annotated_names(queryset), forbids_fetching(queryset)
    if names or is_strict:
        source = queryset.using(db) if is_strict else queryset.using(db).prefetch_related(None)
        found = by_key(source, [row.pk for row in rows])
        for row in (row for row in rows if row.pk in found):
            for name in names:
                setattr(row, name, getattr(found[row.pk], name))
            if is_strict:  # The row cannot load these by itself.
                single_rows(row).update(single_rows(found[row.pk]))
                for name, loaded in prefetched(found[row.pk]).items():
                    set_prefetched(row, name, loaded)
    lookups: dict[str, Prefetch[str]] = {}
    for lookup in _on_database(queryset, db):
        lookups.setdefault(lookup.prefetch_to, lookup)
    for name in {path.partition("__")[0] for path in lookups}:
        for row in rows:
            _forget(row, name)
    prefetch_related_objects(rows, *lookups.values())


def _on_database(queryset: Query, db: str, prefix: str = "") -> Iterator["Prefetch[str]"]:
    """One lookup for every step, since Django would read the others where a replica may lag."""
    for lookup in own_prefetches(queryset):
        *steps, _ = lookup.prefetch_through.split("__")
        for end in range(1, len(steps) + 1):
            if (rows := _usual_rows(queryset.model, steps[:end])) is not None:
                yield Prefetch(prefix + "__".join(steps[:end]), rows.using(db))
        rows = lookup.queryset
        if rows is None:
            rows = _usual_rows(queryset.model, lookup.prefetch_through.split("__"))
        flat = None if rows is None else rows.prefetch_related(None).using(db)
        yield Prefetch(prefix + lookup.prefetch_through, flat, lookup.to_attr)
        if rows is not None:
            yield from _on_database(rows, db, f"{prefix}{lookup.prefetch_to}__")


def _usual_rows(model: ModelClass, path: list[str]) -> "Query | None":
    """What Django's accessors would read at the end of this path, if it is one of relations."""
    for name in path:
        if (kind := kinds(model).get(name)) is None:
            return None
        model = kind.target
    return (model._default_manager if kind and kind.many else model._base_manager).all()


def _forget(row: Model, name: str) -> None:
    if kind := kinds(type(row)).get(name):
        kind.uncache(row)
    else:
        vars(row).pop(name, None)
