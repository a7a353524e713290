"""The pieces of a plan, and which of them are written so far."""

import copy
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model

from nested_crud.engine.planning.planner import Work
from nested_crud.engine.planning.rows import REMOVAL, PlannedLink, PlannedRow, Ref
from nested_crud.engine.planning.uniqueness import Handover
from nested_crud.engine.schema.columns import Field, columns_of
from nested_crud.engine.tree import Origin, OwnCode, WantedRow

#: A planned row with the attname of a column to write, or with `REMOVAL`.
Cell = tuple[PlannedRow, str]
Piece = Cell | PlannedLink


class Pieces:
    def __init__(self, work: Work) -> None:
        self.plan = plan = work.rows
        self.askers = plan.askers or {}
        self.row_of = dict(plan.visited)
        self.asked_by: dict[Origin, list[Piece]] = defaultdict(list)
        for link in plan.links:
            self.asked_by[link.origin].append(link)
        for cell, origins in self.askers.items():
            for origin in dict.fromkeys(origins):
                self.asked_by[origin].append(cell)
        self.handovers_to: dict[PlannedRow, list[Handover]] = defaultdict(list)
        for handover in work.handovers:
            self.handovers_to[handover.taker].append(handover)

        #: In their order, so that the latest can be taken back.
        self.written: dict[Piece, None] = {}
        self.saved: list[PlannedRow] = []
        #: Pieces that refer to a row which another part creates. They are written at the end.
        self.late: list[Piece] = []
        #: For a parked row, the slice that was parked.
        self.parked: dict[PlannedRow, Slice] = {}
        #: For each row, the copies in the payload whose own code has been called.
        self.called: dict[PlannedRow, list[WantedRow]] = defaultdict(list)
        #: The rows to delete as soon as others have let go of them.
        self.doomed: dict[PlannedRow, None] = {}

    @cached_property
    def tagged(self) -> dict[object, PlannedRow]:
        return {wanted.tag: row for wanted, row in self.row_of.items() if wanted.tag}

    @cached_property
    def references(self) -> dict[object, WantedRow]:
        """The references to new rows, by their tags."""
        origins = (link.origin for link in self.plan.links)
        return {one.tag: one for one in origins if isinstance(one, WantedRow) and one.stands_for}

    def unwritten(self, row: PlannedRow) -> list[str]:
        if row.implied:
            return []
        names = [REMOVAL] if row.removal == "delete" else row.values
        return [name for name in names if (row, name) not in self.written]

    @contextmanager
    def forgotten_on_error(self) -> Iterator[None]:
        """Own code may catch the error, roll its savepoint back and go on."""
        written, saved, doomed = len(self.written), len(self.saved), dict(self.doomed)
        try:
            yield
        except Exception:
            while len(self.written) > written:
                self.written.popitem()
            while len(self.saved) > saved:
                row = self.saved.pop()
                row.instance = None
                self.called.pop(row, None)
            self.doomed = doomed
            raise

    @cached_property
    def adopted(self) -> dict[Field, set[object]]:
        """By foreign key, the stored children that get another parent."""
        found: dict[Field, set[object]] = defaultdict(set)
        for link in self.plan.links:
            if link.action == "link" and link.declared.kind.exclusive:
                found[link.declared.kind.field].add(link.child.stored_key)
        return found

    def was_called(self, row: PlannedRow, wanted: WantedRow) -> bool:
        """Whether an equal copy of this row has reached the same code."""
        others = self.called[row]
        return any(one.declaration is wanted.declaration and one.is_like(wanted) for one in others)

    def leave_to_deletion(self, row: PlannedRow, name: str) -> None:
        """The deletion sets this key. The row's objects follow, since own code may save them."""
        self.written[row, name] = None
        for instance in (row.stored, row.instance):
            self.follow_deletions(row, instance)

    def follow_deletions(self, row: PlannedRow, instance: Model | None) -> None:
        for name in row.values if self.plan.loosened and instance is not None else ():
            if (row, name) in self.plan.loosened and (row, name) in self.written:
                setattr(instance, name, row.values[name])

    def deletable(self, going: Collection[PlannedRow] = ()) -> list[PlannedRow]:
        """Take out the doomed rows that nothing holds any more, once `going` have gone."""
        ready = dict(self.doomed)

        def is_held(row: PlannedRow) -> bool:
            return any(self.unwritten(o) and o not in ready and o not in going for o in row.needs)

        while held := list(filter(is_held, ready)):
            for row in held:
                del ready[row]
        for row in ready:
            del self.doomed[row]
            self.written[row, REMOVAL] = None
        return list(ready)


