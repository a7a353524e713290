"""One INSERT for many rows.

``bulk_create()`` compiles each cell as if it might be an expression, and Django 5.2 gives SQLite
999 parameters a statement. It still writes all that is not plain values and a counted key.
"""

from collections.abc import Sequence
from typing import Any

from django.db import connections
from django.db.models import AutoField, Model, QuerySet
from django.db.models.constants import OnConflict

from nested_crud.engine.batching import fills_itself
from nested_crud.engine.meta import Field, ModelClass, overrides
from nested_crud.engine.queries import all_rows, chunks, parameter_limit
from nested_crud.engine.write.tables import Column, can_spell, prepared, row_by_row, unnest


def insert_rows(model: ModelClass, instances: Sequence[Model], db: str) -> None:
    fields = _plain_fields(model, instances, db)
    if fields:
        columns = [[getattr(row, field.attname) for row in instances] for field in fields]
        # pre_save() may store a file, so it runs only once it is certain that the ORM will not.
        if can_spell(fields, columns, db) and not any(_may_give_expression(f) for f in fields):
            _insert_instances(model, instances, fields, columns, db)
            return
    size = max(parameter_limit(db) // len(model._meta.concrete_fields), 1)
    all_rows(model, db).bulk_create(instances, batch_size=size)


def insert_links(model: ModelClass, links: Sequence[dict[str, Any]], db: str) -> None:
    """Rows of an automatic through model. As with ``add()``, one that exists is no error."""
    fields = [field for field in model._meta.concrete_fields if not field.primary_key]
    columns = [[link[field.attname] for link in links] for field in fields]
    if can_spell(fields, columns, db):
        _execute(model, fields, columns, db, on_conflict=OnConflict.IGNORE)
    else:
        all_rows(model, db).bulk_create([model(**link) for link in links], ignore_conflicts=True)


def _plain_fields(model: ModelClass, instances: Sequence[Model], db: str) -> list[Field]:
    """The columns to send, unless the database has more to give back than a counted key."""
    options = model._meta
    fields: list[Field] = list(options.concrete_fields)
    is_counted = isinstance(options.pk, AutoField)
    if (
        any(field.generated or field.has_db_default() for field in fields)
        or options.db_returning_fields != ([options.pk] if is_counted else [])
        or overrides(type(all_rows(model, db)), QuerySet, "bulk_create")
    ):
        return []
    is_unset = {row.pk is None for row in instances}
    if is_unset == {False}:
        return fields
    can_return = is_counted and connections[db].features.can_return_rows_from_bulk_insert
    return [f for f in fields if not f.primary_key] if can_return and is_unset == {True} else []


def _may_give_expression(field: Field) -> bool:
    return fills_itself(field) and not type(field).pre_save.__module__.startswith("django.")


def _insert_instances(
    model: ModelClass,
    instances: Sequence[Model],
    fields: list[Field],
    columns: list[Column],
    db: str,
) -> None:
    for index, field in enumerate(fields):
        if fills_itself(field):
            columns[index] = [field.pre_save(row, True) for row in instances]
    key = model._meta.pk
    is_counted = isinstance(key, AutoField) and key not in fields
    keys = _execute(model, fields, columns, db, returning=key if is_counted else None)
    for row, value in zip(instances, keys, strict=is_counted):
        setattr(row, key.attname, value)
    for row in instances:
        row._state.adding, row._state.db = False, db


def _execute(
    model: ModelClass,
    fields: list[Field],
    columns: list[Column],
    db: str,
    *,
    returning: Field | None = None,
    on_conflict: OnConflict | None = None,
) -> list[Any]:
    operations = connections[db].ops
    quote = operations.quote_name
    names = ", ".join(quote(field.column) for field in fields)
    start = f"{operations.insert_statement(on_conflict)} {quote(model._meta.db_table)} ({names})"
    end = operations.on_conflict_suffix_sql(fields, on_conflict, None, None)
    end += f" RETURNING {quote(returning.column)}" if returning else ""
    columns = [prepared(field, column, db) for field, column in zip(fields, columns, strict=True)]
    arrays, marks = unnest(fields, db), f"({', '.join(['%s'] * len(fields))})"
    keys: list[Any] = []
    with connections[db].cursor() as cursor:
        for span in chunks(range(len(columns[0])), db, 1 if arrays else len(fields)):
            part = [column[span[0] : span[-1] + 1] for column in columns]
            source = (
                f"SELECT * FROM {arrays}" if arrays else f"VALUES {', '.join([marks] * len(span))}"
            )
            cursor.execute(f"{start} {source} {end}".rstrip(), part if arrays else row_by_row(part))
            keys += [key for (key,) in cursor.fetchall()] if returning else []
    return keys
