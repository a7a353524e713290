"""The engine's front: plan or carry out a save or a deletion for one caller."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

from django.db import transaction
from django.db.models import Model

from nested_crud.engine.declarations import Declaration, DeclaredRelation
from nested_crud.engine.plan import Plan
from nested_crud.engine.planning.planner import Planner, Work
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, object_of
from nested_crud.engine.queries import lock_rows, stored_rows
from nested_crud.engine.reading.edits import edits, remember, remember_saved
from nested_crud.engine.reading.loader import Loader
from nested_crud.engine.reading.output import pin
from nested_crud.engine.schema.columns import Query, columns_of, first
from nested_crud.engine.sql.instances import copy_columns, forget_relations
from nested_crud.engine.sql.isolation import current_reads, reads_lag
from nested_crud.engine.transaction import Attempt, atomically
from nested_crud.engine.tree import Label, WantedRow
from nested_crud.engine.writing.deletion import delete_removed
from nested_crud.engine.writing.failures import blamed_on, logging_refusals
from nested_crud.engine.writing.labels import confirm_targets, late_links
from nested_crud.engine.writing.phases import write
from nested_crud.engine.writing.repairs import restore_orders, unpark
from nested_crud.engine.writing.shared import SharedRows, moves_rows
from nested_crud.engine.writing.tenants import sparing_other_tenants
from nested_crud.signals import nested_saved

T = TypeVar("T")
#: ``Planner.save`` or ``Planner.delete``.
Stage = Callable[[Planner, Sequence[WantedRow]], Work]


class Job:
    """One caller's write. `authorize` sees the plan before it is written, and raises to refuse."""

    #: Whether new rows may be their own ancestors.
    allow_loops = False
    #: While it writes: the job for the writes that a project's own code makes inside this one.
    part: "Part"
    is_part = False
    #: Set by a door that validates inside `run()`. Roots are then locked when they are first read,
    #: and the write goes on from what validation has read.
    owns_call = False

    def __init__(
        self, db: str, user: Any = None, authorize: Callable[[Plan], None] | None = None
    ) -> None:
        self.db, self.user, self.authorize = db, user, authorize
        self._attempt: Attempt | None = None
        self._validated_with: tuple[Loader, int] | None = None

    @property
    def is_running(self) -> bool:
        return self._attempt is not None

    def run(self, work: Callable[[], T], *, repeatable: bool = True) -> T:
        """Run `work` in this job's transaction. It starts anew if another write gets in its way."""

        def attempt_work(attempt: Attempt) -> T:
            self._attempt = attempt
            try:
                return work()
            finally:
                self._attempt = self._validated_with = None

        if self._attempt:
            return work()
        with logging_refusals():
            return atomically(self.db, attempt_work, repeatable=repeatable)

    def on(self, db: str, work: Callable[["Job"], T]) -> T:
        """Give `work` this job or, for rows on another database, one with a transaction there."""
        job = self if db == self.db else Job(db, self.user, self.authorize)
        return job.run(partial(work, job), repeatable=False)

    def protect(self, instance: object) -> None:
        """Have a caller's object put back as it is now, should the running transaction fail."""
        if self._attempt and isinstance(instance, Model):
            self._attempt.protect(instance)

    def lock(self, instance: Model, *, is_locked: bool = False) -> None:
        """Lock a root and bring it up to date, unless the read that gave it has done so."""
        stored = instance
        if not is_locked:
            stored = lock_rows(type(instance), [instance.pk], self.db).get(instance.pk, instance)
            edited = edits(instance, stored)
            copy_columns(stored, instance, but=edited)
            remember(instance, columns_of(type(instance)).keys() - edited.keys())
        if self._attempt and (is_locked or stored is not instance):
            self._attempt.hold(stored)

    def share(self, loader: Loader) -> None:
        """Offer validation's loader, before its first read, for the write to go on with."""
        if self.owns_call and self._attempt and not reads_lag(self.db):
            loader.lock = True
            loader.know(self._attempt.take_held())
            self._validated_with = (loader, self._attempt.watch.writes)

    def _loader(self) -> Loader:
        shared, self._validated_with = self._validated_with, None
        is_current = shared and self._attempt and shared[1] == self._attempt.watch.writes
        if shared and is_current and shared[0].is_intact():
            shared[0].final = True
            return shared[0]
        loader = Loader(self.db, lock=True)
        loader.know(self._attempt.take_held() if self._attempt else ())
        return loader

    def check(self, roots: Sequence[WantedRow], loader: Loader) -> None:
        """Raise what is wrong with a tree so far, with the rows that validation has read."""
        Planner(loader, self.user).save(roots)

    def plan(self, roots: Sequence[WantedRow]) -> Plan:
        return self._authorized(Planner(Loader(self.db), self.user, is_read=True).save(roots))

    def plan_deletion(self, declaration: Declaration, instances: Iterable[Model]) -> Plan:
        roots = [WantedRow.of_stored(declaration, instance) for instance in instances]
        return self._authorized(Planner(Loader(self.db), self.user, is_read=True).delete(roots))

    def save(self, roots: Sequence[WantedRow]) -> list[Model]:
        """Write the tree, inside `run()`. Returns the roots, up to date and with no relations."""
        rows = self._write(roots, Planner.save)
        pairs = [
            (first(row.instance, wanted.instance, row.stored), row)
            for wanted, row in zip(roots, rows.roots, strict=True)
        ]
        for wanted in roots:
            self.protect(wanted.instance)
        self._bring_up_to_date(rows, pairs)
        for instance, _ in pairs:
            forget_relations(instance)
        return [instance for instance, _ in pairs]

    def persist(self, root: WantedRow) -> None:
        """Write a tree of the caller's objects, inside `run()`, and bring each up to date."""
        rows = self._write([root], Planner.save)
        pairs = [(one.instance, row) for one, row in rows.visited if one.instance is not None]
        for instance, _ in pairs:
            self.protect(instance)
        self._bring_up_to_date(rows, pairs)
        for instance, row in pairs:
            for field, other in row.related.items():
                if not field.is_cached(instance) and (target := object_of(other)) is not None:
                    field.set_cached_value(instance, target)

    def hand_over(self, root: WantedRow) -> None:
        """Have a root's own code save it with no plan, inside `run()`. It fails as a write does."""
        assert self._attempt, "A job writes inside run()."
        assert root.own_code
        assert root.instance is not None
        row = PlannedRow(root.declaration.model, None, root)
        row.wanted = root
        self._attempt.uploads.watch(root.instance)
        with blamed_on([row]):
            root.own_code(root.instance, {})

    def delete(
        self, declaration: Declaration, instances: Sequence[Model], by: "Query | None" = None
    ) -> None:
        """Delete or soft-delete these rows, with all that goes with them.

        `by` is a queryset whose ``delete()`` takes the place of the rows' own.
        """
        roots = partial(map, partial(WantedRow.of_stored, declaration), instances)
        self.run(lambda: self._write(list(roots()), partial(Planner.delete, by=by)))

    def _authorized(self, work: Work) -> Plan:
        plan = Plan(work.planned)
        if self.authorize:
            self.authorize(plan)
        return plan

    def _write(self, roots: Sequence[WantedRow], stage: Stage) -> PlannedRows:
        model = roots[0].declaration.model if roots else None
        is_heard = nested_saved.has_listeners(model)
        planner = Planner(self._loader(), self.user, bool(self.authorize or is_heard))
        planner.allow_loops = self.allow_loops
        with current_reads(self.db):
            work = stage(planner, roots)
        self._authorized(work)
        part = self.part = Part(self, work, planner.loader)
        with sparing_other_tenants(work.planned):
            part.write(work)
            part.finish()
        if model and is_heard:
            send = partial(nested_saved.send, model, plan=Plan(work.planned), using=self.db)
            transaction.on_commit(send, using=self.db)
        return work.rows

    def _bring_up_to_date(self, rows: PlannedRows, pairs: list[tuple[Model, PlannedRow]]) -> None:
        """Read written rows again: defaults, triggers and receivers may have changed them."""
        written = [row for _, row in pairs if row.instance is not None and not self.is_part]
        current: dict[PlannedRow, Model | None] = {}
        for model, group in rows.by_model(written).items():
            with current_reads(self.db):
                found = stored_rows(model, [row.pk for row in group], self.db)
            current.update({row: found.get(row.pk) for row in group})
        for instance, row in pairs:
            source = first(current.get(row), row.instance, row.stored)
            if source is not None and source is not instance:
                copy_columns(source, instance)
            instance._state.adding, instance._state.db = False, self.db
            remember_saved(instance)
            pin(instance, self.db)


