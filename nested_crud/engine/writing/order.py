"""The order in which rows are saved, and deleted."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from nested_crud.engine import messages
from nested_crud.engine.errors import RefusedError
from nested_crud.engine.planning.rows import PlannedRow, Ref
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
        rows: Sequence[PlannedRow],
        after: Mapping[PlannedRow, Sequence[PlannedRow]],
        is_batched: Callable[[PlannedRow], bool],
    ) -> None:
        self._after, self._is_batched = after, is_batched
        self._pending = set(rows)
        self._groups: dict[Any, list[PlannedRow]] = {}
        #: Keys left empty to break a loop of new rows. They are set once all rows exist.
        self.postponed: dict[PlannedRow, dict[str, Ref]] = {}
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
                while ready := [row for row in self._groups[group] if not self._awaited(row)]:
                    yield ready
                    self._pending.difference_update(ready)
                    self._groups[group] = [r for r in self._groups[group] if r in self._pending]
            if len(self._pending) == before:
                self._break_loops()

    def _awaited(self, row: PlannedRow) -> list[PlannedRow]:
        if not (row.waits or row.needs or self._after):
            return []
        others = [*self._after.get(row, ()), *row.needs]
        if row.waits:
            others += [_maker(value) for value in row.values.values() if type(value) is Ref]
        return [other for other in others if other in self._pending]

    def _loosen(self, needs: Mapping[Any, Iterable[Any]]) -> bool:
        """Postpone keys set by label in a circle of models, or a chain takes a batch a row."""
        keys = [
            (row, name)
            for group, rows in self._groups.items()
            for row in rows
            for name in row.loose
            if type(value := row.values.get(name)) is Ref and columns_of(row.model)[name].null
            if self._is_batched(row) and _leads(needs, _group(_maker(value)), group)
        ]
        for key in keys:
            self._postpone(*key)
        return bool(keys)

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
            and _maker(value) in self._pending
            and columns_of(row.model)[name].null
        ]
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


def _maker(reference: Ref) -> PlannedRow:
    return reference.row.made_by or reference.row


def _group(row: PlannedRow) -> Any:
    return (row.model, row.stored is None)
