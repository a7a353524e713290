"""The phases of a write."""

from collections.abc import Mapping, Sequence
from functools import partial

from nested_crud.engine import messages
from nested_crud.engine.errors import refuse
from nested_crud.engine.planning.planner import Work
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, Ref, resolved
from nested_crud.engine.planning.uniqueness import Handover
from nested_crud.engine.queries import by_key
from nested_crud.engine.schema.columns import columns_of, verbose_name
from nested_crud.engine.sql.instances import single_rows
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.writing.deletion import delete, to_delete
from nested_crud.engine.writing.failures import blamed_on
from nested_crud.engine.writing.links import ManagerLinks
from nested_crud.engine.writing.order import Schedule
from nested_crud.engine.writing.parking import park
from nested_crud.engine.writing.repairs import Cell, restore_orders, update_cells
from nested_crud.engine.writing.saver import Saver
from nested_crud.engine.writing.targets import confirm_targets


def write(work: Work, attempt: Attempt) -> None:
    """Where rows must first move away from a removed one, the deletions come last."""
    rows, removed = work.rows, to_delete(work.rows)
    write_phases(work, [] if rows.delete_last else removed, attempt, rows)
    delete(rows, removed if rows.delete_last else [])
    confirm_targets(rows.links, rows.db)
    restore_orders(rows, rows.orders)


def write_phases(
    work: Work, removed: Sequence[PlannedRow], attempt: Attempt, plan: PlannedRows
) -> None:
    """Unlink, delete, free unique values, save, link. `work` is all of `plan`, or one part."""
    rows, links = work.rows, ManagerLinks(work.rows, attempt.watch)
    save = partial(_save, rows, attempt)
    ours = [row for row in rows if row.planned not in links.through_rows]

    # Unlink and delete.
    links.remove()
    delete(rows, [row for row in ours if row.removal == "delete" and _is_link(row)])
    delete(rows, removed)

    # Free the unique values that change hands: save their holders first, or park them.
    deleted = (row for row in rows if row.removal == "delete")
    gone = {*removed, *(r for r in deleted if _is_link(r) or (r.implied and not rows.delete_last))}
    pending = [one for one in work.handovers if one.holder not in gone]
    first = _free_to_go_first(pending)
    save(list(first), {})
    pending = [one for one in pending if one.holder not in first]
    after: dict[PlannedRow, list[PlannedRow]] = {}
    with blamed_on([one.holder for one in pending[:1]]):
        for one in park(rows, pending, plan):
            after.setdefault(one.taker, []).append(one.holder)

    # Save the rows, then link them. A link that is soft-deleted goes before any is made.
    written = [row for row in ours if row.is_written and row not in first]
    save([row for row in written if not row.is_through or row.removal], after)
    links.remove_unwanted(plan)
    save([row for row in written if row.is_through and not row.removal], after)
    links.add()
    _confirm_revived(rows)


def _confirm_revived(rows: PlannedRows) -> None:
    """A link that is still hidden was no soft-deleted one: it may be another tenant's."""
    for model, group in rows.by_model(rows.revived).items():
        shown = by_key(model._default_manager.using(rows.db), [row.pk for row in group])
        message = messages.NOT_FOUND.format(model=verbose_name(model))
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
    rows: list[PlannedRow],
    after: Mapping[PlannedRow, Sequence[PlannedRow]],
) -> None:
    if not rows:
        return
    schedule, saver = Schedule(planned, rows, after), Saver(planned, attempt)
    for batch in schedule:
        saver.save(batch)
        _share_saved(planned, batch)
    cells: list[Cell] = []
    again: list[PlannedRow] = []
    for row, references in schedule.postponed.items():
        row.values.update(references)
        if planned.meets_own_code(row) and row not in schedule.looping:
            again.append(_second_save(row, references))
            continue
        for name, reference in references.items():
            setattr(row.instance, name, resolved(reference))
            cells.append((row, columns_of(row.model)[name], resolved(reference)))
    update_cells(cells, attempt.db)
    for batch in planned.by_model(again).values():
        saver.save(batch)


def _second_save(row: PlannedRow, references: Mapping[str, Ref]) -> PlannedRow:
    """An edit that sets the postponed keys, so that the model's own code hears of them."""
    edit = PlannedRow(row.model, row.instance, row.origin)
    edit.values, edit.waits = dict(references), True
    edit.related, edit.declared = row.related, row.declared
    return edit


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
