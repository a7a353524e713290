"""One INSERT for many rows, with the result of ``bulk_create()``.

That method gives SQLite 999 parameters a statement in Django 5.2, casts on PostgreSQL to types
that a column need not have, and may exceed MySQL's packet. It is still used for expressions, a
custom ``pre_save()``, and columns that the database fills, other than an auto-increment key.

MySQL tells only one key a statement, so there each row that needs a key gets its own INSERT.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from django.db import connections
from django.db.models import AutoField, Model, QuerySet
from django.db.models.constants import OnConflict

from nested_crud.engine.errors import RacedError
from nested_crud.engine.schema.batching import has_stock_pre_save, why_inserted_singly
from nested_crud.engine.schema.columns import Field, ModelClass, foreign_keys, writable_columns
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.statements import can_spell, having_keys, packets
from nested_crud.engine.sql.watch import as_batch


@as_batch()
def insert_rows(model: ModelClass, instances: Sequence[Model], db: str) -> None:
    """As with ``add()``, a row of an automatic through model that exists already is no error."""
    is_single = why_inserted_singly(model, db) is not None
    singles = [row for row in instances if is_single and row.pk is None]
    if together := [row for row in instances if not is_single or row.pk is not None]:
        _insert_together(model, together, db)
    _insert_singly(model, singles, db)


def _insert_singly(model: ModelClass, instances: Sequence[Model], db: str) -> None:
    """The statement of ``save()``. ``bulk_create()`` would leave even a lone row without a key."""
    rows: Any = QuerySet(model)  # Not the project's queryset, whose code a batch does not run.
    key = model._meta.pk
    fields = [field for field in writable_columns(model) if field is not key]
    for row in instances:
        ((row.pk,),) = rows._insert([row], fields, returning_fields=[key], using=db)
        row._state.adding, row._state.db = False, db


def _insert_together(model: ModelClass, instances: Sequence[Model], db: str) -> None:
    fields, is_link = writable_columns(model), bool(model._meta.auto_created)
    values = [[getattr(row, field.attname) for field in fields] for row in instances]
    counted = [model._meta.pk] if isinstance(model._meta.pk, AutoField) else []
    lacks_key = {row.pk is None for row in instances}
    if not (
        model._meta.db_returning_fields == counted
        and lacks_key in ({False}, {bool(counted)})
        and len(fields) > len(counted)
        and all(map(has_stock_pre_save, fields))
        and can_spell(fields, values, db)
    ):
        for part in packets(values, db):
            all_rows(model, db).bulk_create(instances[part], ignore_conflicts=is_link)
        return
    returning = counted if True in lacks_key else []
    fields = [field for field in fields if field not in returning]
    keys = _insert(model, fields, instances, [] if is_link else returning, db)
    for row, (key,) in zip(instances, keys, strict=False):
        row.pk = key
    for row in instances:
        row._state.adding, row._state.db = False, db


def _insert(
    model: ModelClass,
    fields: list[Field],
    instances: Sequence[Model],
    returning: list[Field],
    db: str,
) -> list[Sequence[Any]]:
    connection = connections[db]
    operations, quote = connection.ops, connection.ops.quote_name
    on_conflict = OnConflict.IGNORE if model._meta.auto_created else None
    names = ", ".join(quote(field.column) for field in fields)
    start = f"{operations.insert_statement(on_conflict)} {quote(model._meta.db_table)} ({names})"
    end = operations.on_conflict_suffix_sql(fields, on_conflict, None, None)
    end += "".join(f" RETURNING {quote(key.column)}" for key in returning)
    marks = f"({', '.join(['%s'] * len(fields))})"
    rows = [
        [field.get_db_prep_save(field.pre_save(row, True), connection) for field in fields]
        for row in instances
    ]
    keys: list[Sequence[Any]] = []
    for part in packets(rows, db):
        with connection.cursor() as cursor:
            sql = f"{start} VALUES {', '.join([marks] * len(rows[part]))} {end}"
            cursor.execute(sql.rstrip(), list(chain.from_iterable(rows[part])))
            keys += cursor.fetchall() if returning else []
            is_short = cursor.rowcount < len(rows[part])
        if is_short and on_conflict and connection.vendor == "mysql":
            _require_ends(model, instances[part], db)
    for key in returning:
        column = key.get_col(model._meta.db_table)
        for convert in operations.get_db_converters(column) + column.get_db_converters(connection):
            keys = [(convert(value, column, connection),) for (value,) in keys]
    return keys


def _require_ends(through: ModelClass, links: Sequence[Model], db: str) -> None:
    """MySQL's INSERT IGNORE also skips a link to a row that another write has just deleted."""
    for key in foreign_keys(through):
        wanted = {getattr(link, key.attname) for link in links}
        found = having_keys(all_rows(key.related_model, db).select_for_update(), list(wanted))
        if sum(len(part.values_list("pk")) for part in found) < len(wanted):
            raise RacedError
