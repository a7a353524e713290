"""Find the stored row behind each node, with a few queries a relation and level."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.errors import Message
from nested_crud.engine.queries import all_rows, by_key, locking, select_any
from nested_crud.engine.schema.columns import ModelClass, columns, key_columns, label
from nested_crud.engine.schema.constraints import identifies
from nested_crud.engine.sql.comparing import folded_getter, folder
from nested_crud.engine.tree import LinkedRow, WantedRelation, WantedRow


class Loader:
    """Remembers what it has read, so each stage of a write takes a new one."""

    def __init__(self, db: str, *, lock: bool = False) -> None:
        self.db = db
        self.lock = lock
        self._roots: dict[tuple[ModelClass, Any], Model | None] = {}
        self._finders: dict[DeclaredRelation, Finder] = {}

    def load(self, roots: Sequence[WantedRow]) -> None:
        self.load_roots(roots)
        self.load_below(roots)

    def load_roots(self, roots: Sequence[WantedRow]) -> None:
        named = [
            (wanted, wanted.declaration.model if wanted.instance is None else type(wanted.instance))
            for wanted in roots
            if wanted.key is not None
        ]
        for model in dict.fromkeys(model for _, model in named):
            keys = [n.key for n, its in named if its is model and (its, n.key) not in self._roots]
            rows = all_rows(model, self.db)
            found = by_key(locking(rows) if self.lock else rows, keys)
            self._roots.update({(model, key): found.get(key) for key in keys})
        for wanted, model in named:
            wanted.stored = self._roots[model, wanted.key]

    def load_below(self, wanted_rows: Iterable[WantedRow]) -> None:
        relations = [relation for wanted in wanted_rows for relation in wanted.relations]
        while relations:
            self.resolve(relations)
            relations = [
                below for b in relations for wanted in b.rows for below in wanted.relations
            ]

    def resolve(self, relations: Iterable[WantedRelation]) -> None:
        """Identify the nodes of these branches, whose parents are identified already."""
        by_declared: dict[DeclaredRelation, list[WantedRelation]] = {}
        for relation in relations:
            by_declared.setdefault(relation.declared, []).append(relation)
        for declared, group in by_declared.items():
            self.finder(declared).resolve(group)

    def finder(self, declared: DeclaredRelation) -> "Finder":
        if declared not in self._finders:
            self._finders[declared] = Finder(declared, self)
        return self._finders[declared]


class Search(NamedTuple):
    """Rows of a relation that hold these values in these columns."""

    names: tuple[str, ...]
    values: tuple[Any, ...]


#: A node with the stored rows that it may mean.
Hit = tuple[WantedRelation, WantedRow, Sequence[Model]]
#: By branch, the nodes that do not name one of its known members by key.
Unsettled = dict[WantedRelation, list[WantedRow]]


class Finder:
    """The stored rows of one relation."""

    def __init__(self, declared: DeclaredRelation, loader: Loader) -> None:
        self.declared = declared
        self.kind = declared.kind
        self.loader = loader
        self.db = loader.db
        self._linked: dict[Any, dict[Any, LinkedRow]] = {}
        self._indexes: dict[tuple[Any, tuple[str, ...]], dict[Any, list[Model]]] = {}
        self._found: dict[Search, list[Model]] = {}
        self._by_key: dict[Any, Model | None] = {}
        self._links: dict[tuple[Any, Any], LinkedRow | None] = {}
        self._holders: dict[Any, Model | None] = {}
        self._positions: dict[Any, int] = {}
        self._folds: dict[tuple[str, ...], Any] = {}

    def resolve(self, relations: list[WantedRelation]) -> None:
        self._load_linked(relations)
        unsettled = {relation: self._unsettled(relation) for relation in relations}
        self._find_by_key(unsettled)
        rest = [
            (b, n) for b, wanted_rows in unsettled.items() for n in wanted_rows if n.stored is None
        ]
        self._identify_match_targets(wanted for _, wanted in rest)
        hits = self._hits(
            [(relation, wanted, self._search_for(wanted)) for relation, wanted in rest]
        )
        self._load_links(unsettled, hits)
        for relation, wanted, candidates in hits:
            self._choose(relation, wanted, candidates)
        if self.kind.exclusive or self.kind.in_place:
            self._check_holders(unsettled)
        self._check_removals(relations)
        self._load_positions(relations)

    def _load_linked(self, relations: list[WantedRelation]) -> None:
        whole = _with_parents([b for b in relations if self._needs_linked(b)], merging=False)
        # A search finds only what may be newly linked, which a linked row need not be.
        limited = [] if self.kind.choices() is None else _with_parents(relations, merging=True)
        parents = {p.pk: p for _, p in (*whole, *limited) if p.pk not in self._linked}
        if parents:
            linked_rows = self.kind.linked_rows(
                list(parents.values()), self.declared.visible(self.db)
            )
            self._linked.update(zip(parents, linked_rows, strict=True))
        for relation, parent in whole:
            relation.current = self._linked[parent.pk]

    def _needs_linked(self, relation: WantedRelation) -> bool:
        """A key names the same shared row whether or not it is linked."""
        return not (
            relation.only_names
            and self.kind.many
            and not self.kind.exclusive
            and self.kind.choices() is None
            and all(wanted.key is not None for wanted in relation.rows)
        )

    def _unsettled(self, relation: WantedRelation) -> list[WantedRow]:
        """Give the linked rows to the nodes that name them. Returns those that need a search."""
        current, wanted_rows = relation.current, []
        finds_unnamed = self.declared.match_on or self.kind.in_place
        for wanted in (*relation.rows, *relation.remove):
            if (linked := current.get(wanted.key)) is not None:
                wanted.stored = linked.instance
            elif (
                wanted.key is not None or finds_unnamed or wanted.match_on or not wanted.may_create
            ):
                wanted_rows.append(wanted)
        return wanted_rows

    def _find_by_key(self, unsettled: Unsettled) -> None:
        """Spare a search where a key has one spelling, and names a row whatever its parent."""
        names, rows = key_columns(self.declared.model), self._by_key
        wanted_rows = list(chain.from_iterable(unsettled.values()))
        keys = [
            wanted.key
            for wanted in wanted_rows
            if wanted.key is not None and wanted.key not in rows
        ]
        if keys and len(names) == 1 and self._fold(names) is tuple and self.kind.choices() is None:
            rows.update(dict.fromkeys(keys) | by_key(self.declared.nameable(self.db), keys))
        for wanted in wanted_rows:
            wanted.stored = rows.get(wanted.key)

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
        model = self.declared.model
        if wanted.key is not None:
            names = key_columns(model)
            values = wanted.key if len(names) > 1 else (wanted.key,)
        else:
            names = wanted.match_on or self.declared.match_on
            values = tuple([_match_value(wanted, name) for name in names])
            if not names or None in values:
                return None
        search = wanted.identity = Search(names, self._fold(names)(values))
        if wanted.key in self._by_key:
            return None  # It has been looked for in vain.
        if any(isinstance(value, Search) for value in values):
            return None  # It refers to a new row, which no stored row can.
        return Search(names, values) if search.values != values else search

    def _hits(self, searches: list[tuple[WantedRelation, WantedRow, Search | None]]) -> list[Hit]:
        """Each node's candidates: the parent's own rows if any fit, else those elsewhere."""
        hits: list[Hit] = []
        wide: list[tuple[list[Model], Search]] = []
        for relation, wanted, search in searches:
            candidates = list(self._among_linked(relation, wanted.identity)) if search else []
            hits.append((relation, wanted, candidates))
            if search and not candidates and (search := self._widen(relation, wanted, search)):
                wide.append((candidates, search))
        self._run([search for _, search in wide])
        for candidates, search in wide:
            candidates.extend(self._found[search])
        return hits

    def _among_linked(self, relation: WantedRelation, search: Search) -> list[Model]:
        parent = relation.parent.stored
        if parent is None or not self._linked.get(parent.pk):
            return []
        key = (parent.pk, search.names)
        if key not in self._indexes:
            linked_rows = (linked.instance for linked in self._linked[parent.pk].values())
            self._indexes[key] = self._index(linked_rows, search.names)
        return self._indexes[key].get(search.values, [])

    def _widen(self, relation: WantedRelation, wanted: WantedRow, search: Search) -> Search | None:
        """A child is matched under its own parent alone, unless the columns are unique anyway."""
        if not self.kind.exclusive or identifies(self.declared.model, frozenset(search.names)):
            return search
        parent = relation.parent.stored
        if parent is None or not relation.merges:
            return None
        names = tuple(field.attname for field in self.kind.remote_keys)
        values = self.kind.parent_values(parent, self.db)
        return Search((*names, *search.names), (*values, *search.values))

    def _run(self, searches: list[Search]) -> None:
        new = [search for search in dict.fromkeys(searches) if search not in self._found]
        for names in dict.fromkeys(search.names for search in new):
            wanted = [search.values for search in new if search.names == names]
            index = self._index(select_any(self.declared.nameable(self.db), names, wanted), names)
            fold = self._fold(names)
            self._found.update({Search(names, v): index.get(fold(v), []) for v in wanted})

    def _index(self, rows: Iterable[Model], names: tuple[str, ...]) -> dict[Any, list[Model]]:
        key_of = folded_getter([columns(self.declared.model)[name] for name in names], self.db)
        index: dict[Any, list[Model]] = {}
        for row in {row.pk: row for row in rows}.values():
            index.setdefault(key_of(row), []).append(row)
        return index

    def _fold(self, names: tuple[str, ...]) -> Any:
        if names not in self._folds:
            self._folds[names] = folder([columns(self.declared.model)[n] for n in names], self.db)
        return self._folds[names]

    def _load_links(self, unsettled: Unsettled, hits: list[Hit]) -> None:
        """For branches that merge: which of the named rows are linked already."""
        found_by_key = ((b, n, [n.stored]) for b in unsettled if b.merges for n in unsettled[b])
        pairs = [
            (relation, parent, row)
            for relation, _, candidates in chain(found_by_key, hits)
            if relation.merges and (parent := relation.parent.stored) is not None
            for row in candidates
            if row is not None
        ]
        unknown = [(p, row) for _, p, row in pairs if (p.pk, row.pk) not in self._links]
        if unknown:
            parents = {parent.pk: parent for parent, _ in unknown}
            among = {row.pk: row for _, row in unknown}.values()
            found = self.kind.linked_rows(
                list(parents.values()), self.declared.visible(self.db), among
            )
            linked_rows = dict(zip(parents, found, strict=True))
            self._links.update(
                {(p.pk, row.pk): linked_rows[p.pk].get(row.pk) for p, row in unknown}
            )
        current: dict[WantedRelation, dict[Any, LinkedRow]] = {}
        for relation, parent, row in pairs:
            if linked := self._links[parent.pk, row.pk]:
                relation.current = current.setdefault(relation, {})
                current[relation][row.pk] = linked

    def _choose(
        self, relation: WantedRelation, wanted: WantedRow, candidates: Sequence[Model]
    ) -> None:
        if len(candidates) > 1:
            candidates = [row for row in candidates if row.pk in relation.current] or candidates
        if len(candidates) > 1:
            names = (
                columns(self.declared.model)[name].verbose_name for name in wanted.identity.names
            )
            self._refuse(wanted, messages.AMBIGUOUS, fields=", ".join(map(str, names)))
        elif candidates:
            wanted.stored, wanted.matched = candidates[0], wanted.key is None
        elif self.kind.in_place and relation.current and _is_anonymous(wanted):
            wanted.stored = next(iter(relation.current.values())).instance
        elif not wanted.may_create:
            self._refuse(wanted, messages.NOT_FOUND)

    def _check_holders(self, unsettled: Unsettled) -> None:
        strangers = [
            (wanted, wanted.stored)
            for relation, wanted_rows in unsettled.items()
            for wanted in wanted_rows
            if wanted.stored is not None and wanted.stored.pk not in relation.current
        ]
        unknown = {row.pk: row for _, row in strangers if row.pk not in self._holders}
        if unknown:
            self._holders.update(
                dict.fromkeys(unknown) | self.kind.holders(unknown.values(), self.db)
            )
        for wanted, row in strangers:
            wanted.holder = self._holders[row.pk]
            if wanted.holder is not None and not self.declared.options.adopt:
                self._refuse(wanted, messages.NOT_FOUND)

    def _check_removals(self, relations: list[WantedRelation]) -> None:
        for relation in relations:
            for wanted in relation.remove:
                if wanted.stored is None or wanted.stored.pk not in relation.current:
                    self._refuse(wanted, messages.NOT_FOUND)

    def _load_positions(self, relations: list[WantedRelation]) -> None:
        if self.declared.order is None:
            return
        merging = _with_parents(relations, merging=True)
        parents = {parent.pk: parent for _, parent in merging if parent.pk not in self._positions}
        if parents:
            found = self.kind.next_positions(list(parents.values()), self.declared.order, self.db)
            self._positions.update(zip(parents, found, strict=True))
        for relation, parent in merging:
            relation.next_position = self._positions[parent.pk]

    def _refuse(self, wanted: WantedRow, message: Message, **values: Any) -> None:
        wanted.stored = None
        wanted.problem = wanted.problem_at_key(
            message.format(model=label(self.declared.model), **values)
        )


def _with_parents(
    relations: list[WantedRelation], *, merging: bool
) -> list[tuple[WantedRelation, Model]]:
    stored = (
        (relation, relation.parent.stored) for relation in relations if relation.merges == merging
    )
    return [(relation, parent) for relation, parent in stored if parent is not None]


def _is_anonymous(wanted: WantedRow) -> bool:
    return wanted.key is None and not wanted.match_on and wanted.instance is None


def _match_value(wanted: WantedRow, attname: str) -> Any:
    field: Any = columns(wanted.declaration.model)[attname]
    for relation in wanted.relations:
        if relation.declared.kind.local_key == field and relation.rows:
            target = relation.rows[0]
            if target.stored is None:
                return target.identity
            return getattr(target.stored, field.target_field.attname)
    value = wanted.values.get(
        field.name, wanted.values.get(attname, getattr(wanted.instance, attname, None))
    )
    if isinstance(value, Model):
        return getattr(value, field.target_field.attname)
    return None if isinstance(value, list | dict) else value
