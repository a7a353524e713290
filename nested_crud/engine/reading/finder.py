"""Find the stored rows that the wanted rows of one relation name."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, cast

from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.equality import Equality, Values, as_looked_up
from nested_crud.engine.errors import Message
from nested_crud.engine.queries import by_key, find, find_folded, find_ids, keyed, locking_if_simple
from nested_crud.engine.relations import LinkedRow
from nested_crud.engine.schema.columns import Query, columns_of, first, key_columns, verbose_name
from nested_crud.engine.schema.constraints import Term, identifies
from nested_crud.engine.schema.values import instant
from nested_crud.engine.sql.catalogue import can_lock
from nested_crud.engine.tree import WantedRelation, WantedRow


class Loading(Protocol):
    """What the finders of one tree share."""

    db: str
    lock: bool
    final: bool
    equality: Equality

    def resolve(self, relations: Iterable[WantedRelation]) -> None: ...

    def reaches(self, declared: DeclaredRelation, parent: WantedRow, row: Model) -> bool: ...


class Search(NamedTuple):
    """Rows of a relation that hold these values in these columns."""

    names: tuple[str, ...]
    values: tuple[Any, ...]
    #: In an identity: what the row is private to. Others may have a row with the same values.
    owner: Any = None


@dataclass(slots=True)
class Unsettled:
    """A wanted row that does not name a linked row by its key."""

    relation: WantedRelation
    wanted: WantedRow
    search: Search | None = None
    #: The values that it was sent with, for the columns of its identity.
    spelling: Values = ()
    #: The stored rows that it may mean.
    candidates: Sequence[Model] = ()


class Finder:
    """The stored rows of one relation."""

    def __init__(self, declared: DeclaredRelation, loader: Loading) -> None:
        self.declared, self.kind = declared, declared.kind
        self.loader, self.db = loader, loader.db
        self._linked: dict[Any, dict[Any, LinkedRow]] = {}
        self._indexes: dict[tuple[Any, tuple[str, ...]], dict[Values, list[Model]]] = {}
        self._found: dict[Search, list[Model]] = {}
        self._links: dict[tuple[Any, Any], LinkedRow | None] = {}
        self._holders: dict[Any, Model | None] = {}
        self._allowed: dict[Any, bool] = {}
        self._positions: dict[Any, int] = {}
        #: Whether it locks the rows as it reads them.
        self.locks = False

    def lock_if_private(self, relation: WantedRelation) -> None:
        """A child may be the root of another write. Shared rows are locked only if they change."""
        above: WantedRelation | None = relation
        while above and above.declared.kind.exclusive:
            above = above.parent.via
        if above is None and not self._linked and can_lock(self.declared.model, self.db):
            rows = self.declared.visible(self.db)
            self.locks = locking_if_simple(rows, keep_order=True) is not None

    def _locked(self, rows: Query) -> Query:
        locking = locking_if_simple(rows, keep_order=True) if self.locks else None
        return rows if locking is None else locking

    def resolve(self, relations: list[WantedRelation]) -> None:
        self._load_linked(relations)
        unsettled = [one for relation in relations for one in self._settle_linked(relation)]
        self._identify_match_targets(one.wanted for one in unsettled)
        by_names: dict[tuple[str, ...], list[tuple[Unsettled, Values]]] = {}
        for one in unsettled:
            if search := self._search_for(one.wanted):
                by_names.setdefault(search.names, []).append((one, search.values))
        for names, group in by_names.items():
            self._look_among_linked(names, group)
        self._look_elsewhere([one for one in unsettled if one.search])
        self._load_links(unsettled)
        if self.declared.limit is not None:
            self._load_allowed(unsettled)
        for one in unsettled:
            self._choose(one)
        if self.kind.exclusive or self.kind.in_place:
            self._check_holders(unsettled)
        self._check_removals(relations)
        self._load_positions(relations)
        if unsettled and self.kind.hides_links():
            self._load_hidden_links(unsettled)
        if self.declared.options.update == "ignore":
            for wanted in (wanted for relation in relations for wanted in relation.rows):
                if wanted.stored is not None:
                    wanted.keep_only_identity()

    def linked(self, parents: Iterable[Model]) -> dict[Any, dict[Any, LinkedRow]]:
        unread = {parent.pk: parent for parent in parents if parent.pk not in self._linked}
        if unread:
            visible = self._locked(self.declared.visible(self.db))
            rows = self.kind.linked_rows(list(unread.values()), visible)
            self._linked.update(zip(unread, rows, strict=True))
            self._indexes.clear()
        return self._linked

    def _load_linked(self, relations: list[WantedRelation]) -> None:
        whole = _with_parents(r for r in relations if not r.merges and self._needs_linked(r))
        # A search finds only what may be newly linked, which a linked row need not be.
        is_limited = self.declared.limits_length or self.kind.choices()
        limited = _with_parents(r for r in relations if r.merges and is_limited)
        linked = self.linked(parent for _, parent in (*whole, *limited))
        for relation, parent in whole:
            relation.current = linked[parent.pk]
        for relation, parent in limited:
            relation.length = len(linked[parent.pk])

    def _needs_linked(self, relation: WantedRelation) -> bool:
        """False in validation for a root's plain list of ids: its links can break no rule."""
        declared, through, parent = self.declared, self.kind.through, relation.parent
        if self.loader.final or self.loader.lock or parent.via or parent.declaration.clean:
            return True
        is_plain = through and through._meta.auto_created and declared.policy == "unlink"
        has_rules = declared.order or declared.is_fenced or relation.remove or self.kind.choices()
        has_rules = has_rules or declared.limit
        return bool(has_rules or not is_plain or any(row.key is None for row in relation.rows))

    def _settle_linked(self, relation: WantedRelation) -> Iterator[Unsettled]:
        """Give each linked row to the wanted row with its key. Yields those that need a search."""
        finds_unnamed = self.declared.match_on or self.kind.in_place
        for wanted in (*relation.rows, *relation.remove):
            is_named = wanted.key is not None or wanted.match_on or not wanted.may_create
            if wanted.refused is not None:  # It may have been judged before its parent was known.
                wanted.refused = wanted.holder = wanted.problem = None
            if (linked := relation.current.get(wanted.key)) is not None:
                wanted.stored = linked.instance
            elif wanted.refers and wanted.key is None:
                wanted.stored = None  # Its row may stand further down, so it has to wait.
            elif is_named or finds_unnamed or wanted.means_linked:
                wanted.stored = None
                yield Unsettled(relation, wanted)

    def _identify_match_targets(self, wanted_rows: Iterable[WantedRow]) -> None:
        """A row may be matched on a foreign key that is itself sent as an object."""
        self.loader.resolve(
            relation
            for wanted in wanted_rows
            for relation in wanted.relations
            if (key := relation.declared.kind.local_key)
            and wanted.key is None
            and key.attname in (wanted.match_on or self.declared.match_on)
        )

    def _search_for(self, wanted: WantedRow) -> Search | None:
        if wanted.key is not None:
            names = key_columns(self.declared.model)
            return Search(names, wanted.key if len(names) > 1 else (wanted.key,))
        names = wanted.match_on or self.declared.match_on
        values = tuple([_match_value(wanted, name) for name in names])
        return Search(names, values) if names and None not in values else None

    def _look_among_linked(
        self, names: tuple[str, ...], group: list[tuple[Unsettled, Values]]
    ) -> None:
        """Give each row its identity, and the parent's own rows that fit it, or else a search."""
        parents = [getattr(one.relation.parent.stored, "pk", None) for one, _ in group]
        held = [
            (parent, linked.instance)
            for parent in dict.fromkeys(parents)
            if (parent, names) not in self._indexes
            for linked in self._linked.get(parent, {}).values()
        ]
        terms = self._terms(names)
        values = [tuple([getattr(row, name) for name in names]) for _, row in held]
        keys = iter(self.loader.equality.keys(terms, [*values, *(sent for _, sent in group)]))
        for parent, row in held:
            self._indexes.setdefault((parent, names), {}).setdefault(next(keys), []).append(row)
        for (one, sent), parent, key in zip(group, parents, keys, strict=True):
            one.wanted.identity, one.spelling = Search(names, key, self._owner(one, names)), sent
            one.candidates = self._indexes.get((parent, names), {}).get(key, ())
            # A Search among the values is a key to a row not yet created, so nothing can match.
            if not one.candidates and Search not in map(type, sent):
                one.search = self._widen(one.relation, Search(names, sent))

    def _owner(self, one: Unsettled, names: tuple[str, ...]) -> Any:
        scope, parent = self.declared.scope, one.relation.parent
        is_private = self.kind.exclusive or scope != "any"
        if not is_private or identifies(self.declared.model, frozenset(names)):
            return None
        if scope == "tree" and not self.kind.exclusive:
            return parent.root
        return (parent.identity or parent) if parent.stored is None else parent.stored.pk

    def _terms(self, names: tuple[str, ...]) -> list[Term]:
        folded, fields = self.declared.folded, columns_of(self.declared.model)
        return [folded.get(name) or as_looked_up(fields[name]) for name in names]

    def _widen(self, relation: WantedRelation, search: Search) -> Search | None:
        """A child is matched under its own parent alone, unless the columns are unique anyway."""
        if not self.kind.exclusive or identifies(self.declared.model, frozenset(search.names)):
            return search
        parent = relation.parent.stored
        if parent is None or not relation.merges:
            return None
        names = tuple(field.attname for field in self.kind.remote_keys)
        values = self.kind.parent_values(parent, self.db)
        return Search((*names, *search.names), (*values, *search.values))

    def _look_elsewhere(self, unsettled: list[Unsettled]) -> None:
        new: dict[tuple[str, ...], dict[Values, None]] = {}
        for one in unsettled:
            if one.search and one.search not in self._found:
                new.setdefault(one.search.names, {})[one.search.values] = None
        for names, values in new.items():
            rows, equality = self._locked(self.declared.findable(self.db)), self.loader.equality
            if self.declared.folded.keys() & names:
                found = find_folded(rows, self._terms(names), list(values), equality)
            else:
                look = find_ids if names == key_columns(self.declared.model) else find
                found = look(rows, names, list(values), equality)
            self._found.update(zip((Search(names, one) for one in values), found, strict=True))
        for one in unsettled:
            one.candidates = self._found[cast(Search, one.search)]

    def _load_links(self, unsettled: list[Unsettled]) -> None:
        """For relations that merge: which of the named rows are linked already."""
        pairs = [
            (one.relation, parent, row)
            for one in unsettled
            if one.relation.merges and (parent := one.relation.parent.stored) is not None
            for row in one.candidates
        ]
        if unknown := [(p, row) for _, p, row in pairs if (p.pk, row.pk) not in self._links]:
            parents, among = keyed(p for p, _ in unknown), keyed(row for _, row in unknown).values()
            visible = self.declared.visible(self.db)
            found = self.kind.linked_rows(list(parents.values()), visible, among)
            linked = dict(zip(parents, found, strict=True))
            self._links.update({(p.pk, row.pk): linked[p.pk].get(row.pk) for p, row in unknown})
        current: dict[WantedRelation, dict[Any, LinkedRow]] = {}
        for relation, parent, row in pairs:
            if link := self._links[parent.pk, row.pk]:
                if relation not in current:
                    relation.current = current[relation] = dict(relation.current)
                current[relation][row.pk] = link

    def _load_allowed(self, unsettled: list[Unsettled]) -> None:
        """Ask which of the rows that would be newly linked are within `limit_choices_to`."""
        keys = (
            r.pk for one in unsettled for r in one.candidates if r.pk not in one.relation.current
        )
        if unknown := [key for key in keys if key not in self._allowed]:
            found = by_key(self.declared.within_limit(self.db), unknown)
            self._allowed.update({key: key in found for key in unknown})

    def _choose(self, one: Unsettled) -> None:
        wanted, current, candidates = one.wanted, one.relation.current, one.candidates
        is_anonymous = wanted.key is None and not wanted.match_on and wanted.instance is None
        means_linked = (self.kind.in_place or wanted.means_linked) and not wanted.replaces_linked
        if self.declared.is_fenced or self.declared.limit is not None:
            candidates = self._permitted(one)
        if wanted.is_barred:
            self._miss(wanted)
            return
        if len(candidates) > 1:
            candidates = [row for row in candidates if row.pk in current] or candidates
        if len(candidates) > 1 and self.declared.folded:
            candidates = [row for row in candidates if _is_spelled_as(row, one)] or candidates
        if len(candidates) > 1:
            fields = columns_of(self.declared.model)
            names = (str(fields[name].verbose_name) for name in wanted.identity.names)
            self._refuse(wanted, messages.AMBIGUOUS, fields=", ".join(names))
        elif candidates:
            wanted.stored, wanted.matched = candidates[0], wanted.key is None
        elif means_linked and current and is_anonymous:
            wanted.stored = next(iter(current.values())).instance
        elif not wanted.may_create:
            self._miss(wanted)

    def _permitted(self, one: Unsettled) -> list[Model]:
        """A row outside the scope is as if missing. One outside `limit_choices_to` is refused."""
        declared, relation = self.declared, one.relation
        reached, allowed = [], []
        for row in one.candidates:
            is_own = row.pk in relation.current or relation.is_nested_under(row)
            is_free = is_own or not declared.is_fenced
            if is_free or self.loader.reaches(declared, relation.parent, row):
                reached.append(row)
                allowed += [row] if is_own or self._allowed.get(row.pk, True) else []
        one.wanted.is_barred = bool(reached and not allowed)
        if len(one.candidates) == 1 and not allowed:
            one.wanted.refused = one.candidates[0]
        return allowed

    def _check_holders(self, unsettled: list[Unsettled]) -> None:
        """A row that belongs to another parent may be taken only where the scope says so."""
        found = ((one, row) for one in unsettled if (row := one.wanted.stored) is not None)
        strangers = [(one.wanted, row) for one, row in found if row.pk not in one.relation.current]
        if unknown := keyed(row for _, row in strangers if row.pk not in self._holders):
            self._holders |= dict.fromkeys(unknown) | self.kind.holders(unknown.values(), self.db)
        for wanted, row in strangers:
            wanted.holder = self._holders[row.pk]
            if wanted.holder is not None and not self.declared.adopts:
                wanted.refused = row
                self._miss(wanted)

    def _load_hidden_links(self, unsettled: list[Unsettled]) -> None:
        pairs = [
            (one.wanted, (parent, row))
            for one in unsettled
            if (parent := one.relation.parent.stored) is not None
            and (row := one.wanted.stored) is not None
        ]
        found = self.kind.hidden_links([ends for _, ends in pairs], self.db)
        for (wanted, _), links in zip(pairs, found, strict=True):
            wanted.hidden_links = links

    def _check_removals(self, relations: list[WantedRelation]) -> None:
        for relation in relations:
            for wanted in relation.remove:
                if wanted.stored is not None and wanted.stored.pk in relation.current:
                    continue
                if wanted.only_if_linked:
                    wanted.stored = wanted.problem = None
                else:
                    self._miss(wanted)

    def _miss(self, wanted: WantedRow) -> None:
        search = self._search_for(wanted)
        name = first(wanted.known_as, wanted.key, search and search.values[-1])
        wanted.stored, wanted.problem = None, wanted.problem_at_key(self.declared.not_found(name))

    def _load_positions(self, relations: list[WantedRelation]) -> None:
        if self.declared.order is None:
            return
        merging = _with_parents(relation for relation in relations if relation.merges)
        if parents := keyed(parent for _, parent in merging if parent.pk not in self._positions):
            found = self.kind.next_positions(list(parents.values()), self.declared.order, self.db)
            self._positions.update(zip(parents, found, strict=True))
        for relation, parent in merging:
            relation.next_position = self._positions[parent.pk]

    def _refuse(self, wanted: WantedRow, message: Message, **values: Any) -> None:
        message = message.format(model=verbose_name(self.declared.model), **values)
        wanted.stored, wanted.problem = None, wanted.problem_at_key(message)


def _with_parents(relations: Iterable[WantedRelation]) -> list[tuple[WantedRelation, Model]]:
    """Those whose parent is stored, each with that parent."""
    return [(one, parent) for one in relations if (parent := one.parent.stored) is not None]


def _is_spelled_as(row: Model, one: Unsettled) -> bool:
    return tuple([getattr(row, name) for name in one.wanted.identity.names]) == one.spelling


def _match_value(wanted: WantedRow, attname: str) -> Any:
    field: Any = columns_of(wanted.declaration.model)[attname]
    for relation in wanted.relations:
        if relation.declared.kind.local_key == field and relation.rows:
            target = relation.rows[0]
            # A row that may not be newly linked can still find the row that has it already.
            row = first(target.stored, target.refused)
            return target.identity if row is None else getattr(row, field.target_field.attname)
    own = getattr(wanted.instance, attname, None)
    value = wanted.values.get(field.name, wanted.values.get(attname, own))
    if isinstance(value, Model):
        return getattr(value, field.target_field.attname)
    return None if isinstance(value, list | dict) else instant(value)
