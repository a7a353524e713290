"""Put back a link or a position that a project's own code has skipped or upset."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.queries import stored_rows
from nested_crud.engine.schema.columns import Field, ModelClass
from nested_crud.engine.sql.updates import Edit, update_rows
from nested_crud.engine.tree import WantedRelation
from nested_crud.engine.writing.failures import blamed_on

Cell = tuple[PlannedRow, Field, Any]
#: For each row and column: the value that shows that it was not written, and the one to write.
Repairs = dict[PlannedRow, dict[Field, tuple[Sequence[Any], Any]]]


def repair(repairs: Repairs, db: str) -> None:
    groups: dict[ModelClass, list[PlannedRow]] = {}
    for row in repairs:
        groups.setdefault(row.model, []).append(row)
    for model, group in groups.items():
        current = stored_rows(model, [row.pk for row in group], db)
        cells: list[Cell] = []
        for row in (row for row in group if row.pk in current):
            for field, (unwritten, wanted) in repairs[row].items():
                held = getattr(current[row.pk], field.attname)
                if held != wanted and held in unwritten:
                    cells.append((row, field, wanted))
        update_cells(cells, db)


def unpark(parked: Iterable[PlannedRow], db: str) -> None:
    """A parked value that the project's own code has left in place goes back to what it was."""
    repairs: Repairs = {
        row: {
            field: ([value], _unparked(row, field))
            for field, value in row.parked.items()
            if value is not None or row.values.get(field.attname) is not None
        }
        for row in parked
    }
    repair(repairs, db)


def _unparked(row: PlannedRow, field: Field) -> Any:
    """A row that was not sent has given its value up for good, and gets the planned one."""
    name = field.attname
    return row.get(name) if row.wanted is None else row.old.get(name, getattr(row.stored, name))


def restore_orders(rows: PlannedRows, orders: Mapping[WantedRelation, list[PlannedRow]]) -> None:
    """A model's own code may renumber a list. Where that has upset its order, ours is put back."""
    busy = {
        row.model for row in rows if (row.is_written or row.removal) and rows.meets_own_code(row)
    }
    lists = [
        (one.declared.order, placed) for one, placed in orders.items() if placed[0].model in busy
    ]
    groups = rows.by_model([row for _, placed in lists for row in placed])
    now = {m: stored_rows(m, [row.pk for row in group], rows.db) for m, group in groups.items()}
    cells: list[Cell] = []
    for field, placed in cast(list[tuple[Field, list[PlannedRow]]], lists):
        held: list[Any] = [getattr(now[r.model].get(r.pk), field.attname, None) for r in placed]
        if None not in held and held != sorted(set(held)):
            cells += [(row, field, at) for at, row in enumerate(placed) if held[at] != at]
    update_cells(cells, rows.db)


def update_cells(cells: Iterable[Cell], db: str) -> None:
    """One UPDATE a table: a model with a concrete parent has several."""
    tables: dict[ModelClass, dict[PlannedRow, Edit]] = {}
    for row, field, value in cells:
        edit = tables.setdefault(field.model, {}).setdefault(row, Edit(row.pk, {}))
        edit.values[field.attname] = value
    for table, edits in tables.items():
        with blamed_on(list(edits)[:1]):
            update_rows(table, list(edits.values()), db)
