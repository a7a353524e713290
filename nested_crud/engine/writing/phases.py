"""The phases of a write."""

from collections.abc import Mapping, Sequence
from functools import partial

from django.db.models import F

from nested_crud.engine import messages
from nested_crud.engine.errors import RacedError, refuse
from nested_crud.engine.planning.planner import Work
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, resolved
from nested_crud.engine.planning.uniqueness import Handover
from nested_crud.engine.queries import by_key, lock_rows
from nested_crud.engine.schema.columns import columns_of, label
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.instances import single_rows
from nested_crud.engine.sql.isolation import fails_only_on_updated_rows
from nested_crud.engine.sql.statements import having_keys
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.writing.deletion import delete, delete_removed
from nested_crud.engine.writing.failures import blamed_on
from nested_crud.engine.writing.labels import note_made
from nested_crud.engine.writing.links import ManagerLinks
from nested_crud.engine.writing.order import Schedule
from nested_crud.engine.writing.parking import park
from nested_crud.engine.writing.repairs import Cell, Repairs, repair, update_cells
from nested_crud.engine.writing.saver import Saver


def write(work: Work, attempt: Attempt) -> list[PlannedRow]:
    """Unlink, delete, free unique values, save, link. Returns the rows that may still be parked.

    Where rows must first move away from a removed one, `delete_last` leaves that to the caller.
    """
    rows, links = work.rows, ManagerLinks(work.rows)
    repairs: Repairs = {}
    save = partial(_save, rows, attempt, repairs)
    _confirm(rows)
    _outdate_snapshots(rows)
    ours = [row for row in rows if row not in links.through_rows]
    # Unlink and delete.
    links.remove()
    delete(rows, [row for row in ours if row.fate == "delete" and _is_link(row)])
    if not rows.delete_last:
        delete_removed(rows)
    # Free the unique values that change hands: save their holders first, or park them.
    with blamed_on([one.holder for one in work.below[:1]]):
        park(work.planned, work.below)
    gone = {r for r in rows if r.fate == "delete" and (_is_link(r) or not rows.delete_last)}
    pending = [one for one in work.handovers if one.holder not in gone]
    first = _free_to_go_first(pending)
    save(list(first), {})
    pending = [one for one in pending if one.holder not in first]
    after: dict[PlannedRow, list[PlannedRow]] = {}
    with blamed_on([one.holder for one in pending[:1]]):
        for one in park(rows, pending):
            after.setdefault(one.taker, []).append(one.holder)
    # Save the rows, then link them.
    written = [row for row in ours if row.is_written and row not in first]
    save([row for row in written if not row.is_through], after)
    links.remove_unwanted()
    save([row for row in written if row.is_through], after)
    links.add()
    _confirm_revived(rows)
    if work.planned is not rows:
        repair(repairs, rows.db)
        return [one.holder for one in (*pending, *work.below)]
    return []


def _confirm_revived(rows: PlannedRows) -> None:
    """A link that is still hidden was no soft-deleted one: it may be another tenant's."""
    for model, group in rows.by_model(rows.revived).items():
        shown = by_key(model._default_manager.using(rows.db), [row.pk for row in group])
        message = messages.NOT_FOUND.format(model=label(model))
        refuse([row.problem_at(message) for row in group if row.pk not in shown])


def _is_link(row: PlannedRow) -> bool:
    return row.is_through and not row.implied


def _free_to_go_first(handovers: Sequence[Handover]) -> dict[PlannedRow, None]:
    """The rows that can simply be saved before others take their unique values."""
    takers = {one.taker for one in handovers}
    stuck = (one for one in handovers if one.holder in takers or one.holder.waits)
    parked = {one.rule for one in (*stuck, *(h for h in handovers if not h.holder.is_written))}
    held = {one.holder for one in handovers if one.rule in parked}
    return {one.holder: None for one in handovers if one.holder not in held}


def _save(
    planned: PlannedRows,
    attempt: Attempt,
    repairs: Repairs,
    rows: list[PlannedRow],
    after: Mapping[PlannedRow, Sequence[PlannedRow]],
) -> None:
    schedule = Schedule(rows, after, lambda row: not planned.meets_own_code(row))
    saver = Saver(planned, attempt, repairs)
    for batch in schedule:
        saver.save(batch)
        note_made(planned, batch)
        _share_saved(planned, batch)
    cells: list[Cell] = []
    for row, references in schedule.postponed.items():
        row.values.update(references)
        for name, reference in references.items():
            setattr(row.instance, name, resolved(reference))
            cells.append((row, columns_of(row.model)[name], resolved(reference)))
    update_cells(cells, attempt.db)


def _share_saved(planned: PlannedRows, batch: list[PlannedRow]) -> None:
    """Have loaded rows lead to the objects that were saved, and not to their outdated copies.

    A child's own code may save ``self.page.bill``, which would put the old values back.
    """
    stale = (row for row in batch if row.stored is not None and row.instance is not row.stored)
    saved = {id(row.stored): row.instance for row in stale}
    for row in planned if saved else ():
        loaded = {} if row.stored is None else single_rows(row.stored)
        for name, other in loaded.items():
            loaded[name] = saved.get(id(other), other)


def _outdate_snapshots(rows: PlannedRows) -> None:
    """Update each changed root's row, so that a writer with an older snapshot is refused."""
    touched = [row for row in rows.roots if row.touched and fails_only_on_updated_rows(rows.db)]
    for model, group in rows.by_model(touched).items():
        key = model._meta.pk_fields[0].attname
        for queryset in having_keys(all_rows(model, rows.db), [row.pk for row in group]):
            queryset.update(**{key: F(key)})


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
        if row.fate and declared and declared.adopts and declared.kind.exclusive:
            watched[row] = [key.attname for key in declared.kind.remote_keys]
        if row.old and wanted and wanted.via and wanted.declaration.version_field in row.old:
            watched.setdefault(row, []).append(wanted.declaration.version_field)
    for model, group in rows.by_model(list(watched)).items():
        current = lock_rows(model, [row.pk for row in group], rows.db)
        for row in group:
            now = current.get(row.pk)
            if now is None or any(getattr(now, n) != getattr(row.stored, n) for n in watched[row]):
                raise RacedError
