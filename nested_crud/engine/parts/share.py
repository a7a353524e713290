"""Gather what one part writes: pieces of the plan, and the diff of what own code has changed."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from django.db.models import Model

from nested_crud.engine.parts.pairing import Pairing, by_column, is_same
from nested_crud.engine.parts.pieces import Piece, Slice
from nested_crud.engine.planning.assignment import assign
from nested_crud.engine.planning.diff import Diff
from nested_crud.engine.planning.rows import REMOVAL, PlannedLink, PlannedRow, PlannedRows, Ref
from nested_crud.engine.schema.columns import Field, columns_of, target_column
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.tree import Origin, WantedRelation, WantedRow


class Share(Diff):
    """A diff in which rows and relations that were left alone take the plan's verdict.

    It stops at each row with own code, which is only called here.
    """

    def __init__(self, pairing: Pairing, *, has_written: bool = False) -> None:
        super().__init__(pairing.pieces.plan.empty_part())
        self.pairing, self.pieces = pairing, pairing.pieces
        #: Whether own code has written to the database since the plan was made.
        self.has_written = self.rows.has_run_own_code = has_written
        self.slices: dict[PlannedRow, Slice] = {}
        #: The slices whose values own code has changed.
        self.amended: dict[PlannedRow, None] = {}
        #: Further copies of rows whose own code is called here. They get a part of their own.
        self.next_copies: list[WantedRow] = []
        self._taken: list[Piece] = []
        #: The slices that get the plan's stamps even if they write nothing else.
        self._stamped: set[Slice] = set()

    def add_rows(self, rows: Iterable[WantedRow]) -> None:
        for wanted in rows:
            self._row(wanted)
        self._gather()

    def add_late(self, pieces: Sequence[Piece]) -> None:
        """Pieces that had to wait for a new row. A manager's ``set()`` gets its list again."""
        self._taken += pieces
        for link in (piece for piece in pieces if isinstance(piece, PlannedLink)):
            if (key := (link.declared.kind, link.parent)) in self.pieces.plan.sets:
                self.rows.sets[key] = self.pieces.plan.sets[key]
        self._gather()

    def resume(
        self, row: Slice, root: WantedRow, given: WantedRow, edits: Mapping[str, Any]
    ) -> None:
        """Go on with the row whose own code was given `given`, and has handed `root` back."""
        self.slices[row.planned] = row
        self.rows.add(row)
        self.rows.roots.append(row)
        # Code that has made a row which the plan creates may have made rows under it too.
        self.rows.has_run_own_code |= row.planned.stored is None and row.stored is not None
        row.wanted = row.origin = root
        row.touched |= root.touches
        self._amend(root, given, row, edits)
        self._enter(root, row)
        self._gather()

    def _gather(self) -> None:
        self._walk()
        # A cell of a new through row needs its link, so links come first.
        for piece in sorted(self._taken, key=lambda one: not isinstance(one, PlannedLink)):
            if piece not in self.pieces.written and not self._take(piece):
                self.pieces.late.append(piece)
        for row in self.slices.values():
            self._add_stamps(row)
        for key, (relation, members) in self.rows.sets.items():
            if relation in self.pieces.plan.wholes:
                self.rows.sets[key] = (relation, list(filter(self._exists, members)))
        if self.is_altered:
            self._finish()

    @property
    def is_altered(self) -> bool:
        """Whether this part holds anything that the plan has not judged."""
        return bool(self.amended or self.pairing.altered)

    def slice_of(self, row: PlannedRow) -> Slice:
        if row not in self.slices:
            self.slices[row] = self.rows.makers[row] = Slice(self.pieces, row)
            self.rows.add(self.slices[row])
        return self.slices[row]

    # Rows

    def _row(self, wanted: WantedRow) -> PlannedRow:
        old = self.pairing.planned_as(wanted.stands_for or wanted)
        if old is None:
            return self._unplanned_row(wanted)
        planned = cast(PlannedRow, self.pairing.row(old))
        if wanted.stands_for or old.stands_for:
            is_child = wanted.via and wanted.via.declared.kind.exclusive
            return self.slice_of(planned) if is_child or planned.instance is not None else planned
        row = self.slice_of(planned)
        code = wanted.own_code
        is_changed = old in self.pieces.plan.changed or wanted in self.pairing.differing
        # A further copy of a new row goes through the code too, though the row exists by then.
        is_called = bool(code and code.applies(is_new=planned.stored is None))
        if is_called and self.pieces.was_called(planned, wanted):
            return row
        if is_called and row.is_called:
            self.next_copies += [wanted] if is_changed else []
            return row
        if row.wanted is None or (is_changed and not row.is_called):
            row.wanted = row.origin = wanted
            row.declared = wanted.via.declared if wanted.via else None
        row.is_called |= is_called and is_changed
        if is_changed:
            self._stamped.add(row)
        self._take_values(old, row)
        if wanted is not old:
            self._amend(wanted, old, row, {})
        if not is_called:
            self._enter(wanted, row)
        return row

    def _unplanned_row(self, wanted: WantedRow) -> PlannedRow:
        row, code = super()._row(wanted), wanted.own_code
        self.amended[row] = None
        if wanted.relations and code and code.applies(is_new=row.stored is None):
            self._queue.pop()  # Its own code plans what is under it.
            row.touched = True
            self.rows.mark_changed(wanted)
        return row

    def _enter(self, wanted: WantedRow, row: Slice) -> None:
        self._queue.append((wanted, row))
        if (old := self.pairing.rows.get(wanted)) is None:
            return
        self.rows.visited.append((wanted, row))
        # A label in a foreign key has reached the code as the saved row, and so is a value now.
        sent = by_column(wanted)
        for relation in old.relations:
            key = relation.declared.kind.local_key
            if key and key in sent and is_same(key, sent[key], row.planned.values.get(key.attname)):
                self._take_relation(relation, row)

    def _take_values(self, old: WantedRow, row: Slice) -> None:
        planned, nesting = row.planned, _nesting(old)
        for piece in self.pieces.asked_by.get(old, ()):
            if isinstance(piece, PlannedLink) or piece in self.pieces.written:
                continue
            if piece[0] is planned and piece[1] not in nesting:
                row.take(piece[1])
        # Only the first copy of a new row has asked for the values that the copies are matched on.
        for name in old.identity.names if old.identity and row.stored is None else ():
            if name in planned.values and name not in nesting and name not in row.values:
                row.take(name)
        for name in ("assigned", "extras", "echoes"):
            if own := {k: v for k, v in getattr(planned, name).items() if k in old.values}:
                setattr(row, name, {**getattr(row, name), **own})

    def _amend(
        self, wanted: WantedRow, old: WantedRow, row: Slice, edits: Mapping[str, Any]
    ) -> None:
        """Make the slice follow what own code has done to the row's values and to its instance."""
        fields, outdated = columns_of(row.model), self._catch_up(wanted, row)
        before, now = by_column(old), by_column(wanted)
        own_edits = {
            fields[name]: value for name, value in edits.items() if fields[name] not in now
        }

        def is_left_alone(field: Field, value: object) -> bool:
            known = [
                one.values[field.attname]
                for one in (row, row.planned)
                if field.attname in one.values
            ]
            if field in before and (known or field not in outdated):
                known.append(before[field])
            return any(is_same(field, value, one) for one in known)

        def is_same_extra(name: str) -> bool:
            return name in wanted.values and old.values.get(name, self) == wanted.values[name]

        changed = [f for f, value in (now | own_edits).items() if not is_left_alone(f, value)]
        taken_out = before.keys() - now.keys() - own_edits.keys()
        dropped = [field for field in (*changed, *taken_out) if row.drop(field)]
        row.extras = {name: value for name, value in row.extras.items() if is_same_extra(name)}
        # Edits on the instance have met the model's descriptors already. Sent values have not.
        edited = [
            f for f in changed if f in own_edits and self.rows.set(row, f, own_edits[f], wanted)
        ]
        patch = copy.copy(wanted)
        patch.instance, patch.key, patch.identity, patch.matched = None, None, None, False
        patch.values = {
            name: value
            for name, value in wanted.values.items()
            if (fields[name] in changed if name in fields else not is_same_extra(name))
        }
        if (patch.values and assign(self.rows, patch, row)) or dropped or edited:
            self.amended[row] = None
            self.rows.mark_changed(wanted)

    def _catch_up(self, wanted: WantedRow, row: Slice) -> set[Field]:
        """Returns the columns that own code has written since the row was read."""
        before, now = row.stored, wanted.stored
        if not self.has_written or before is None or now is None:
            wanted.stored = before
            return set()
        row.stored = now
        held = (
            (field, *(getattr(one, field.attname) for one in (before, now)))
            for field in by_column(wanted)
        )
        return {
            field
            for field, old, new in held
            if not (is_same(field, old, new) or self._has_lost_target(field, old))
        }

    def _has_lost_target(self, field: Field, key: object) -> bool:
        """Whether a deletion has set this foreign key anew, which no own code need have done."""
        if not field.is_relation or key is None:
            return False
        targets = all_rows(field.related_model, self.rows.db)
        return not targets.filter(**{target_column(field): key}).exists()

    # Relations

    def _relation(self, parent: PlannedRow, relation: WantedRelation) -> None:
        is_planned = relation.parent in self.pieces.row_of
        old = relation if is_planned else self.pairing.relations.get(relation)
        if old is None or relation in self.pairing.altered:
            self._altered_relation(parent, relation)
            return
        for wanted in relation.rows:
            earlier = self.pairing.planned_as(wanted)
            if earlier and not earlier.stands_for:
                self._row(wanted)
        self._take_relation(old, parent)

    def _altered_relation(self, parent: PlannedRow, relation: WantedRelation) -> None:
        """The plan still decides on the rows that it lets go of, or moves elsewhere."""
        plan, keys = self.pieces.plan, relation.declared.kind.remote_keys
        if (leaving := self.pairing.keeps_departures(relation)) is not None:
            self._take_departures(self.pairing.relations[relation])
            relation.remove = []
        named = {wanted.stored.pk for wanted in relation.rows if wanted.stored is not None}
        relation.current = {
            key: linked
            for key, linked in relation.current.items()
            if key not in (leaving or ())
            if key in named or not _is_adopted(plan, linked.instance, keys)
        }
        relation.length -= len(leaving or ())
        if relation.declared.kind.local_key:
            self.amended[parent] = None
        super()._relation(parent, relation)

    def _take_relation(self, old: WantedRelation, parent: PlannedRow) -> None:
        plan = self.pieces.plan
        for wanted in old.rows:
            row, nesting = self.pieces.row_of.get(wanted), _nesting(wanted)
            self._taken += [
                piece
                for piece in self.pieces.asked_by.get(wanted, ())
                if isinstance(piece, PlannedLink) or piece[0] is not row or piece[1] in nesting
            ]
        self._take_departures(old)
        if old in plan.wholes:
            self.rows.wholes[old] = plan.wholes[old]
        if old in plan.orders:
            self.rows.orders[old] = plan.orders[old]
        if (key := (old.declared.kind, parent.planned)) in plan.sets:
            self.rows.sets[key] = plan.sets[key]

    def _take_departures(self, old: WantedRelation) -> None:
        origins: list[Origin] = [old, *old.remove]
        for origin in origins:
            self._taken += self.pieces.asked_by.get(origin, ())

    # Pieces

    def _take(self, piece: Piece) -> bool:
        """False if the piece needs a row that neither exists nor is inserted here."""
        if isinstance(piece, PlannedLink):
            return self._take_link(piece)
        planned, name = piece
        if name == REMOVAL:
            self.slice_of(planned).removal = planned.removal
            if planned.removal == "delete" and not planned.is_through:
                self.pieces.doomed[planned] = None
            return True
        if planned.removal == "delete" or (planned.implied and not planned.removal):
            return True  # A deletion takes this row, or sets its key.
        value = planned.values[name]
        if piece in self.pieces.plan.loosened and planned not in self.slices:
            self.pieces.leave_to_deletion(planned, name)
            return True
        if not self._exists(planned):
            return False
        is_optional = columns_of(planned.model)[name].null or planned.stored is not None
        if type(value) is Ref and is_optional and not self._exists(value.row):
            return False
        if name not in self.slice_of(planned).values:
            self.slice_of(planned).take(name)
        return True

    def _take_link(self, link: PlannedLink) -> bool:
        if not (self._exists(link.parent) and self._exists(link.child)):
            return False
        self.rows.links.append(link)
        self.pieces.written[link] = None
        for planned in link.through_rows if link.action == "link" else ():
            self._stamped.add(row := self.slice_of(planned))
            if planned.stored is not None and planned.instance is None:
                self.rows.revived.append(row)
        return True

    def _exists(self, row: PlannedRow) -> bool:
        return row.stored is not None or row.instance is not None or row in self.slices

    def _add_stamps(self, row: Slice) -> None:
        """Versions, authors and what ``clean()`` has set go with the first slice that is saved."""
        planned, pieces = row.planned, self.pieces
        if row in self.rows.roots or not (row in self._stamped or row.is_written):
            return
        row.touched |= planned.touched and planned.instance is None
        for name in pieces.unwritten(planned):
            if (planned, name) not in pieces.askers and name in planned.values.keys() - row.values:
                row.take(name)
        if planned in pieces.parked and row.values.keys() >= set(pieces.unwritten(planned)):
            for field in row.parked:
                row.values.setdefault(field.attname, pieces.parked[planned].get(field.attname))

    def order_calls(self) -> None:
        """Have each row wait for the calls that create the rows which its tree requires."""
        if not self.pieces.references:
            return
        calls = {self.pairing.planned_as(r.wanted): r for r in self.rows if r.wanted and r.own_code}
        below = {row: old.walk()[1:] for old, row in calls.items() if old}
        for row, tree in below.items():
            for wanted in tree:
                if (planned := self.pieces.row_of.get(wanted)) and not self._exists(planned):
                    self.rows.makers.setdefault(planned, row)
        for row, tree in below.items():
            required = (one for one in tree if one.via and not one.via.declared.kind.optional)
            targets = (self.pairing.row(one) for one in required if one.stands_for)
            makers = (self.rows.makers.get(target) for target in targets if target)
            row.needs = [maker for maker in makers if maker and maker is not row]


def _nesting(wanted: WantedRow) -> set[str]:
    """The columns of this row that its place in a relation decides."""
    declared = wanted.via.declared if wanted.via else None
    fields = (*declared.kind.remote_keys, declared.order) if declared else ()
    return {REMOVAL, *(field.attname for field in fields if field)}


def _is_adopted(plan: PlannedRows, instance: Model, keys: Iterable[Field]) -> bool:
    row = plan.find(instance)
    return bool(
        row and any(row.related.get(k) is not None and k.attname in row.values for k in keys)
    )
