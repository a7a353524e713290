"""Work out all that follows from removing rows. Reads, and writes nothing.

Django's collector says what a deletion takes along. Added here are soft deletion,
`cascade_delete`, and the rule that a shared row goes only if every row that uses it goes too.
That may depend on other shared rows, so all are assumed to go, and those that prove to be needed
are spared in turn.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

from django.core.exceptions import ValidationError
from django.db.models import Model, ProtectedError, RestrictedError

from nested_crud.engine import messages
from nested_crud.engine.declarations import Declaration, DeclaredRelation
from nested_crud.engine.errors import Message, Problem, RefusedError
from nested_crud.engine.planning import links
from nested_crud.engine.planning.drafts import problems_of
from nested_crud.engine.planning.links import Departure
from nested_crud.engine.planning.rows import REMOVAL, PlannedRow, PlannedRows, RemovalKind
from nested_crud.engine.queries import locking_if_simple, stored_rows
from nested_crud.engine.relations import KeyOnChild, LinkedRow, ModelRelation, inbound
from nested_crud.engine.schema.columns import (
    ModelClass,
    Query,
    foreign_keys,
    table_of,
    target_column,
    verbose_name,
)
from nested_crud.engine.schema.conventions import deleted_value, is_soft_deleted, soft_delete_field
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.catalogue import can_lock
from nested_crud.engine.sql.collectors import Preview
from nested_crud.engine.tree import Origin, WantedRow
from nested_crud.overrides import overrides

Key = tuple[ModelClass, Any]


@dataclass(eq=False)
class RemovedRow:
    instance: Model
    removal: RemovalKind
    origin: Origin
    declaration: Declaration | None = None
    declared: DeclaredRelation | None = None
    #: The row at the top of the models' own cascade, if that is what deletes this one.
    goes_with: Key | None = None
    #: Whether a ``delete()`` of the model's own stands above it, and has the last word.
    by_own_code: bool = False
    is_through: bool = False
    #: Whether it is a removed row's part in the table of a model that inherits from it.
    is_subclass_part: bool = False
    #: Whether it, or a row above it, may be one that the client cannot see.
    is_hidden: bool = False

    @property
    def implied(self) -> bool:
        """Whether the model's own cascade deletes it, rather than a request of ours."""
        return self.goes_with is not None

    @property
    def is_shared(self) -> bool:
        return self.declared is not None and not self.declared.kind.exclusive

    @property
    def key(self) -> Key:
        return (
            (type(self.instance), self.instance.pk)
            if self.is_subclass_part
            else _key(self.instance)
        )

    def relation(self, kind: KeyOnChild) -> DeclaredRelation | None:
        """What is declared about the rows that refer to this one in this way."""
        relations = self.declaration.relations() if self.declaration else ()
        own = (one for one in relations if one.kind.exclusive and one.kind.field is kind.field)
        return next(own, None)

    def is_used_by(self, kind: KeyOnChild) -> bool:
        """Whether such rows use this shared row, rather than belong to it."""
        if self.declared is None or not self.is_shared or kind.is_subclass_part:
            return False
        way_in, declared, field = self.declared.kind, self.relation(kind), kind.through_of
        if declared and declared.nests and kind.owned and way_in.field is not kind.field:
            return False
        if field is None or way_in.through is kind.target or not hasattr(field, "m2m_field_name"):
            return True
        # Its own links to other rows are a part of it.
        is_near_end = kind.field.name == field.m2m_field_name()
        return not is_near_end or getattr(field.remote_field, "symmetrical", False)

    def below(
        self, instance: Model, kind: KeyOnChild | None, declared: DeclaredRelation | None
    ) -> "RemovedRow":
        """The removal of a row that goes with this one."""
        is_shown = declared and declared.options.queryset is None and not is_soft_deleted(instance)
        one = RemovedRow(instance, self.removal, self.origin, declared.below if declared else None)
        one.is_hidden = self.is_hidden or not is_shown
        one.declared = None if one.is_hidden else declared
        one.goes_with = (self.goes_with or self.key) if self.removal == "delete" else None
        one.by_own_code = self.by_own_code
        one.is_through = bool(kind and kind.through_of and declared is None)
        one.is_subclass_part = bool(kind and kind.is_subclass_part)
        return one


#: A removed row, and a row that refers to it in some way and does not simply go with it.
Referrer = tuple[RemovedRow, KeyOnChild, Model]


