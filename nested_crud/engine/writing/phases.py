"""The phases of a write."""

from collections.abc import Mapping, Sequence
from functools import partial

from nested_crud.engine.errors import RacedError
from nested_crud.engine.planning.planner import Work
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, resolved
from nested_crud.engine.planning.uniqueness import Handover
from nested_crud.engine.queries import all_rows, by_key, locking
from nested_crud.engine.schema.columns import columns
from nested_crud.engine.sql.snapshots import outdate_snapshots
from nested_crud.engine.sql.updates import Cell, by_table, update_rows
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.writing.deletion import delete
from nested_crud.engine.writing.failures import blamed_on
from nested_crud.engine.writing.links import announcing
from nested_crud.engine.writing.order import Schedule
from nested_crud.engine.writing.parking import park
from nested_crud.engine.writing.repairs import Repairs, repair
from nested_crud.engine.writing.saver import Saver


def write(work: Work, attempt: Attempt) -> None:
    """Unlink, delete, free unique values, save, link. Deletions wait if rows must move first."""
    rows, handovers = work.rows, work.handovers
    repairs: Repairs = {}
    save = partial(_save, attempt, repairs)
    _confirm(rows)
    outdate_snapshots(rows)
    doomed = [row for row in rows if row.fate == "delete"]
    with announcing(rows, "remove"):
        delete(rows, [row for row in doomed if _is_link(row)], unlink=False)
    doomed = [row for row in doomed if not _is_link(row)]
    if not rows.delete_last:
        delete(rows, doomed)
    pending = [
        one
        for one in handovers
        if one.holder.fate != "delete" or (rows.delete_last and not _is_link(one.holder))
    ]
    first = _free_to_go_first(pending)
    save(list(first), {})
    pending = [one for one in pending if one.holder not in first]
    after: dict[PlannedRow, list[PlannedRow]] = {}
    with blamed_on([one.holder for one in pending[:1]]):
        for one in park(rows, pending):
            after.setdefault(one.taker, []).append(one.holder)
    with blamed_on([one.holder for one in work.below[:1]]):
        park(work.planned, work.below)
    written = [row for row in rows if row.is_written and row not in first]
    save([row for row in written if not row.junction], after)
    with announcing(rows, "add"):
        save([row for row in written if row.junction], after)
    if rows.delete_last:
        delete(rows, doomed)
    if work.planned is not rows:
        repair(repairs, rows.db)
        _unpark([one.holder for one in (*pending, *work.below)], rows.db)


def _unpark(parked: list[PlannedRow], db: str) -> None:
    """A parked value that a door's writer has left in place goes back to what it was."""
    repair(
        {
            row: {
                field: ([value], row.old.get(field.attname, getattr(row.stored, field.attname)))
                for field, value in row.parked.items()
                if value is not None or row.values.get(field.attname) is not None
            }
            for row in parked
        },
        db,
    )


def _is_link(row: PlannedRow) -> bool:
    return row.junction and not row.implied


def _free_to_go_first(handovers: Sequence[Handover]) -> dict[PlannedRow, None]:
    """The holders that need no parking, under rules where that is true of all."""
    takers = {one.taker for one in handovers}
    parked = {
        one.rule
        for one in handovers
        if one.holder in takers or one.holder.waits or not one.holder.is_written
    }
    held = {one.holder for one in handovers if one.rule in parked}
    return {one.holder: None for one in handovers if one.holder not in held}


def _save(
    attempt: Attempt,
    repairs: Repairs,
    rows: list[PlannedRow],
    after: Mapping[PlannedRow, Sequence[PlannedRow]],
) -> None:
    if not rows:
        return
    schedule = Schedule(rows, after)
    for batch in schedule:
        Saver(batch[0].model, attempt, repairs).save(batch)
    cells: list[Cell] = []
    for row, references in schedule.postponed.items():
        row.values.update(references)
        for name, reference in references.items():
            setattr(row.instance, name, resolved(reference))
            cells.append((row, columns(row.model)[name], resolved(reference)))
    for model, edits in by_table(cells).items():
        with blamed_on(list(edits)[:1]):
            update_rows(model, list(edits.values()), attempt.db)


def _confirm(rows: PlannedRows) -> None:
    """Lock the rows that another root may be writing too, where the old value matters.

    These are children that change parent or that another may adopt as they are removed, and
    versioned rows under the root.
    """
    watched: dict[PlannedRow, list[str]] = {}
    for link in rows.links:
        if link.child.stored is not None and link.declared.kind.exclusive:
            watched[link.child] = [key.attname for key in link.declared.kind.remote_keys]
    for row in rows:
        wanted, declared = row.wanted, row.declared
        if row.fate and declared and declared.options.adopt and declared.kind.exclusive:
            watched[row] = [key.attname for key in declared.kind.remote_keys]
        if row.old and wanted and wanted.via and wanted.declaration.version_field in row.old:
            watched.setdefault(row, []).append(wanted.declaration.version_field)
    for model, group in rows.by_model(list(watched)).items():
        current = by_key(locking(all_rows(model, rows.db)), [row.pk for row in group])
        for row in group:
            now = current.get(row.pk)
            if now is None or any(getattr(now, n) != getattr(row.stored, n) for n in watched[row]):
                raise RacedError
