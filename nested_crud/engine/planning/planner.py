"""From a tree to a checked set of rows. Reads, and writes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nested_crud.engine.errors import MissingRootError, RacedError, RefusedError, refuse
from nested_crud.engine.planning import stamps
from nested_crud.engine.planning.diff import Diff
from nested_crud.engine.planning.drafts import Drafts
from nested_crud.engine.planning.references import check_ancestry, check_references
from nested_crud.engine.planning.removal import Cascade
from nested_crud.engine.planning.rows import PlannedRows
from nested_crud.engine.planning.uniqueness import Handover, settle_unique
from nested_crud.engine.reading.edits import edits
from nested_crud.engine.reading.loader import Loader
from nested_crud.engine.schema.columns import Query
from nested_crud.engine.schema.conventions import is_soft_deleted, soft_delete_field
from nested_crud.engine.tree import WantedRow


@dataclass
class Work:
    #: Every change, for the plan.
    planned: PlannedRows
    #: The changes that the engine writes itself: not those under a custom create() or update().
    rows: PlannedRows
    handovers: list[Handover]
    #: The handovers among the rows that such code saves.
    below: Sequence[Handover] = ()


@dataclass
class Planner:
    loader: Loader
    user: Any = None
    #: Whether someone reads the plan, which must then list all that a deletion takes along.
    is_read: bool = False
    #: Whether new rows may be their own ancestors.
    allow_loops: bool = False
    #: Inside a project's own code: the plan of the write around it.
    whole: PlannedRows | None = None

    def save(self, roots: Sequence[WantedRow]) -> Work:
        self._load_roots(roots)
        self.loader.labelled.clear()
        self.loader.load_below(roots)
        diff = self._diff(roots, self.whole, for_writing=False)
        check_ancestry(diff.rows, lock=self.loader.lock, allow_new=self.allow_loops)
        check_references(diff.rows)
        try:
            handovers = self._check_unique(diff.rows)
        except RefusedError:
            if not self._finds_more(roots, diff.rows):
                raise
            if self.loader.lock:
                raise RacedError from None
            return self.save(roots)
        if not (diff.delegates and self.loader.lock and self.loader.final):
            return Work(diff.rows, diff.rows, handovers)
        rows = self._diff(roots, self.whole or diff.rows, for_writing=True).rows
        # Uniqueness holds for the whole plan. Our part alone may break it, so ignore its problems.
        ours = self._settle_unique(rows)
        covered = {(one.rule, one.holder.pk) for one in ours}
        below = [one for one in handovers if (one.rule, one.holder.pk) not in covered]
        return Work(diff.rows, rows, ours, below)

    def delete(self, roots: Sequence[WantedRow], by: "Query | None" = None) -> Work:
        self._load_roots(roots)
        rows = PlannedRows(self.loader.db)
        rows.roots = [rows.of(root.stored, root) for root in roots if root.stored is not None]
        Cascade(rows, is_read=self.is_read).run((), roots)
        for row in rows.roots:
            row.deleted_by = by
            if row.fate == "soft_delete" and row.declaration:
                stamps.raise_version(rows, row, row.declaration)
        stamps.sign(rows, self.user)
        return Work(rows, rows, self._check_unique(rows))

    def _load_roots(self, roots: Sequence[WantedRow]) -> None:
        self.loader.load_roots(roots)
        if self.loader.final:
            for wanted in roots:
                if _is_missing(wanted):
                    raise MissingRootError(wanted)
                wanted.check_version()

    def _diff(
        self, roots: Sequence[WantedRow], whole: PlannedRows | None, *, for_writing: bool
    ) -> Diff:
        diff = Diff(self.loader.db, for_writing=for_writing, whole=whole).run(roots)
        if self.loader.final:
            for wanted, _ in diff.rows.visited:
                if wanted.version is not None:
                    wanted.check_version()
        diff.check_edits()
        refuse(diff.rows.problems)
        if diff.removals:
            stamps.touch(diff.rows)  # A row that will be saved has to let go of the removed ones.
            Cascade(diff.rows, is_read=self.is_read).run(diff.removals)
        stamps.touch(diff.rows)
        stamps.sign(diff.rows, self.user)
        Drafts(diff.rows, final=self.loader.final).run()
        return diff

    def _finds_more(self, roots: Sequence[WantedRow], rows: PlannedRows) -> bool:
        """Whether a row that was looked for in vain has been inserted by another write since."""
        sought = [wanted for wanted, _ in rows.visited if wanted.identity and wanted.stored is None]
        if sought:
            old = self.loader
            self.loader = Loader(old.db, lock=old.lock, final=old.final)
            self.loader.approves = old.approves
            self.loader.load_below(roots)
        return any(wanted.stored is not None for wanted in sought)

    def _check_unique(self, rows: PlannedRows) -> list[Handover]:
        handovers = self._settle_unique(rows)
        refuse(rows.problems, rows.blockers)
        return handovers

    def _settle_unique(self, rows: PlannedRows) -> list[Handover]:
        return settle_unique(rows, self.loader.equality, final=self.loader.final)


def _is_missing(wanted: WantedRow) -> bool:
    if wanted.stored is None:
        return not wanted.may_create
    flag = soft_delete_field(type(wanted.stored))
    if flag is None or not is_soft_deleted(wanted.stored):
        return False
    # The caller's own code may bring a row back.
    if flag.name in wanted.values:
        return bool(wanted.values[flag.name])
    return wanted.instance is None or flag.attname not in edits(wanted.instance, wanted.stored)