class Cascade:
    """With `is_read`, it also loads the rows that Django would delete or unlink unseen."""

    def __init__(self, rows: PlannedRows, *, is_read: bool, lock: bool) -> None:
        self.rows, self.is_read, self.lock = rows, is_read, lock
        self._referrers: dict[tuple[KeyOnChild, Any], list[Model]] = {}
        self._linked: dict[tuple[DeclaredRelation, Any], dict[Any, LinkedRow]] = {}
        self._spared: set[Key] = set()
        #: Removals of an earlier plan, to be judged anew on what is stored by now.
        self.again: Sequence[PlannedRow] = ()

    def run(self, departures: Sequence[Departure], roots: Sequence[WantedRow] = ()) -> None:
        """Decide how each row is removed. `roots` go without leaving any relation."""
        if not (departures or roots or self.again):
            return
        self._newly_referred_to = {
            (field.target_field, row.values[field.attname])
            for row in self.rows
            for field in foreign_keys(row.model)
            if field.attname in row.values
        }
        # A shared row that the payload lists as some row's child is in use.
        self._listed = {
            _key(row.stored)
            for wanted, row in self.rows.visited
            if row.stored is not None and wanted.via and wanted.via.declared.kind.exclusive
        }
        while True:
            self._walk(departures, roots)
            if not (needed := self._needed()):
                break
            self._spared |= needed
        self._apply(departures)

    def _walk(self, departures: Sequence[Departure], roots: Sequence[WantedRow]) -> None:
        self._removals: dict[Key, RemovedRow] = {}
        #: Through rows between a removed row and the parent that removes it.
        self._leaving: set[Key] = set()
        self._staying: list[Referrer] = []
        #: For a row that the write deletes itself: the rows that have to let go of it, or go.
        self._holding: dict[Key, list[Model]] = defaultdict(list)
        self._users: list[Referrer] = []
        self._vetoes: list[tuple[RemovedRow, Model]] = []
        self._cascaded: list[tuple[RemovedRow, DeclaredRelation, LinkedRow]] = []
        stored = [(root, root.stored) for root in roots if root.stored is not None]
        level = [
            RemovedRow(row, _removal_of(type(row)), root, root.declaration) for root, row in stored
        ]
        for declared, _, linked, origin in departures:
            removal: RemovalKind = "delete" if declared.policy == "delete" else "soft_delete"
            level.append(RemovedRow(linked.instance, removal, origin, declared.below, declared))
            self._leaving.update(map(_key, linked.links))
        for row in self.again:
            instance = cast(Model, row.stored)
            level.append(RemovedRow(instance, "delete", row.origin, row.declaration, row.declared))
        self._load = self._models_to_load(level)
        while level:
            level = list(filter(self._admit, level))
            self._lock_shared(level)
            for group in _grouped(one for one in level if one.removal == "delete"):
                level += self._collect(group)
            level = [below for group in _grouped(level) for below in self._below(group)]

    def _models_to_load(self, level: list[RemovedRow]) -> set[ModelClass] | None:
        """The models whose rows matter even where Django would delete them unseen. None: all."""
        declarations = {one.declaration for one in level if one.declaration}
        if self.is_read or any(one.is_shared for one in level) or _cascades(declarations, set()):
            return None
        models = {row.model for row in self.rows if row.is_written or row.is_called}
        return {model._meta.concrete_model or model for model in models}

    def _admit(self, one: RemovedRow) -> bool:
        known = self._removals.get(one.key)
        if one.is_shared and (one.key in self._spared or one.key in self._listed):
            return False
        is_harder = known and (known.removal != "delete" or known.implied > one.implied)
        if known and not (one.removal == "delete" and is_harder):
            if one.goes_with:
                self._holding[one.goes_with].append(one.instance)
            return False
        one.by_own_code |= not one.implied and overrides(type(one.instance), Model, "delete")
        self._removals[one.key] = one
        return True

    def _collect(self, group: list[RemovedRow]) -> list[RemovedRow]:
        """The rows that Django deletes along with these."""
        known, found = {id(one.instance): one for one in group}, []

        def visit(parents: Sequence[Model], rows: list[Model], key: str | None) -> list[Model]:
            above = [known[id(parent)] for parent in parents]
            new = list(filter(self._admit, self._taken_along(above, rows, key))) if rows else []
            known.update({id(one.instance): one for one in new})
            found.extend(new)
            return [one.instance for one in new]

        try:
            Preview(self.rows.db, visit, self._load, self._locking).run([o.instance for o in group])
        except (ProtectedError, RestrictedError) as error:  # From an on_delete of the project's.
            for blocker in error.args[1]:
                self._vetoes.append((self._held_by(group, blocker), blocker))
        except ValidationError as error:
            row = PlannedRow(type(group[0].instance), group[0].instance, group[0].origin)
            raise RefusedError(problems_of(row, error)) from error
        return found

    def _held_by(self, group: list[RemovedRow], blocker: Model) -> RemovedRow:
        """The row that the blocker refers to or, if that is further down, the first."""
        keys = foreign_keys(type(blocker))
        targets = {(table_of(key.related_model), getattr(blocker, key.attname)) for key in keys}
        return next((one for one in group if one.key in targets), group[0])

    def _locking(self, rows: Query) -> Query:
        """A row that goes along must not be adopted by another write between plan and deletion."""
        locking = locking_if_simple(rows) if self.lock else None
        return rows if locking is None else locking

    def _lock_shared(self, level: list[RemovedRow]) -> None:
        """Nobody may link a shared row between the look at its users and its removal."""
        for group in _grouped(one for one in level if one.is_shared and self.lock):
            model, keys = type(group[0].instance), [one.instance.pk for one in group]
            if can_lock(model, self.rows.db):
                stored_rows(model, keys, self.rows.db, lock="delete")

    def _taken_along(
        self, above: list[RemovedRow], rows: list[Model], key: str | None
    ) -> Iterator[RemovedRow]:
        kinds = (one for one in inbound(type(above[0].instance)) if isinstance(rows[0], one.target))
        kind = next((k for k in kinds if key == (k.field.name if k.field.concrete else None)), None)
        if kind is None:  # The project's own on_delete function has chosen these rows.
            yield from (above[0].below(row, None, None) for row in rows)
        elif not above[0].is_used_by(kind):
            declared = above[0].relation(kind)
            shares = kind.share_out([one.instance for one in above], rows, self.rows.db)
            for one, share in zip(above, shares, strict=True):
                staying = (row for row in share if not self._moves_away(one, kind, row))
                yield from (one.below(row, kind, declared) for row in staying)

    def _moves_away(self, one: RemovedRow, kind: KeyOnChild, row: Model) -> bool:
        has_moved = self.rows.has_moved(row, kind.remote_keys)
        if has_moved and one.removal == "delete":
            self.rows.delete_last = True
            self._holding[one.goes_with or one.key].append(row)
        return has_moved

    def _below(self, group: list[RemovedRow]) -> Iterator[RemovedRow]:
        """What goes with these rows beyond Django's cascade. Notes the rows that stay."""
        first = group[0]
        for one in first.declaration.relations() if first.declaration else ():
            if one.options.cascade_delete:
                yield from self._along_declared(group, one)
        for kind in inbound(type(first.instance)):
            declared = first.relation(kind)
            if first.is_used_by(kind):
                self._users += self._referring(group, kind)
            elif first.removal == "delete" and self._holds_back(kind):
                self._staying += self._referring(group, kind)
            elif first.removal == "soft_delete" and _is_flagged_along(kind, declared):
                referrers = self._referring(group, kind, lock=True)
                alive = (r for r in referrers if not is_soft_deleted(r[2]))
                yield from (above.below(row, kind, declared) for above, _, row in alive)

    def _holds_back(self, kind: KeyOnChild) -> bool:
        effect = kind.on_parent_delete
        is_loaded = self._load is None or any(issubclass(one, kind.target) for one in self._load)
        return effect in ("protect", "restrict") or (effect == "set" and is_loaded)

    def _referring(
        self, group: list[RemovedRow], kind: KeyOnChild, *, lock: bool = False
    ) -> list[Referrer]:
        known = self._referrers
        if unread := [one.instance for one in group if (kind, one.instance.pk) not in known]:
            rows = all_rows(kind.target, self.rows.db)
            found = kind.read(unread, self._locking(rows) if lock else rows)
            known.update(zip(((kind, row.pk) for row in unread), found, strict=True))
        referrers = ((one, kind, row) for one in group for row in known[kind, one.instance.pk])
        return [referrer for referrer in referrers if not self._moves_away(*referrer)]

    def _along_declared(
        self, group: list[RemovedRow], declared: DeclaredRelation
    ) -> Iterator[RemovedRow]:
        known, removal = self._linked, _removal_of(declared.model)
        if unread := [one.instance for one in group if (declared, one.instance.pk) not in known]:
            found = declared.kind.linked_rows(unread, declared.visible(self.rows.db))
            known.update(zip(((declared, row.pk) for row in unread), found, strict=True))
        for one in group:
            for linked in known[declared, one.instance.pk].values():
                if not self.rows.has_moved(linked.instance, declared.kind.remote_keys):
                    self._leaving.update(map(_key, linked.links))
                    self._cascaded.append((one, declared, linked))
                    yield RemovedRow(linked.instance, removal, one.origin, declared.below, declared)

    def _is_newly_referred_to(self, instance: Model) -> bool:
        keys = (kind.field for kind in inbound(type(instance)) if kind.field.concrete)
        values = ((key.target_field, getattr(instance, target_column(key))) for key in keys)
        return bool(self._newly_referred_to) and not self._newly_referred_to.isdisjoint(values)

    def _needed(self) -> set[Key]:
        """The shared rows that turn out to be in use."""
        shared = (one for one in self._removals.values() if one.is_shared)
        needed = {one.key for one in shared if self._is_newly_referred_to(one.instance)}
        needed |= {user[0].key for user in self._users if not self._lets_go(*user)}
        return needed - self._spared

    def _lets_go(self, one: RemovedRow, kind: KeyOnChild, user: Model) -> bool:
        key, row = _key(user), self.rows.find(user)
        if key in self._leaving or (row and row.removal == "delete"):
            return True
        if key not in self._removals:
            return one.removal == "soft_delete" and is_soft_deleted(user)
        return (
            self._removals[key].removal == "delete"
            or one.removal == "soft_delete"
            or kind.field.null
        )

    def _apply(self, departures: Sequence[Departure]) -> None:
        asked = {_key(departure.linked.instance) for departure in departures}
        saved = {row for wanted, row in self.rows.visited if wanted in self.rows.changed}
        joining = {link.child for link in self.rows.links if link.action == "link"}
        for one in self._removals.values():
            row = self.rows.find(one.instance)
            if row in saved and one.key not in asked:
                self._refuse(one, messages.TAKEN_ALONG)
            elif row in saved and one.removal == "delete":
                self._refuse(one, messages.CHANGED_AND_DELETED)
            elif row in joining and one.removal == "delete":
                self._refuse(one, messages.STILL_WANTED)
            self._seal(one)
        for departure in departures:
            if (removed := self._removals.get(_key(departure.linked.instance))) is None:
                links.unlink(self.rows, departure)
                continue
            self._note_asker(self.rows.of(removed.instance, departure.origin), departure.origin)
            if removed.removal == "delete" and departure.linked.links:
                links.detach(self.rows, departure)
        for above, declared, linked in self._cascaded:
            below = self._removals.get(_key(linked.instance))
            keeps_link = not declared.kind.exclusive and (linked.links or above.removal != "delete")
            if below and below.removal == "delete" and keeps_link:
                parent = self.rows.of(above.instance, above.origin)
                links.detach(self.rows, Departure(declared, parent, linked, above.origin))
        for one, blocker in self._vetoes:
            row = self.rows.find(blocker)
            if row and (
                row.removal == "delete" or self.rows.has_moved(blocker, foreign_keys(row.model))
            ):
                self.rows.delete_last = True  # The write may free the row. The deletion will tell.
                self._holding[one.key].append(blocker)
            else:
                self._blocked(one, blocker)
        for referrer in self._staying:
            self._stay(*referrer)
        for one, kind, user in self._users:
            if one.removal == "delete" and self._removals.get(_key(user), one).removal != "delete":
                self._stay(one, kind, user)
        if self.rows.askers is not None:
            self._note_needs()

    def _note_asker(self, row: PlannedRow, origin: Origin) -> None:
        self.rows.note_asker(row, REMOVAL, origin)
        if row.removal == "soft_delete" and (flag := soft_delete_field(row.model)):
            self.rows.note_asker(row, flag.attname, origin)

    def _note_needs(self) -> None:
        """Where the write goes in parts, a deletion waits for the parts that free its row."""
        for one, _, referrer in (*self._staying, *self._users):
            self._holding[one.goes_with or one.key].append(referrer)
        for key, instances in self._holding.items():
            if self._removals[key].removal == "delete":
                keys = (self._top_of(_key(instance)) for instance in instances)
                others = (self.rows.find_key(*other) for other in keys if other != key)
                cast(PlannedRow, self.rows.find_key(*key)).needs = list(filter(None, others))

    def _top_of(self, key: Key) -> Key:
        removed = self._removals.get(key)
        return (removed and removed.goes_with) or key

    def _seal(self, one: RemovedRow) -> None:
        if one.is_subclass_part:
            row = PlannedRow(type(one.instance), one.instance, one.origin)
            self.rows.all.append(row)
        elif (row := self.rows.of(one.instance, one.origin)).is_through and row.removal:
            return
        row.removal, row.implied = one.removal, one.implied
        row.is_through |= one.is_through
        row.declared = row.declared or one.declared
        if isinstance(one.origin, WantedRow) and one.origin.stored is one.instance:
            row.wanted = row.wanted or one.origin
        if not one.implied:
            self._note_asker(row, one.origin)
        if one.removal == "soft_delete":
            flag = soft_delete_field(row.model)
            self.rows.force(row, flag, deleted_value(flag))
        elif self._is_newly_referred_to(one.instance):
            self._refuse(one, messages.STILL_WANTED)

    def _stay(self, one: RemovedRow, kind: KeyOnChild, referrer: Model) -> None:
        """Unlink a row that outlives the row that it refers to, or refuse the deletion."""
        row, effect = self.rows.find(referrer), kind.on_parent_delete
        if row and row.removal == "delete":
            goes_first = not row.implied and (one.goes_with or one.key) != _key(referrer)
            if goes_first or effect != "protect":
                return
        if effect == "set" or (row and row.removal == "soft_delete" and one.is_shared):
            is_ours = bool(row and (row.is_written or (row.is_called and not row.removal)))
            row = self.rows.of(referrer, one.origin)
            links.clear_remote_keys(self.rows, kind, row, one.origin)
            if is_ours and effect == "set":
                self.rows.loosened.add((row, kind.field.attname))
            row.implied = not is_ours
            self.rows.delete_last |= is_ours
        elif effect in ("protect", "restrict"):
            self._blocked(one, referrer)

    def _blocked(self, one: RemovedRow, blocker: Model) -> None:
        if not one.by_own_code:
            names = {"blocker": verbose_name(type(blocker)), "name": type(blocker).__name__}
            problem = self._refuse(one, messages.PROTECTED, **names)
            self.rows.blockers.setdefault(problem, []).append(blocker)

    def _refuse(self, one: RemovedRow, message: Message, **values: Any) -> Problem:
        problem = one.origin.problem_at(
            message.format(model=verbose_name(type(one.instance)), **values)
        )
        if problem not in self.rows.problems:
            self.rows.problems.append(problem)
        return problem