class Part(Job):
    """Writes the parts of one plan: the engine's own, and those that a project's code hands back.

    A child with its own ``create()`` is saved by that method, whose ``super()`` call arrives here
    as a tree of its own. The whole plan has been authorised already, and is announced once.
    """

    is_part = True

    def __init__(self, job: Job, whole: Work, loader: Loader) -> None:
        super().__init__(job.db, job.user)
        self.part, self._whole, self._attempt = self, whole.planned, job._attempt
        self._work, self._whole_loader, self._writes = whole, loader, self._running.watch.writes
        self._saved: dict[Any, Model] = {}
        self._late_deletions: list[PlannedRows] = []
        self._parked: list[PlannedRow] = []
        self._late_links: set[Any] = set()

    def made(self, label: Label) -> Model | None:
        """The new row with this label, if it is saved by now."""
        return self._whole.made.get(label)

    def link_later(self, tag: object) -> None:
        """Make the link of the reference with this tag once all rows are saved."""
        self._late_links.add(tag)

    def _approves(self, declared: DeclaredRelation, row: Model) -> bool:
        return (declared, row.pk) in self._named or row in self._whole.made.values()

    @cached_property
    def _named(self) -> set[tuple[DeclaredRelation, Any]]:
        """The stored rows whose scope the whole plan has checked."""
        visited = self._whole.visited
        return {(wanted.via.declared, row.stored_key) for wanted, row in visited if wanted.via}

    def write(self, work: Work) -> None:
        self._parked += write(work, self._running)
        if work.rows.delete_last:
            self._late_deletions.append(work.rows)
        for wanted, row in work.rows.visited if work.rows is not self._whole else ():
            if row.instance is not None:
                self._saved[wanted.tag or wanted] = row.instance
                self._shared.note_saved(wanted, row.instance)

    def finish(self) -> None:
        """Delete the rows that others had to move away from, and tell the tree what was saved."""
        for wanted, row in self._whole.visited:
            row.instance = first(row.instance, self._saved.get(wanted.tag or wanted))
            wanted.saved = object_of(row)
        if self._late_links:
            self._write(late_links(self._whole, self._late_links), Planner.save)
        for rows in self._late_deletions:
            delete_removed(rows)
        unpark(self._parked, self.db)
        confirm_targets(self._whole)
        restore_orders(self._whole)

    def _write(self, roots: Sequence[WantedRow], stage: Stage) -> PlannedRows:
        for root in roots:
            root.version = None  # The whole plan has checked it.
            self._shared.only_link_settled(root)
        planner = Planner(self._loader(), self.user, whole=self._whole)
        with current_reads(self.db):
            work = stage(planner, roots)
        self.write(work)
        return work.rows

    def _loader(self) -> Loader:
        loader = Loader(self.db, lock=True)
        loader.approves = self._approves
        loader.know(self._running.take_held())
        if self._writes == self._running.watch.writes and not self._moves_rows:
            loader.earlier = self._whole_loader
        return loader

    @property
    def _running(self) -> Attempt:
        assert self._attempt, "A job writes inside run()."
        return self._attempt

    @cached_property
    def _moves_rows(self) -> bool:
        return bool(self._work.handovers or self._work.below) or moves_rows(self._whole)

    @cached_property
    def _shared(self) -> SharedRows:
        return SharedRows(self._whole)
