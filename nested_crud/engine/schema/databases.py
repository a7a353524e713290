"""Which database a write uses, and which of a table's rows its statements may reach."""

from collections.abc import Iterable

from django.db import router
from django.db.models import Model, QuerySet

from nested_crud.engine.schema.columns import ModelClass, Query


def write_database(source: "ModelClass | Query", instances: Iterable[object] = ()) -> str:
    """Where Django would save these instances. Without any: the queryset's rows, or a new row."""
    model = source.model if isinstance(source, QuerySet) else source
    found = {router.db_for_write(model, instance=i) for i in instances if isinstance(i, Model)}
    if len(found) > 1:
        raise ValueError(
            f"These {model.__name__} rows are on several databases ({', '.join(sorted(found))}), "
            "and one write is one transaction. Save those of each database apart."
        )
    if found:
        return found.pop()
    if isinstance(source, QuerySet):
        return source.select_for_update().db  # A locking read is routed as a write.
    return router.db_for_write(model)


def all_rows(model: ModelClass, db: str) -> Query:
    """The rows that Django's own ``save()`` and ``delete()`` reach."""
    return model._base_manager.using(db).order_by()
