"""Compare a loaded tree with what is stored. No I/O, and no stored instance is changed."""

from collections import deque
from collections.abc import Collection, Sequence
from typing import Any

from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.errors import Message
from nested_crud.engine.planning import links
from nested_crud.engine.planning.assignment import assign, disagree, outdated_matches
from nested_crud.engine.planning.links import Departure
from nested_crud.engine.planning.positions import set_positions
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.relations import LinkedRow, ModelRelation
from nested_crud.engine.schema.columns import columns_of, verbose_name
from nested_crud.engine.tree import WantedRelation, WantedRow

#: The rows that a relation names, the stored ones by key.
Named = dict[Any, PlannedRow]


class Diff:
    def __init__(self, rows: PlannedRows) -> None:
        self.rows = rows
        #: The rows to delete or soft-delete, as far as nothing else needs them.
        self.removals: list[Departure] = []
        self._queue: deque[tuple[WantedRow, PlannedRow]] = deque()
        self._objects: dict[int, PlannedRow] = {}
        self._departures: list[Departure] = []
        self._released: list[tuple[ModelRelation, Model, WantedRow]] = []
        self._parents: dict[tuple[PlannedRow, ModelRelation], PlannedRow] = {}
        self._relations: dict[tuple[PlannedRow, str], list[WantedRelation]] = {}
        #: For a row in a list that repeats an earlier one: the item at its place in that list.
        self._repeated: dict[WantedRow, WantedRow] = {}
        self._new_rows: dict[WantedRow, PlannedRow] = {}
        self._entered: dict[WantedRow, PlannedRow] = {}

    def run(self, roots: Sequence[WantedRow]) -> None:
        for wanted in roots:
            row = self._row(wanted)
            if row.wanted is not wanted:
                self._refuse(wanted, messages.TWICE, key=True)
            self.rows.roots.append(row)
        self._walk()
        self._finish()

    def _walk(self) -> None:
        while self._queue:
            wanted, row = self._queue.popleft()
            self._entered[wanted] = row
            for relation in wanted.relations:
                self._relation(row, relation)

    def _finish(self) -> None:
        for wanted in outdated_matches(self.rows):
            self._refuse(wanted, messages.RENAMED)
        # Only now is it known which rows have found a new place.
        for kind, holder, wanted in self._released:
            links.clear_local_key(self.rows, kind, self.rows.of(holder, wanted), wanted)
        for departure in self._departures:
            self._depart(departure)
        self._check_edits()

    def _row(self, wanted: WantedRow) -> PlannedRow:
        if wanted.stands_for:
            return self.rows.expect(wanted.stands_for)
        if wanted.instance is not None:
            row = self._row_of_object(wanted, wanted.instance)
        elif wanted.stored is not None:
            row = self.rows.to_edit(wanted.stored, wanted)
        else:
            row = self._new_row(wanted)
        if _is_ignored_copy(wanted, row):
            wanted.keep_only_identity()
        if row.wanted is None or _takes_over(wanted, row, row.wanted):
            row.wanted = row.origin = wanted
            row.declared = wanted.via.declared if wanted.via else None
        is_link = wanted.stored is not None and not wanted.values and wanted.instance is None
        is_link |= wanted.is_ignored and (row.stored is not None or row.wanted is not wanted)
        is_changed = not is_link and (assign(self.rows, wanted, row) or wanted.stored is None)
        if is_changed or wanted.touches:
            self.rows.mark_changed(wanted)
        if wanted.label:
            row.labels = [*row.labels, wanted.label]
        self.rows.visited.append((wanted, row))
        if wanted.relations:
            self._queue.append((wanted, row))
        return row

    def _new_row(self, wanted: WantedRow) -> PlannedRow:
        """A shared row that recurs with the same new children gets them once."""
        row = self._new_rows.get(self._repeated.get(wanted, wanted))
        if row is None:
            identity = wanted.identity or wanted.label
            row = self.rows.new(wanted.declaration.model, wanted, identity)
        self._new_rows[wanted] = row
        return row

    def _row_of_object(self, wanted: WantedRow, instance: Model) -> PlannedRow:
        if (row := self._objects.get(id(instance))) is not None:
            wanted.stored = row.stored
        elif wanted.stored is not None:
            row = self.rows.to_edit(wanted.stored, wanted)
        else:
            row = self.rows.new(type(instance), wanted, wanted.identity)
        self._objects[id(instance)] = row
        return row

    def _relation(self, parent: PlannedRow, relation: WantedRelation) -> None:
        relation.declared.require_writable()
        earlier = self._relations.setdefault((parent, relation.declared.kind.name), [])
        if alike := next(filter(relation.is_like, earlier), None):
            self._repeated.update(zip(relation.rows, alike.rows, strict=True))
        else:
            earlier.append(relation)
        named = self._place_rows(parent, relation)
        removed = self._remove_rows(parent, relation, named)
        if any(wanted.problem for wanted in relation.rows):
            return
        if not relation.merges:
            self._replace(parent, relation, named, removed)
        elif relation.declared.limits_length:
            length = relation.length + len(named.keys() - relation.current.keys()) - len(removed)
            if message := relation.declared.wrong_length(length):
                self.rows.problems.append(relation.problem_at(message))

    def _remove_rows(
        self, parent: PlannedRow, relation: WantedRelation, named: Named
    ) -> dict[Any, LinkedRow]:
        """Returns the rows that the payload asks to remove, by key."""
        removed = {}
        for wanted in relation.remove:
            if wanted.problem:
                self.rows.problems.append(wanted.problem)
            elif wanted.stored is not None and wanted.stored.pk in named:
                self._refuse(wanted, messages.TWICE)
            elif wanted.stored is not None and relation.is_nested_under(wanted.stored):
                self._refuse(wanted, messages.NESTED_UNDER)
            elif wanted.stored is not None and wanted.stored.pk not in removed:
                linked = removed[wanted.stored.pk] = relation.current[wanted.stored.pk]
                self._leave(Departure(relation.declared, parent, linked, wanted))
        return removed

    def _replace(
        self, parent: PlannedRow, relation: WantedRelation, named: Named, removed: Collection[Any]
    ) -> None:
        """Make the named rows the whole set, but for those that the client was not shown."""
        declared, current = relation.declared, relation.current
        unseen = [key for key in current if key in relation.unseen and key not in named]
        seen = [key for key in current if key not in relation.unseen or key in named]
        staying = [self.rows.of(current[key].instance, relation) for key in unseen]
        if above := self._nesting_parent(relation):
            if above.stored_key not in current and [*named.values()][-1:] == [above]:
                named = dict([*named.items()][:-1])  # The nesting puts it last, too.
            staying += [] if above in (*named.values(), *staying) else [above]
            seen = [key for key in seen if key in named or key != above.stored_key]
        if declared.kind.field.many_to_many:
            self.rows.wholes[relation] = (parent, [*named.values(), *staying])
        if declared.kind.is_managed and not declared.order and [*named] != seen:
            self.rows.sets[declared.kind, parent] = (relation, [*named.values(), *staying])
            self.rows.mark_changed(relation)
        is_emptied = not relation.rows and (current or parent.stored is None)
        if is_emptied and not declared.kind.optional:
            self.rows.problems.append(relation.problem_at(_about(messages.NOT_NULL, declared)))
        elif relation.rows or declared.options.on_remove != "keep":
            for key in seen:
                if key not in named and key not in removed:
                    self._leave(Departure(declared, parent, current[key], relation))

    def _nesting_parent(self, relation: WantedRelation) -> PlannedRow | None:
        """A list that leads back to the row above has no say in its link to that row."""
        above = relation.nesting_parent
        if above in self._entered:
            return self._entered[above]
        stored = above.stored if above else None
        return None if stored is None else self.rows.of(stored, relation)

    def _place_rows(self, parent: PlannedRow, relation: WantedRelation) -> Named:
        declared, named, places = relation.declared, Named(), []
        firsts: dict[Any, WantedRow] = {}
        above = self._nesting_parent(relation)
        for wanted in relation.rows:
            if wanted.only_if_linked and _has_left(wanted, relation):
                continue
            if wanted.problem:
                self.rows.problems.append(wanted.problem)
                continue
            if wanted.stored is None and not (declared.options.create or wanted.stands_for):
                self._refuse(wanted, messages.NO_CREATE)
            row = self._row(wanted)
            key = row if row.stored is None else row.stored_key
            if key in named:
                is_repeated = wanted.key is not None and not (wanted.bare or wanted.is_ignored)
                if is_repeated or disagree(row, firsts[key], wanted):
                    self._refuse(wanted, messages.TWICE, key=True)
                continue
            named[key], firsts[key] = row, wanted
            if row is above and key not in relation.current:
                continue
            self._link(parent, relation, wanted, row, is_linked=key in relation.current)
            if declared.order and not (key in relation.current and relation.merges):
                places.append((wanted, row))
        if places:
            set_positions(self.rows, relation, parent, places)
        return named

    def _link(
        self,
        parent: PlannedRow,
        relation: WantedRelation,
        wanted: WantedRow,
        row: PlannedRow,
        *,
        is_linked: bool,
    ) -> None:
        kind = relation.declared.kind
        has_one_parent = kind.exclusive or kind.in_place
        if has_one_parent and self._parents.setdefault((row, kind), parent) is not parent:
            self._refuse(wanted, messages.TWO_PARENTS, key=True)
        elif is_linked:
            links.stay_linked(kind, parent, row)
        else:
            links.link(self.rows, relation, parent, wanted, row)
            self.rows.mark_changed(relation)
            if wanted.holder is not None and kind.local_key:
                self._released.append((kind, wanted.holder, wanted))

    def _leave(self, departure: Departure) -> None:
        declared, origin = departure.declared, departure.origin
        if declared.policy == "error":
            problem = origin.problem_at(_about(messages.NO_REMOVE, declared))
            if problem not in self.rows.problems[-1:]:
                self.rows.problems.append(problem)
            return
        self._departures.append(departure)
        self.rows.mark_changed(origin if isinstance(origin, WantedRelation) else origin.via)

    def _depart(self, departure: Departure) -> None:
        declared = departure.declared
        if self.rows.has_moved(departure.linked.instance, declared.kind.remote_keys):
            return  # It has moved to another parent.
        if declared.policy == "unlink":
            links.unlink(self.rows, departure)
            return
        if declared.kind.local_key:
            links.detach(self.rows, departure)
        self.removals.append(departure)

    def _refuse(self, wanted: WantedRow, message: Message, *, key: bool = False) -> None:
        message = message.format(model=verbose_name(wanted.declaration.model))
        self.rows.problems.append((wanted.problem_at_key if key else wanted.problem_at)(message))

    def _check_edits(self) -> None:
        """Refuse real changes where a relation forbids them."""
        for wanted, row in self.rows.visited:
            relation = wanted.via
            is_edited = wanted in self.rows.changed and wanted.stored is not None
            if is_edited and relation and not relation.declared.options.update:
                fields = columns_of(row.model)
                sent = (fields[name] for name in wanted.values if name in fields)
                name = next((field.name for field in sent if field.attname in row.values), None)
                message = _about(messages.NO_UPDATE, relation.declared)
                self.rows.problems.append(wanted.problem_at(message, name))


def _has_left(wanted: WantedRow, relation: WantedRelation) -> bool:
    is_linked = wanted.stored is not None and wanted.stored.pk in relation.current
    return not is_linked and (relation.declared.kind.many or not relation.current)


def _is_ignored_copy(wanted: WantedRow, row: PlannedRow) -> bool:
    """Under ``update="ignore"`` the first copy of a new row creates it, and later ones link it."""
    is_copy = row.stored is None and row.wanted is not None and row.wanted is not wanted
    return is_copy and wanted.via is not None and wanted.via.declared.options.update == "ignore"


def _takes_over(wanted: WantedRow, row: PlannedRow, first: WantedRow) -> bool:
    """If a row is sent twice, the occurrence that edits it is used for saving and for errors."""
    if wanted.is_ignored or first.via is None:
        return False
    if first.instance is not None or _has_saving_form(first):
        return False
    return _has_saving_form(wanted) or not (row.is_written or wanted.bare)


def _has_saving_form(wanted: WantedRow) -> bool:
    return wanted.own_code is not None and not wanted.own_code.writes_below


def _about(message: Message, declared: DeclaredRelation) -> Message:
    return message.format(model=verbose_name(declared.model))
