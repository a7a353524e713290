"""Guard the rows that share a primary key with ours, and that the managers hide."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db.models import QuerySet

from nested_crud.engine.planning.rows import PlannedRows
from nested_crud.engine.schema.columns import ModelClass
from nested_crud.engine.schema.databases import all_rows, has_repeated_keys
from nested_crud.engine.sql.collectors import repeated_keys
from nested_crud.engine.sql.statements import having_keys


@contextmanager
def sparing_other_tenants(rows: PlannedRows) -> Iterator[None]:
    """Where keys repeat, ``save()`` and ``delete()`` may reach rows that the managers hide."""
    watched = [
        (
            model,
            repeated_keys(model, [r.pk for r in group if r.stored is not None], rows.db),
            rows.db,
        )
        for model, group in rows.by_model().items()
        if has_repeated_keys(model, rows.db) and any(map(rows.why_row_by_row, rows))
    ]
    before = [_hidden_rows(*one) for one in watched]
    yield
    for one, hidden in zip(watched, before, strict=True):
        if hidden - _hidden_rows(*one):
            raise ImproperlyConfigured(
                f"Saving or deleting a {one[0].__name__} also changed a row that has the same "
                "primary key and that its manager hides, so nothing was written. Give the model a "
                "CompositePrimaryKey, or have its save() and delete() filter as the manager does."
            )


def _hidden_rows(model: ModelClass, keys: list[Any], db: str) -> Counter[str]:
    names = [field.attname for field in model._meta.concrete_fields]
    everyone, own = (
        Counter(repr(row) for part in having_keys(rows, keys) for row in part.values_list(*names))
        for rows in (QuerySet(model, using=db), all_rows(model, db))
    )
    return everyone - own