def _key(instance: Model) -> Key:
    return (table_of(type(instance)), instance.pk)


def _removal_of(model: ModelClass) -> RemovalKind:
    return "soft_delete" if soft_delete_field(model) else "delete"


def _grouped(removals: Iterable[RemovedRow]) -> Iterable[list[RemovedRow]]:
    groups: dict[Any, list[RemovedRow]] = {}
    for one in removals:
        key = (type(one.instance), one.removal, one.declaration, one.declared)
        groups.setdefault(key, []).append(one)
    return groups.values()


def _is_flagged_along(kind: KeyOnChild, declared: DeclaredRelation | None) -> bool:
    """Whether such rows are soft-deleted with the row that they refer to."""
    is_cascaded = kind.on_parent_delete == "cascade" and not kind.through_of
    is_owned = kind.owned if declared else is_cascaded
    return is_owned and not kind.is_subclass_part and soft_delete_field(kind.target) is not None


def _cascades(declarations: Iterable[Declaration], seen: set[ModelRelation]) -> bool:
    """Whether `cascade_delete` is declared here, or under any child."""
    relations = [one for declaration in declarations for one in declaration.relations()]
    children = [one for one in relations if one.kind.exclusive and one.kind not in seen]
    return any(one.options.cascade_delete for one in relations) or (
        bool(children) and _cascades((c.below for c in children), seen | {c.kind for c in children})
    )
