"""See that what the engine assigned is stored, though a project's own code saved the row."""

from collections.abc import Iterable, Sequence
from typing import Any

from nested_crud.engine.planning.rows import PlannedRow
from nested_crud.engine.queries import by_key
from nested_crud.engine.schema.columns import Field, ModelClass, columns_of
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.updates import Edit, update_rows
from nested_crud.engine.writing.failures import blamed_on

Cell = tuple[PlannedRow, Field, Any]
#: For each row and column: the value that shows that it was not written, and the one to write.
Repairs = dict[PlannedRow, dict[Field, tuple[Sequence[Any], Any]]]


def assigned_columns(row: PlannedRow) -> list[Field]:
    """The columns that the nesting sets: the link and position, and on a stored row the stamps."""
    wanted, fields = row.wanted, columns_of(row.model)
    if wanted is None or wanted.own_code is None or not wanted.own_code.writes_below:
        return []
    changed = [fields[name] for name in row.values if name not in row.derived]
    if row.stored is None:
        own = (*row.declared.kind.remote_keys, row.declared.order) if row.declared else ()
        return [field for field in changed if field in own]
    sent = [fields.get(name) for name in wanted.values]
    return [field for field in changed if field not in sent]


def repair(repairs: Repairs, db: str) -> None:
    groups: dict[ModelClass, list[PlannedRow]] = {}
    for row in repairs:
        groups.setdefault(row.model, []).append(row)
    for model, group in groups.items():
        current = by_key(all_rows(model, db), [row.pk for row in group])
        cells: list[Cell] = []
        for row in (row for row in group if row.pk in current):
            for field, (unwritten, wanted) in repairs[row].items():
                held = getattr(current[row.pk], field.attname)
                if held != wanted and held in unwritten:
                    cells.append((row, field, wanted))
        update_cells(cells, db)


def update_cells(cells: Iterable[Cell], db: str) -> None:
    """One UPDATE a table: a model with a concrete parent has several."""
    tables: dict[ModelClass, dict[PlannedRow, Edit]] = {}
    for row, field, value in cells:
        edit = tables.setdefault(field.model, {}).setdefault(row, Edit(row.pk, {}))
        edit.values[field.attname] = value
    for table, edits in tables.items():
        with blamed_on(list(edits)[:1]):
            update_rows(table, list(edits.values()), db)
