"""Move soft-deleted rows off unique values that the nesting assigns.

A client cannot choose another position or parent key, so refusing would be a dead end.
"""

from collections.abc import Sequence

from django.db.models import Max, Model

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.queries import all_rows
from nested_crud.engine.schema.columns import Field
from nested_crud.engine.schema.constraints import UniqueRule


def column_to_vacate(rule: UniqueRule, taker: PlannedRow) -> Field | None:
    if taker.declared is None:
        return None
    if taker.declared.order in rule.fields:
        return taker.declared.order
    keys = [key for key in taker.declared.kind.remote_keys if key.null and rule.nulls_distinct]
    return keys[0] if taker.declared.kind.in_place and rule.fields == tuple(keys) else None


def evict(
    rows: PlannedRows, field: Field, holders: Sequence[tuple[Model, PlannedRow]]
) -> list[PlannedRow]:
    """Give each holder no key, or a position past all others. It comes with its taker."""
    last = 0
    if not field.is_relation:
        stored = all_rows(field.model, rows.db).aggregate(last=Max(field.name))["last"]
        wanted = (
            row.values.get(field.attname) for row in rows if issubclass(row.model, field.model)
        )
        last = max(value for value in (stored, *wanted) if value is not None)
    evicted = [rows.of(holder, taker.origin) for holder, taker in holders]
    for step, row in enumerate(evicted, 1):
        rows.force(row, field, None if field.is_relation else last + step)
    return evicted
