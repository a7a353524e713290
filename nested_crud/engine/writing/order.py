"""The order in which rows are saved, and deleted."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from nested_crud.engine import messages
from nested_crud.engine.errors import RefusedError
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, Ref
from nested_crud.engine.schema.columns import columns_of
from nested_crud.engine.schema.constraints import exclusions

T = TypeVar("T", bound=Hashable)


def needs_first(needs: Mapping[T, Iterable[T]]) -> list[T]:
    """The keys in their order, each moved after those it needs, as far as loops allow."""
    done: dict[T, None] = {}
    entered: set[T] = set()

    def visit(item: T) -> None:
        if item in needs and item not in entered:
            entered.add(item)
            for other in needs[item]:
                visit(other)
            done[item] = None

    for item in needs:
        visit(item)
    return list(done)


class Schedule:
    """Batches of rows of one model, all new or all stored, each after the rows it waits for."""

    def __init__(
        self,
        planned: PlannedRows,
        rows: Sequence[PlannedRow],
        after: Mapping[PlannedRow, Sequence[PlannedRow]],
    ) -> None:
        self._planned, self._after = planned, after
        self._pending = set(rows)
        self._groups: dict[Any, list[PlannedRow]] = {}
        #: Keys that are left empty at first, and set once all rows exist.
        self.postponed: dict[PlannedRow, dict[str, Ref]] = {}
        #: The rows among those that are in a loop of new rows, or lead to one.
        self.looping: set[PlannedRow] = set()
        for row in rows:
            self._groups.setdefault(_group(row), []).append(row)

    def __iter__(self) -> Iterator[list[PlannedRow]]:
        needs = {
            group: dict.fromkeys(_group(other) for row in rows for other in self._awaited(row))
            for group, rows in self._groups.items()
        }
        for model, is_new in needs:
            if is_new and exclusions(model):  # Stored rows may have to make room.
                needs[model, True][model, False] = None
        if self._loosen(needs):
            yield from self
            return
        order = needs_first(needs)
        while self._pending:
            before = len(self._pending)
            for group in order:
                while ready := self._ready(self._groups[group]):
                    yield ready
                    self._pending.difference_update(ready)
                    self._groups[group] = [r for r in self._groups[group] if r in self._pending]
            if len(self._pending) == before:
                self._break_loops()

    def _ready(self, rows: list[PlannedRow]) -> list[PlannedRow]:
        """Rows that are saved one by one may follow those that they wait for in one batch."""
        ready: dict[PlannedRow, None] = {}
        for row in rows:
            others = self._awaited(row)
            if not others or all(
                other in ready and all(map(self._planned.why_row_by_row, (row, other)))
                for other in others
            ):
                ready[row] = None
        return list(ready)

    def _awaited(self, row: PlannedRow) -> list[PlannedRow]:
        if not (row.waits or row.needs or self._after):
            return []
        others = [*self._after.get(row, ()), *row.needs]
        if row.waits:
            others += [self._maker(value) for value in row.values.values() if type(value) is Ref]
        return [other for other in others if other in self._pending]

    def _maker(self, reference: Ref) -> PlannedRow:
        return self._planned.makers.get(reference.row, reference.row)

    def _loosen(self, needs: Mapping[Any, Iterable[Any]]) -> bool:
        """Postpone keys set by label in a circle of models, so that rows keep the order sent."""
        if not any(row.loose for row in self._pending):
            return False
        places = {row: at for rows in self._groups.values() for at, row in enumerate(rows)}
        keys = []
        for row, name in [(one, name) for one in places for name in one.loose]:
            value = row.values.get(name)
            if type(value) is not Ref or not columns_of(row.model)[name].null:
                continue
            if (target := self._maker(value)) not in places:
                continue
            is_behind = _group(target) == _group(row) and places[target] < places[row]
            can_follow = is_behind and self._planned.why_row_by_row(row)
            if not can_follow and _leads(needs, _group(target), _group(row)):
                keys.append((row, name))
        if keys:
            self.looping |= self._leading_to_loops()
        for key in keys:
            self._postpone(*key)
        return bool(keys)

    def _leading_to_loops(self) -> set[PlannedRow]:
        waits = {row: set(self._awaited(row)) for row in self._pending}
        waiters: dict[PlannedRow, list[PlannedRow]] = {row: [] for row in waits}
        for row, others in waits.items():
            for other in others:
                waiters[other].append(row)
        free = [row for row, others in waits.items() if not others]
        for row in free:
            for waiter in waiters[row]:
                waits[waiter].remove(row)
                free += [] if waits[waiter] else [waiter]
        return waits.keys() - free

    def _postpone(self, row: PlannedRow, name: str) -> None:
        self.postponed.setdefault(row, {})[name] = row.values[name]
        row.values[name] = None

    def _break_loops(self) -> None:
        stuck = [row for rows in self._groups.values() for row in rows]
        loose = [
            (row, name)
            for row in stuck
            for name, value in row.values.items()
            if row.stored is None
            and type(value) is Ref
            and self._maker(value) in self._pending
            and columns_of(row.model)[name].null
        ]
        self.looping.update(row for row, _ in loose)
        for row, name in loose:
            self._postpone(row, name)
        if not loose:
            if not self._after:
                raise RefusedError([stuck[0].problem_at(messages.REQUIRED_LOOP)])
            self._after = {}  # A swap that no column can be parked for: the database decides.


def _leads(needs: Mapping[T, Iterable[T]], start: T, end: T) -> bool:
    reached = [start]
    for item in reached:
        reached += [other for other in needs.get(item, ()) if other not in reached]
    return end in reached


def _group(row: PlannedRow) -> Any:
    return (row.model, row.stored is None)
