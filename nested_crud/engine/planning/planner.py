"""From a tree to a checked set of rows. Reads, and writes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nested_crud.engine.errors import MissingRootError, RacedError, RefusedError, refuse
from nested_crud.engine.planning import stamps
from nested_crud.engine.planning.choices import check_choices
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
    rows: PlannedRows
    handovers: list[Handover]


@dataclass
class Planner:
    loader: Loader
    user: Any = None
    #: Whether someone reads the plan, which must then list all that a deletion takes along.
    is_read: bool = False
    #: Whether new rows may be their own ancestors.
    allow_loops: bool = False

    def save(self, roots: Sequence[WantedRow]) -> Work:
        self._load_roots(roots)
        self.loader.labelled.clear()
        self.loader.load_below(roots)
        tree = [wanted for root in roots for wanted in root.walk()]
        if self.loader.final:
            _check_versions(tree)
        has_parts = any(wanted.own_code and wanted.own_code.writes_below for wanted in tree)
        rows = PlannedRows(self.loader.db, has_parts=has_parts)
        try:
            return self._judge(roots, rows)
        except RefusedError:
            _check_versions(tree)  # A payload made from an old version is often wrong as well.
            raise

    def _judge(self, roots: Sequence[WantedRow], rows: PlannedRows) -> Work:
        diff = Diff(rows)
        diff.run(roots)
        refuse(rows.problems)
        if diff.removals:
            stamps.touch(rows)  # A row that will be saved has to let go of the removed ones.
            Cascade(rows, is_read=self.is_read, lock=self.loader.lock).run(diff.removals)
        stamps.touch(rows)
        stamps.sign(rows, self.user)
        Drafts(rows, final=self.loader.final).run_unless_known(
            self.loader.cleaned if self.loader.lock else []
        )
        check_ancestry(rows, lock=self.loader.lock, allow_new=self.allow_loops)
        check_references(rows)
        check_choices(rows)
        try:
            return Work(rows, self._check_unique(rows))
        except RefusedError:
            if not self._finds_more(roots, rows):
                raise
            if self.loader.lock:
                raise RacedError from None
            return self.save(roots)

    def delete(self, roots: Sequence[WantedRow], by: "Query | None" = None) -> Work:
        self._load_roots(roots, to_delete=True)
        rows = PlannedRows(self.loader.db)
        rows.roots = [rows.of(root.stored, root) for root in roots if root.stored is not None]
        Cascade(rows, is_read=self.is_read, lock=self.loader.lock).run((), roots)
        for row in rows.roots:
            row.deleted_by = by
            if row.removal == "soft_delete" and row.declaration:
                stamps.raise_version(rows, row, row.declaration)
        stamps.sign(rows, self.user)
        return Work(rows, self._check_unique(rows))

    def _load_roots(self, roots: Sequence[WantedRow], *, to_delete: bool = False) -> None:
        self.loader.load_roots(roots, to_delete=to_delete)
        if self.loader.final:
            for wanted in roots:
                if _is_missing(wanted):
                    raise MissingRootError(wanted)
                wanted.check_version()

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
        handovers = settle_unique(rows, self.loader.equality, final=self.loader.final)
        refuse(rows.problems, rows.blockers)
        return handovers


def _check_versions(tree: Sequence[WantedRow]) -> None:
    for wanted in tree:
        if wanted.version is not None:
            wanted.check_version()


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
