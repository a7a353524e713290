"""Which database a write uses, and which of a table's rows its statements may reach."""

from collections.abc import Iterable
from contextlib import closing

from django.db import connections, router
from django.db.models import Model, QuerySet

from nested_crud.engine.schema.batching import has_own_rows
from nested_crud.engine.schema.columns import ModelClass, Query, cache, foreign_keys, table_of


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
    """The rows that Django's ``save()`` reaches or, where keys repeat, just the project's own."""
    manager = model._default_manager if has_repeated_keys(model, db) else model._base_manager
    return manager.using(db).order_by()


def has_repeated_keys(model: ModelClass, db: str) -> bool:
    """Whether only the managers tell its rows apart, as in a table keyed on tenant and id."""
    if not has_own_rows(model):
        return False
    tables = (model, *(key.related_model for key in foreign_keys(model)))
    return any(has_own_rows(one) and _has_wider_key(table_of(one), db) for one in tables)


@cache
def _has_wider_key(model: ModelClass, db: str) -> bool:
    """Asked once a process, and like Django's own questions about the server, not logged."""
    connection, options = connections[db], model._meta
    connection.ensure_connection()
    with closing(connection.create_cursor()) as cursor:
        key = connection.introspection.get_primary_key_columns(cursor, options.db_table)
    return not key or not {field.column for field in options.pk_fields}.issuperset(key)
