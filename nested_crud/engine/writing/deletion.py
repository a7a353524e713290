"""Delete rows whose cascade is known already."""

from collections.abc import Sequence
from typing import Any

from django.db import connections
from django.db.models import Model, signals

from nested_crud.engine.planning.referrers import ways
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.queries import all_rows, chunks, having_keys
from nested_crud.engine.schema.columns import (
    ModelClass,
    columns,
    foreign_keys,
    key_fields,
    overrides,
    table_of,
)
from nested_crud.engine.sql.parameters import among, can_spell
from nested_crud.engine.sql.updates import by_table, update_rows
from nested_crud.engine.writing.failures import blamed_on
from nested_crud.engine.writing.order import needs_first


def delete(rows: PlannedRows, doomed: Sequence[PlannedRow], *, unlink: bool = True) -> None:
    """With `unlink`, also clear the keys of the rows that survive the deleted ones."""
    if not doomed:
        return
    groups = rows.by_model(doomed)
    referrers = {model: [other for other in groups if _refers_to(other, model)] for model in groups}
    order = needs_first(referrers)
    # Where keys are checked at once, rows that refer to one another need Django's care.
    is_tangled = not connections[rows.db].features.can_defer_constraint_checks and any(
        order.index(other) >= order.index(model) for model in order for other in referrers[model]
    )
    if is_tangled or any(_is_observed(model, group) for model, group in groups.items()):
        for model in order:
            _delete_through_django(
                model, [row for row in groups[model] if not row.implied], rows.db
            )
        return
    if unlink:
        _unlink_survivors(rows)
    for model in order:
        with blamed_on(groups[model][:1]):
            _delete_plainly(model, [row.stored_key for row in groups[model]], rows.db)


def _delete_plainly(model: ModelClass, keys: list[Any], db: str) -> None:
    """``delete()`` would read the cascade again, and then delete 100 rows a statement."""
    connection, (key, *other_parts) = connections[db], key_fields(model)
    if other_parts or not can_spell([key], [keys], connection):
        for queryset in having_keys(all_rows(model, db), keys):
            queryset._raw_delete(db)
        return
    table, column = map(connection.ops.quote_name, (model._meta.db_table, key.column))
    with connection.cursor() as cursor:
        for chunk in chunks(keys, db):
            condition, parameters = among(key, chunk, connection)
            cursor.execute(f"DELETE FROM {table} WHERE {column} {condition}", parameters)


def _refers_to(model: ModelClass, target: ModelClass) -> bool:
    return any(table_of(key.related_model) is table_of(target) for key in foreign_keys(model))


def _is_observed(model: ModelClass, group: list[PlannedRow]) -> bool:
    """Whether anything could tell a plain DELETE from Django's own way of deleting."""
    return (
        signals.pre_delete.has_listeners(model)
        or signals.post_delete.has_listeners(model)
        or bool((model._meta.concrete_model or model)._meta.parents)
        or any(way.effect == "custom" for way in ways(model))
        or any(_deletes_itself(row) for row in group if not row.implied)
    )


def _deletes_itself(row: PlannedRow) -> bool:
    is_forced = row.declared and not row.junction and row.declared.options.bulk is False
    return bool(is_forced) or overrides(row.model, Model, "delete")


def _delete_through_django(model: ModelClass, group: list[PlannedRow], db: str) -> None:
    together = [row for row in group if not _deletes_itself(row)]
    for row in group:
        if _deletes_itself(row) and row.stored is not None:
            with blamed_on([row]):
                row.stored.delete()
    with blamed_on(together[:1]):
        for queryset in having_keys(all_rows(model, db), [row.pk for row in together]):
            queryset.delete()


def _unlink_survivors(rows: PlannedRows) -> None:
    cells = (
        (row, columns(row.model)[name], value)
        for row in rows
        if row.implied and row.fate is None
        for name, value in row.values.items()
    )
    for model, edits in by_table(cells).items():
        update_rows(model, list(edits.values()), rows.db)