class Slice(PlannedRow):
    """What one part writes of a planned row. References and links lead to the planned row."""

    def __init__(self, pieces: Pieces, row: PlannedRow) -> None:
        super().__init__(row.model, row.stored, row.origin)
        self._pieces, self._row, self._seen = pieces, row, row.instance
        self.declared, self.is_through, self.loose = row.declared, row.is_through, row.loose
        self._parked = pieces.parked[row].parked if row in pieces.parked else {}
        if row.instance is not None:
            self.stored, self.stored_key = row.instance, row.instance.pk
        # A key that the plan changes must not be filled from its object before its own turn.
        self.related = {key: to for key, to in row.related.items() if key.attname not in row.values}

    def take(self, name: str) -> None:
        """Take over the plan's value for this column."""
        row, field = self._row, columns_of(self.model)[name]
        self.values[name] = value = row.values[name]
        self.waits |= type(value) is Ref
        if name in row.old:
            self.old[name] = row.old[name]
        if name in row.derived:
            self.derived |= {name}
        if field in row.related:
            self.related[field] = row.related[field]

    def drop(self, field: Field) -> bool:
        """Leave this column as it is. Returns whether it was going to be written."""
        self.assigned = {
            n: v for n, v in self.assigned.items() if n not in (field.name, field.attname)
        }
        if field.attname not in self.values:
            return False
        del self.values[field.attname]
        self.old.pop(field.attname, None)
        self.related.pop(field, None)
        return True

    def resumed(self) -> "Slice":
        """A copy for the engine to save, once this slice's own code has called ``super()``."""
        twin = copy.copy(self)
        twin.values, twin.old, twin.related = dict(self.values), dict(self.old), dict(self.related)
        twin.call, twin.is_called, twin.needs, twin.read_at = None, False, (), None
        for field in self.parked:
            # Parking has put the old value here, which must give way to what a relation asks for.
            if field.attname in self._row.values and not self.is_judged(field.attname):
                twin.drop(field)
        return twin

    @property
    def planned(self) -> PlannedRow:
        return self._row

    @property
    def own_code(self) -> OwnCode | None:
        return self.call if self.call and self.call.applies(is_new=self.stored is None) else None

    @property
    def is_written(self) -> bool:
        return super().is_written or (self.is_called and self.own_code is not None)

    @property
    def parked(self) -> Mapping[Field, Any]:
        return self._parked

    @parked.setter
    def parked(self, values: Mapping[Field, Any]) -> None:
        self._parked, self._pieces.parked[self._row] = values, self

    def is_judged(self, attname: str) -> bool:
        return self._row.values.get(attname, self) is self.values.get(attname)

    def is_due(self) -> bool:
        """Another part may have saved the same row since this slice was cut."""
        row, pieces = self._row, self._pieces
        if self.call and self.wanted and pieces.was_called(row, self.wanted):
            self.call = None
        if row.instance is not self._seen and row.instance is not None:
            self._seen = self.stored = row.instance
            self.stored_key, self.touched = row.instance.pk, False
            for name in [name for name in self.values if (row, name) in pieces.written]:
                if self.is_judged(name):
                    self.drop(columns_of(self.model)[name])
        pieces.follow_deletions(row, self.stored)
        if not self.is_written:
            self.instance = self.stored
        return self.is_written

    def final_values(self) -> dict[str, Any]:
        for value in self.values.values() if self.waits else ():
            if type(value) is Ref and value.row.instance is None:
                raise never_saved(value.row)
        return super().final_values()

    def note_saved(self) -> None:
        if self._row.instance is None:
            self._pieces.saved.append(self._row)
        self._row.instance = self._seen = self.instance
        self._pieces.written.update(dict.fromkeys((self._row, name) for name in self.values))


def never_saved(row: PlannedRow) -> ImproperlyConfigured:
    return ImproperlyConfigured(
        f"A link by label needs the {row.model.__name__} at {'.'.join(map(str, row.path))}, which "
        "a create() or update() above it saved by itself. Have that method pass its nested data "
        "to super()."
    )
