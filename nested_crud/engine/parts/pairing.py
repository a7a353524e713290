"""Find out what own code has left alone in the tree that it hands back."""

from collections.abc import Collection
from functools import partial
from typing import Any

from django.db.models import Model

from nested_crud.engine.parts.pieces import Pieces
from nested_crud.engine.planning.rows import PlannedRow, resolved
from nested_crud.engine.schema.columns import Field, columns_of, target_column
from nested_crud.engine.schema.values import same
from nested_crud.engine.tree import Origin, WantedRelation, WantedRow, same_values


class Pairing:
    """Pairs the rows and relations of a handed tree with those that the plan was made from.

    The planned tree itself needs no pairing: an empty instance gives each row back as it is.
    """

    def __init__(self, pieces: Pieces, withheld: Collection[WantedRow] = ()) -> None:
        self.pieces = pieces
        #: The references that the code was not given, since their rows did not exist yet.
        self.withheld = withheld
        self.rows: dict[WantedRow, WantedRow] = {}
        self.relations: dict[WantedRelation, WantedRelation] = {}
        #: The handed relations that do not name the rows that the plan has judged.
        self.altered: set[WantedRelation] = set()
        #: The handed rows with any difference at or under them.
        self.differing: set[Origin] = set()

    def planned_as(self, wanted: WantedRow) -> WantedRow | None:
        return wanted if wanted in self.pieces.row_of else self.rows.get(wanted)

    def row(self, old: WantedRow) -> PlannedRow | None:
        if old.stands_for:
            return self.pieces.plan.expect(old.stands_for)
        return self.pieces.row_of.get(old)

    def pair(self, root: WantedRow, old_root: WantedRow) -> None:
        pairs = [(root, old_root)]
        for wanted, old in pairs:
            self.rows[wanted] = old
            if old.is_ignored:
                wanted.keep_only_identity()
            if not same_values(wanted.values, old.values):
                self._note_difference(wanted)
            earlier = {relation.declared.kind: relation for relation in old.relations}
            for relation in wanted.relations:
                if (its := earlier.get(relation.declared.kind)) is None:
                    self._alter(relation)
                else:
                    self.relations[relation] = its
                    pairs += self._pair_rows(relation, its)

    def _pair_rows(
        self, relation: WantedRelation, old: WantedRelation
    ) -> list[tuple[WantedRow, WantedRow]]:
        rows, earlier = relation.rows, [one for one in old.rows if one not in self.withheld]
        is_same = len(rows) == len(earlier) and all(map(self._is_same_row, rows, earlier))
        if is_same and _removes_alike(relation, old):
            return list(zip(rows, earlier, strict=True))
        self._alter(relation)
        by_tag = {one.tag: one for one in earlier if one.tag}
        by_key = {one.key: one for one in earlier if one.key is not None}
        found = {by_tag.get(wanted.tag) or by_key.get(wanted.key): wanted for wanted in rows}
        copies = [wanted for wanted in rows if not wanted.tag and wanted.key is None]
        for one in (one for one in earlier if one not in found and _is_in_graph(one)):
            # The code has copied this row's dict. Its label and its references must not get lost.
            if wanted := next((copy for copy in copies if _extends(copy, one)), None):
                copies.remove(found.setdefault(one, wanted))
        return [
            (wanted, one) for one, wanted in found.items() if one and self._is_same_row(wanted, one)
        ]

    def _is_same_row(self, wanted: WantedRow, old: WantedRow) -> bool:
        if (row := self.row(old)) is None:
            return False
        if old.stands_for:
            return wanted.refers == old.refers or (wanted.key is not None and wanted.key == row.pk)
        if (wanted.key, wanted.refers) != (
            old.key,
            old.refers,
        ) or wanted.instance is not old.instance:
            return False
        names = (
            () if old.key is not None or not old.via else old.match_on or old.via.declared.match_on
        )
        these, those = (by_column(one) for one in (wanted, old))
        fields = (columns_of(row.model)[name] for name in names)
        is_matched_alike = all(is_same(f, these.get(f), those.get(f)) for f in fields)
        return is_matched_alike and wanted.label in (None, old.label)

    def compare_with_stored(self, *, has_written: bool) -> None:
        """Call this once the handed tree is loaded. The code may have written to its tables."""
        for relation, old in self.relations.items():
            for wanted in relation.rows:
                if not (has_written or relation in self.altered or wanted.identity):
                    continue
                earlier = self.rows.get(wanted)
                row = self.row(earlier) if earlier and not wanted.refers else None
                is_in_place = row and (row.stored is not None or row.instance is not None)
                key = row.pk if row and is_in_place else None
                is_other = wanted.problem or getattr(wanted.stored, "pk", None) != key
                if row and is_other and not self._is_let_go(old, key):
                    del self.rows[wanted]
                    self._alter(relation)
            if has_written and self._has_other_members(relation, old):
                self._alter(relation)

    def _has_other_members(self, relation: WantedRelation, old: WantedRelation) -> bool:
        """Whether rows have come, or wanted ones have gone, other than by the plan's own doing."""
        plan, kind, parent = self.pieces.plan, old.declared.kind, self.pieces.row_of[old.parent]
        now, before = relation.current.keys(), old.current.keys()
        differing = (now - before) | ((before - now) & _keys(old.rows))
        differing -= {link.other_end(parent).pk for link in plan.links_of(kind.field, parent)}
        return not all(map(partial(self._is_let_go, old), differing))

    def _is_let_go(self, old: WantedRelation, key: object) -> bool:
        plan, linked = self.pieces.plan, old.current.get(key)
        row = plan.find(linked.instance) if linked else None
        keys = old.declared.kind.remote_keys
        return bool(row and (row.removal or any(one.attname in row.values for one in keys)))

    def keeps_departures(self, relation: WantedRelation) -> set[Any] | None:
        """The rows that the plan lets go of, unless the altered relation says otherwise."""
        old = self.relations.get(relation)
        if old is None or not old.declared.kind.many or not _removes_alike(relation, old):
            return None
        leaving = set() if old.merges else old.current.keys() - old.unseen - _keys(old.rows)
        leaving |= _keys(old.remove)
        return leaving if leaving.isdisjoint(_keys(relation.rows)) else None

    def _alter(self, relation: WantedRelation) -> None:
        self.altered.add(relation)
        self._note_difference(relation.parent)

    def _note_difference(self, wanted: WantedRow | None) -> None:
        while wanted and wanted not in self.differing:
            self.differing.add(wanted)
            wanted = wanted.via.parent if wanted.via else None


def _removes_alike(relation: WantedRelation, old: WantedRelation) -> bool:
    these, those = ([(row.key, row.refers) for row in one.remove] for one in (relation, old))
    return relation.merges == old.merges and these == those


def _keys(rows: list[WantedRow]) -> set[Any]:
    return {row.stored.pk for row in rows if row.stored is not None}


def _is_in_graph(wanted: WantedRow) -> bool:
    return any(one.label or one.refers for one in wanted.walk())


def _extends(wanted: WantedRow, old: WantedRow) -> bool:
    return same_values({name: wanted.values.get(name) for name in old.values}, old.values)


def by_column(wanted: WantedRow) -> dict[Field, Any]:
    fields = columns_of(wanted.declaration.model)
    return {fields[name]: value for name, value in wanted.values.items() if name in fields}


def is_same(field: Field, one: object, other: object) -> bool:
    """A foreign key may be given as an object, as a key, or as a reference to a new row."""
    if field.is_relation:
        one, other = (
            getattr(value, target_column(field)) if isinstance(value, Model) else value
            for value in (one, other)
        )
    return one is other or same(field, resolved(other), resolved(one))
