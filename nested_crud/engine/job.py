"""The engine's front: plan or carry out a save or a deletion for one caller."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar, cast

from django.db import transaction
from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import Declaration
from nested_crud.engine.errors import Path, Problem, RefusedError
from nested_crud.engine.parts.writer import Call, PartWriter
from nested_crud.engine.plan import Plan
from nested_crud.engine.planning.planner import Planner, Work
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, object_of
from nested_crud.engine.planning.sequence import first_dependent_root
from nested_crud.engine.queries import lock_rows, stored_rows
from nested_crud.engine.reading.edits import edits, remember, remember_saved
from nested_crud.engine.reading.loader import Loader
from nested_crud.engine.reading.output import pin
from nested_crud.engine.schema.columns import Query, columns_of, first
from nested_crud.engine.sql.instances import copy_columns, forget_relations
from nested_crud.engine.sql.isolation import current_reads, reads_lag
from nested_crud.engine.transaction import Attempt, atomically
from nested_crud.engine.tree import Label, WantedRow
from nested_crud.engine.writing.failures import blamed_on, logging_refusals
from nested_crud.engine.writing.locks import secure
from nested_crud.engine.writing.phases import write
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
    #: For a batch of a stream, whose roots act one after the other: the index of its first root.
    first_index: int | None = None

    def __init__(
        self, db: str, user: Any = None, authorize: Callable[[Plan], None] | None = None
    ) -> None:
        self.db, self.user, self.authorize = db, user, authorize
        self._attempt: Attempt | None = None
        self._validated_with: tuple[Loader, int] | None = None
        self._written = PlannedRows(db)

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

    def protect(self, *objects: object) -> None:
        """Should the running transaction fail, put these instances back, and rewind their uploads.

        Each is a model instance, or data that may hold uploads.
        """
        for one in objects if self._attempt else ():
            cast(Attempt, self._attempt).protect(one)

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

    def saved_rows(self) -> dict[WantedRow, Model]:
        """After a write: the object that stands for each of the tree's rows now."""
        objects = ((wanted, object_of(row)) for wanted, row in self._written.visited)
        return {wanted: instance for wanted, instance in objects if instance is not None}

    def has_changed(self, wanted: WantedRow) -> bool:
        """After a write: whether it has changed this row, or anything under it."""
        return wanted in self._written.changed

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
        if self.first_index is not None and (root := first_dependent_root(work.rows)):
            raise RefusedError([root.problem_at(messages.DEPENDS_ON_EARLIER)])
        plan = Plan(work.rows, self.first_index or 0)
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
        secure(work.rows, planner.loader)
        with sparing_other_tenants(work.rows):
            self.part = Part(self)
            self.part.carry_out(work, roots, planner.loader)
        self._written = work.rows
        if model and is_heard:
            send = partial(
                nested_saved.send, model, plan=Plan(work.rows, self.first_index or 0), using=self.db
            )
            transaction.on_commit(send, using=self.db)
        return work.rows

    def _bring_up_to_date(self, rows: PlannedRows, pairs: list[tuple[Model, PlannedRow]]) -> None:
        """Read written rows again: defaults, triggers and receivers may have changed them."""
        saved = ((row, row.instance) for _, row in pairs if not self.is_part)
        written = [row for row, one in saved if one is not None and one._state.db == self.db]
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
    """The job for what own code writes inside another job: see ``engine.parts``.

    A child with its own ``create()`` is saved by that method, whose ``super()`` call arrives here
    as a tree of its own. The whole plan has been authorised already, and is announced once.
    """

    is_part = True

    def __init__(self, job: Job) -> None:
        super().__init__(job.db, job.user)
        self.part, self._attempt = self, job._attempt
        self._calls: list[Call] = []

    def carry_out(self, work: Work, roots: Sequence[WantedRow], loader: Loader) -> None:
        assert self._attempt, "A job writes inside run()."
        if work.rows.askers is None:
            write(work, self._attempt)
        else:
            PartWriter(work, self._attempt, self.user, self._calls, loader).run(roots)

    def made(self, label: Label) -> Model | None:
        """The new row with this label, if it is saved by now."""
        found = (call.writer.made(label) for call in reversed(self._calls))
        return next((row for row in found if row is not None), None)

    def link_later(self, tag: object) -> None:
        """Make the link of the reference with this tag once all rows are saved."""
        self._calls[-1].writer.link_later(tag)

    def _write(self, roots: Sequence[WantedRow], stage: Stage) -> PlannedRows:
        call, (root,) = self._calls[-1], roots
        root.version, root.outer = None, call.wanted  # The whole plan has checked the version.
        try:
            return call.resume(root) or self._write_unplanned(call, root)
        except RefusedError as error:
            # The code gets errors as its own serializer would raise them.
            if any(problem.path[: len(root.path)] != root.path for problem in error.problems):
                call.foreign = (error, error.problems)
            error.problems = [_within(root.path, problem) for problem in error.problems]
            raise

    def _write_unplanned(self, call: Call, root: WantedRow) -> PlannedRows:
        """For a second call of ``super()``, or another row, such as a get-or-create has found."""
        loader = call.writer.loader()
        call.writer.spare_adopted(root)
        with current_reads(self.db):
            work = Planner(loader, self.user).save([root])
        self.carry_out(work, [root], loader)
        call.writer.note_instances(work.rows)
        return work.rows


def _within(place: Path, problem: Problem) -> Problem:
    is_inside = problem.path[: len(place)] == place
    return Problem(problem.path[len(place) :] if is_inside else (), problem.message)
