"""Work out all that follows from deleting or soft-deleting rows. Reads, and writes nothing.

A shared row is removed only if every row that refers to it goes too. That may depend on other
shared rows, so all are assumed to go, and those that prove to be needed are spared in turn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.errors import Message
from nested_crud.engine.planning.diff import Departure, detach, unlink
from nested_crud.engine.planning.referrers import Referrers, Way, ways
from nested_crud.engine.planning.rows import Fate, PlannedRow, PlannedRows
from nested_crud.engine.schema.columns import ModelClass, foreign_keys, label, overrides, table_of
from nested_crud.engine.schema.conventions import deleted_value, is_soft_deleted, soft_delete_field
from nested_crud.engine.tree import Declaration, LinkedRow, WantedRelation, WantedRow

Key = tuple[ModelClass, Any]


@dataclass(eq=False)
class Doom:
    instance: Model
    fate: Fate
    origin: WantedRow | WantedRelation
    declaration: Declaration | None = None
    declared: DeclaredRelation | None = None
    #: Whether the model's own cascade deletes it, rather than a request of ours.
    implied: bool = False
    #: Whether a ``delete()`` of the model's own stands above it, and has the last word.
    by_own_code: bool = False
    junction: bool = False
    #: Whether it, or a row above it, may be one that the client cannot see.
    is_hidden: bool = False

    @property
    def is_shared(self) -> bool:
        return self.declared is not None and not self.declared.kind.exclusive


def _key(instance: Model) -> Key:
    return (table_of(type(instance)), instance.pk)


def fate_of(model: ModelClass) -> Fate:
    return "soft_delete" if soft_delete_field(model) else "delete"


class Cascade:
    def __init__(self, rows: PlannedRows) -> None:
        self.rows = rows
        self._referrers = Referrers(rows.db)
        self._linked: dict[tuple[DeclaredRelation, Any], dict[Any, LinkedRow]] = {}
        self._spared: set[Key] = set()

    def run(self, removals: Sequence[Departure], roots: Sequence[WantedRow] = ()) -> None:
        """Give each row its fate. `roots` are rows to remove that no relation lets go of."""
        if not removals and not roots:
            return
        self._wanted = self._newly_referred_to()
        while True:
            self._walk(removals, roots)
            if not (needed := self._needed()):
                break
            self._spared |= needed
        self._apply(removals)

    def _walk(self, removals: Sequence[Departure], roots: Sequence[WantedRow]) -> None:
        self._dooms: dict[Key, Doom] = {}
        #: Junction rows between a removed row and the parent that removes it.
        self._leaving: set[Key] = set()
        self._held_back: list[tuple[Doom, Way, Model]] = []
        self._witnesses: list[tuple[Doom, Way, Model]] = []
        self._cascaded: list[tuple[Doom, DeclaredRelation, LinkedRow]] = []
        level = [
            Doom(n.stored, fate_of(type(n.stored)), n, n.declaration)
            for n in roots
            if n.stored is not None
        ]
        for declared, _, linked, origin in removals:
            fate: Fate = "delete" if declared.policy == "delete" else "soft_delete"
            level.append(Doom(linked.instance, fate, origin, declared.declaration, declared))
            self._leaving.update(map(_key, linked.links))
        while level:
            groups: dict[Any, list[Doom]] = {}
            for doom in filter(self._admit, level):
                group = (type(doom.instance), doom.fate, doom.declaration, doom.declared)
                groups.setdefault(group, []).append(doom)
            level = [below for group in groups.values() for below in self._below(group)]

    def _admit(self, doom: Doom) -> bool:
        key = _key(doom.instance)
        known = self._dooms.get(key)
        if doom.is_shared and (key in self._spared or self.rows.is_kept(doom.instance)):
            return False
        if known and not (known.fate == "soft_delete" and doom.fate == "delete"):
            return False
        doom.by_own_code |= not doom.implied and overrides(type(doom.instance), Model, "delete")
        self._dooms[key] = doom
        return True

    def _below(self, group: list[Doom]) -> Iterator[Doom]:
        first = group[0]
        relations = first.declaration.relations() if first.declaration else ()
        for declared in relations:
            if declared.options.cascade_delete:
                yield from self._along_declared(group, declared)
        by_field = {
            declared.kind.field: declared for declared in relations if declared.kind.exclusive
        }
        for way in ways(type(first.instance)):
            yield from self._along_way(group, way, by_field.get(way.kind.field))

    def _along_declared(self, group: list[Doom], declared: DeclaredRelation) -> Iterator[Doom]:
        unread = [d.instance for d in group if (declared, d.instance.pk) not in self._linked]
        if unread:
            found = declared.kind.linked_rows(unread, declared.visible(self.rows.db))
            self._linked.update({(declared, p.pk): m for p, m in zip(unread, found, strict=True)})
        fate = fate_of(declared.model)
        for doom in group:
            for linked in self._linked[declared, doom.instance.pk].values():
                if not self.rows.has_moved(linked.instance, declared.kind.remote_keys):
                    self._leaving.update(map(_key, linked.links))
                    self._cascaded.append((doom, declared, linked))
                    yield Doom(linked.instance, fate, doom.origin, declared.declaration, declared)

    def _along_way(
        self, group: list[Doom], way: Way, declared: DeclaredRelation | None
    ) -> Iterator[Doom]:
        first = group[0]
        is_witness = first.is_shared and not self._is_part_of(first, way, declared)
        follows = self._follows(first.fate, way, declared)
        if not is_witness and not follows and (first.fate != "delete" or way.effect == "nothing"):
            return
        found = self._referrers.of(way, [doom.instance for doom in group])
        for doom, referrers in zip(group, found, strict=True):
            for referrer in referrers:
                if self.rows.has_moved(referrer, way.kind.remote_keys):
                    self.rows.delete_last |= doom.fate == "delete"
                elif is_witness:
                    self._witnesses.append((doom, way, referrer))
                elif not follows:
                    self._held_back.append((doom, way, referrer))
                elif doom.fate == "delete" or not is_soft_deleted(referrer):
                    yield self._implied(doom, way, referrer, declared)

    def _implied(
        self, above: Doom, way: Way, instance: Model, declared: DeclaredRelation | None
    ) -> Doom:
        is_shown = declared and declared.options.queryset is None and not is_soft_deleted(instance)
        doom = Doom(instance, above.fate, above.origin, declared.declaration if declared else None)
        doom.is_hidden = above.is_hidden or not is_shown
        doom.declared = None if doom.is_hidden else declared
        doom.implied, doom.by_own_code = above.fate == "delete", above.by_own_code
        doom.junction = way.junction_of is not None and declared is None
        return doom

    def _follows(self, fate: Fate, way: Way, declared: DeclaredRelation | None) -> bool:
        if fate == "delete":
            return way.effect == "cascade"
        is_owned = (
            declared.kind.owned if declared else way.effect == "cascade" and not way.junction_of
        )
        is_heir = way.kind.field.remote_field.parent_link
        return is_owned and not is_heir and soft_delete_field(way.kind.target) is not None

    def _is_part_of(self, doom: Doom, way: Way, declared: DeclaredRelation | None) -> bool:
        """Whether rows that refer to a shared row in this way belong to it, rather than use it."""
        is_way_in = doom.declared is not None and doom.declared.kind.field is way.kind.field
        is_nested = (
            declared is not None and declared.nests and declared.kind.owned and not is_way_in
        )
        return is_nested or self._is_own_junction(doom, way)

    def _is_own_junction(self, doom: Doom, way: Way) -> bool:
        """Whether these are the row's links to others, rather than the links of others to it."""
        field = way.junction_of
        if field is None or (doom.declared and doom.declared.kind.through is way.kind.target):
            return False
        is_near_end = way.kind.field.name == field.m2m_field_name()
        return is_near_end and not field.remote_field.symmetrical

    def _newly_referred_to(self) -> set[tuple[Any, Any]]:
        return {
            (field.target_field, row.values[field.attname])
            for row in self.rows
            for field in foreign_keys(row.model)
            if field.attname in row.values
        }

    def _is_wanted(self, instance: Model) -> bool:
        targets = (
            way.kind.field.target_field for way in ways(type(instance)) if way.kind.field.concrete
        )
        return any((field, getattr(instance, field.attname)) in self._wanted for field in targets)

    def _needed(self) -> set[Key]:
        needed = {k for k, d in self._dooms.items() if d.is_shared and self._is_wanted(d.instance)}
        for doom, way, witness in self._witnesses:
            if not self._lets_go(doom, way, witness):
                needed.add(_key(doom.instance))
        return needed - self._spared

    def _lets_go(self, doom: Doom, way: Way, witness: Model) -> bool:
        key, row = _key(witness), self.rows.find(witness)
        if key in self._leaving or (row and row.fate == "delete"):
            return True
        if key not in self._dooms:
            return doom.fate == "soft_delete" and is_soft_deleted(witness)
        stays = self._dooms[key].fate == "soft_delete"
        return not stays or doom.fate == "soft_delete" or way.kind.field.null

    def _apply(self, removals: Sequence[Departure]) -> None:
        for doom in self._dooms.values():
            self._seal(doom)
        for departure in removals:
            doom_or_none = self._dooms.get(_key(departure.linked.instance))
            if doom_or_none is None:
                unlink(self.rows, departure)
            elif doom_or_none.fate == "delete" and departure.linked.links:
                detach(self.rows, departure)
        for above, declared, linked in self._cascaded:
            below = self._dooms.get(_key(linked.instance))
            if (
                below
                and below.fate == "delete"
                and not declared.kind.exclusive
                and (linked.links or above.fate == "soft_delete")
            ):
                parent = self.rows.of(above.instance, above.origin)
                detach(self.rows, Departure(declared, parent, linked, above.origin))
        for doom, way, referrer in self._held_back:
            self._hold_back(doom, way, referrer)
        for doom, way, witness in self._witnesses:
            if doom.fate == "delete" and self._dooms.get(_key(witness), doom).fate != "delete":
                self._hold_back(doom, way, witness)

    def _seal(self, doom: Doom) -> None:
        row = self.rows.of(doom.instance, doom.origin)
        if row.junction and row.fate:
            return
        row.fate, row.implied = doom.fate, doom.implied
        row.junction |= doom.junction
        row.declared = row.declared or doom.declared
        if isinstance(doom.origin, WantedRow) and doom.origin.stored is doom.instance:
            row.wanted = row.wanted or doom.origin
        if doom.fate == "soft_delete":
            flag = soft_delete_field(row.model)
            self.rows.force(row, flag, deleted_value(flag))
        elif self._wanted and self._is_wanted(doom.instance):
            self._refuse(doom, messages.STILL_WANTED)

    def _hold_back(self, doom: Doom, way: Way, referrer: Model) -> None:
        """Deal with a row that refers to a deleted one and is not deleted along with it."""
        row: PlannedRow | None = self.rows.find(referrer)
        if row and row.fate == "delete" and not (row.implied and way.effect == "protect"):
            return
        is_soft = bool(row and row.fate == "soft_delete" and doom.is_shared)
        if way.effect == "set" or is_soft:
            is_ours = bool(row and row.is_written)
            row = self.rows.of(referrer, doom.origin)
            way.kind.detach(self.rows, row, row, LinkedRow(referrer), doom.origin)
            row.implied = not is_ours
            self.rows.delete_last |= is_ours
        elif way.effect in ("protect", "restrict") and not doom.by_own_code:
            blocker = type(referrer)
            self._refuse(doom, messages.PROTECTED, blocker=label(blocker), name=blocker.__name__)

    def _refuse(self, doom: Doom, message: Message, **values: Any) -> None:
        problem = doom.origin.problem_at(message.format(model=label(type(doom.instance)), **values))
        if problem not in self.rows.problems:
            self.rows.problems.append(problem)
