"""The engine's front: plan or carry out a save or a deletion for one caller."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from django.db import transaction
from django.db.models import Model

from nested_crud.engine.plan import Plan
from nested_crud.engine.planning.planner import Planner, Work
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.queries import all_rows, by_key
from nested_crud.engine.reading.edits import remember
from nested_crud.engine.reading.loader import Loader
from nested_crud.engine.reading.output import pin
from nested_crud.engine.schema.columns import first
from nested_crud.engine.sql.snapshots import current_reads
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.tree import WantedRow
from nested_crud.engine.writing import write
from nested_crud.engine.writing.saver import copy_columns, object_of
from nested_crud.signals import nested_saved


@dataclass
class Job:
    db: str
    user: Any = None
    #: Called with the plan before anything is written. It raises to refuse.
    authorize: Callable[[Plan], None] | None = None
    #: True inside a door's writer: the write around it has authorised this, and announces it.
    inner: bool = False
    allow_loops: bool = False

    def check(self, roots: Sequence[WantedRow], loader: Loader) -> None:
        """Raise what is wrong with a tree so far, with the rows that validation has read."""
        Planner(loader, self.user, final=False).save(roots)

    def plan(self, roots: Sequence[WantedRow], *, delete: bool = False) -> Plan:
        return Plan(self._prepare(roots, lock=False, delete=delete).planned)

    def save(self, roots: Sequence[WantedRow], attempt: Attempt) -> list[Model]:
        """Write the tree. Returns the roots, up to date and with no relation loaded."""
        rows = self._carry_out(roots, attempt, delete=False).rows
        current = self._current(rows, rows.roots)
        instances: list[Any] = [
            first(row.instance, wanted.instance, row.stored)
            for wanted, row in zip(roots, rows.roots, strict=True)
        ]
        for wanted, row, instance in zip(roots, rows.roots, instances, strict=True):
            if wanted.instance is not None:
                attempt.protect(wanted.instance)
            self._bring_up_to_date(instance, row, current)
            instance._state.fields_cache = {}
            vars(instance).pop("_prefetched_objects_cache", None)
        return instances

    def persist(self, root: WantedRow, attempt: Attempt) -> None:
        """Write a tree of the caller's objects, and bring each up to date where it stands."""
        rows = self._carry_out([root], attempt, delete=False).rows
        owned = [
            (wanted.instance, row) for wanted, row in rows.visited if wanted.instance is not None
        ]
        current = self._current(rows, [row for _, row in owned])
        for instance, row in owned:
            attempt.protect(instance)
            self._bring_up_to_date(instance, row, current)
        for instance, row in owned:
            for field, other in row.related.items():
                if not field.is_cached(instance) and (target := object_of(other)) is not None:
                    field.set_cached_value(instance, target)

    def delete(self, roots: Sequence[WantedRow], attempt: Attempt) -> None:
        self._carry_out(roots, attempt, delete=True)

    def _prepare(
        self,
        roots: Sequence[WantedRow],
        *,
        lock: bool,
        delete: bool,
        whole: PlannedRows | None = None,
    ) -> Work:
        loader = Loader(self.db, lock=lock)
        planner = Planner(loader, self.user, allow_loops=self.allow_loops, whole=whole)
        work = planner.delete(roots) if delete else planner.save(roots)
        if self.authorize and not self.inner:
            self.authorize(Plan(work.planned))
        return work

    def _carry_out(self, roots: Sequence[WantedRow], attempt: Attempt, *, delete: bool) -> Work:
        whole = attempt.planned if self.inner else None
        with current_reads(self.db):
            work = self._prepare(roots, lock=True, delete=delete, whole=whole)
        attempt.planned = whole or work.planned
        write(work, attempt)
        if self.inner or work.planned is not work.rows:
            _carry_keys_over(work, attempt.saved)
        model = roots[0].declaration.model if roots else None
        if model and not self.inner and nested_saved.has_listeners(model):
            send = partial(nested_saved.send, model, plan=Plan(work.planned), using=self.db)
            transaction.on_commit(send, using=self.db)
        return work

    def _current(
        self, rows: PlannedRows, wanted: Sequence[PlannedRow]
    ) -> dict[PlannedRow, Model | None]:
        """Read written rows again: defaults, triggers and receivers may have changed them."""
        written = [row for row in wanted if row.instance is not None and not self.inner]
        current: dict[PlannedRow, Model | None] = {}
        for model, group in rows.by_model(written).items():
            with current_reads(self.db):
                found = by_key(all_rows(model, self.db), [row.pk for row in group])
            current.update({row: found.get(row.pk) for row in group})
        return current

    def _bring_up_to_date(
        self, instance: Model, row: PlannedRow, current: dict[PlannedRow, Model | None]
    ) -> None:
        source = first(current.get(row), row.instance, row.stored)
        if source is not None and source is not instance:
            copy_columns(source, instance)
        instance._state.adding, instance._state.db = False, self.db
        remember(instance)
        pin(instance, self.db)


def _carry_keys_over(work: Work, saved: dict[Any, Model]) -> None:
    """Tell the plan the keys of the rows that were written apart from it."""
    for wanted, row in work.rows.visited:
        if row.instance is not None:
            saved[wanted.tag or wanted] = row.instance
    for wanted, row in work.planned.visited:
        row.instance = first(row.instance, saved.get(wanted.tag or wanted))
