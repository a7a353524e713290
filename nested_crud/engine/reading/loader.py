"""Find the stored row behind each node, with a few queries a relation and level."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import Edge
from nested_crud.engine.errors import Message
from nested_crud.engine.queries import all_rows, by_key, locking, select_any
from nested_crud.engine.schema.columns import ModelClass, columns, key_columns, label
from nested_crud.engine.schema.constraints import identifies
from nested_crud.engine.sql.comparing import folded_getter, folder
from nested_crud.engine.tree import Branch, Member, Node


class Loader:
    """Remembers what it has read, so each stage of a write takes a new one."""

    def __init__(self, db: str, *, lock: bool = False) -> None:
        self.db = db
        self.lock = lock
        self._roots: dict[tuple[ModelClass, Any], Model | None] = {}
        self._finders: dict[Edge, Finder] = {}

    def load(self, roots: Sequence[Node]) -> None:
        self.load_roots(roots)
        self.load_below(roots)

    def load_roots(self, roots: Sequence[Node]) -> None:
        named = [
            (node, node.shape.model if node.instance is None else type(node.instance))
            for node in roots
            if node.key is not None
        ]
        for model in dict.fromkeys(model for _, model in named):
            keys = [n.key for n, its in named if its is model and (its, n.key) not in self._roots]
            rows = all_rows(model, self.db)
            found = by_key(locking(rows) if self.lock else rows, keys)
            self._roots.update({(model, key): found.get(key) for key in keys})
        for node, model in named:
            node.stored = self._roots[model, node.key]

    def load_below(self, nodes: Iterable[Node]) -> None:
        branches = [branch for node in nodes for branch in node.branches]
        while branches:
            self.resolve(branches)
            branches = [below for b in branches for node in b.nodes for below in node.branches]

    def resolve(self, branches: Iterable[Branch]) -> None:
        """Identify the nodes of these branches, whose parents are identified already."""
        by_edge: dict[Edge, list[Branch]] = {}
        for branch in branches:
            by_edge.setdefault(branch.edge, []).append(branch)
        for edge, group in by_edge.items():
            self.finder(edge).resolve(group)

    def finder(self, edge: Edge) -> "Finder":
        if edge not in self._finders:
            self._finders[edge] = Finder(edge, self)
        return self._finders[edge]


class Search(NamedTuple):
    """Rows of a relation that hold these values in these columns."""

    names: tuple[str, ...]
    values: tuple[Any, ...]


#: A node with the stored rows that it may mean.
Hit = tuple[Branch, Node, Sequence[Model]]
#: By branch, the nodes that do not name one of its known members by key.
Unsettled = dict[Branch, list[Node]]


class Finder:
    """The stored rows of one relation."""

    def __init__(self, edge: Edge, loader: Loader) -> None:
        self.edge = edge
        self.kind = edge.kind
        self.loader = loader
        self.db = loader.db
        self._members: dict[Any, dict[Any, Member]] = {}
        self._indexes: dict[tuple[Any, tuple[str, ...]], dict[Any, list[Model]]] = {}
        self._found: dict[Search, list[Model]] = {}
        self._by_key: dict[Any, Model | None] = {}
        self._links: dict[tuple[Any, Any], Member | None] = {}
        self._holders: dict[Any, Model | None] = {}
        self._positions: dict[Any, int] = {}
        self._folds: dict[tuple[str, ...], Any] = {}

    def resolve(self, branches: list[Branch]) -> None:
        self._load_members(branches)
        unsettled = {branch: self._unsettled(branch) for branch in branches}
        self._find_by_key(unsettled)
        rest = [(b, n) for b, nodes in unsettled.items() for n in nodes if n.stored is None]
        self._identify_match_targets(node for _, node in rest)
        hits = self._hits([(branch, node, self._search_for(node)) for branch, node in rest])
        self._load_links(unsettled, hits)
        for branch, node, candidates in hits:
            self._choose(branch, node, candidates)
        if self.kind.exclusive or self.kind.in_place:
            self._check_holders(unsettled)
        self._check_removals(branches)
        self._load_positions(branches)

    def _load_members(self, branches: list[Branch]) -> None:
        whole = _with_parents([b for b in branches if self._needs_members(b)], merging=False)
        # A search finds only what may be newly linked, which a linked row need not be.
        limited = [] if self.kind.choices() is None else _with_parents(branches, merging=True)
        parents = {p.pk: p for _, p in (*whole, *limited) if p.pk not in self._members}
        if parents:
            members = self.kind.members(list(parents.values()), self.edge.visible(self.db))
            self._members.update(zip(parents, members, strict=True))
        for branch, parent in whole:
            branch.current = self._members[parent.pk]

    def _needs_members(self, branch: Branch) -> bool:
        """A key names the same shared row whether or not it is linked."""
        return not (
            branch.only_names
            and self.kind.many
            and not self.kind.exclusive
            and self.kind.choices() is None
            and all(node.key is not None for node in branch.nodes)
        )

    def _unsettled(self, branch: Branch) -> list[Node]:
        """Give the linked rows to the nodes that name them. Returns those that need a search."""
        current, nodes = branch.current, []
        finds_unnamed = self.edge.match_on or self.kind.in_place
        for node in (*branch.nodes, *branch.remove):
            if (member := current.get(node.key)) is not None:
                node.stored = member.instance
            elif node.key is not None or finds_unnamed or node.match_on or not node.may_create:
                nodes.append(node)
        return nodes

    def _find_by_key(self, unsettled: Unsettled) -> None:
        """Spare a search where a key has one spelling, and names a row whatever its parent."""
        names, rows = key_columns(self.edge.model), self._by_key
        nodes = list(chain.from_iterable(unsettled.values()))
        keys = [node.key for node in nodes if node.key is not None and node.key not in rows]
        if keys and len(names) == 1 and self._fold(names) is tuple and self.kind.choices() is None:
            rows.update(dict.fromkeys(keys) | by_key(self.edge.nameable(self.db), keys))
        for node in nodes:
            node.stored = rows.get(node.key)

    def _identify_match_targets(self, nodes: Iterable[Node]) -> None:
        """A row may be matched on a foreign key that is itself sent as an object."""
        self.loader.resolve(
            branch
            for node in nodes
            for branch in node.branches
            if (key := branch.edge.kind.local_key)
            and node.key is None
            and key.attname in (node.match_on or self.edge.match_on)
        )

    def _search_for(self, node: Node) -> Search | None:
        model = self.edge.model
        if node.key is not None:
            names = key_columns(model)
            values = node.key if len(names) > 1 else (node.key,)
        else:
            names = node.match_on or self.edge.match_on
            values = tuple([_match_value(node, name) for name in names])
            if not names or None in values:
                return None
        search = node.identity = Search(names, self._fold(names)(values))
        if node.key in self._by_key:
            return None  # It has been looked for in vain.
        if any(isinstance(value, Search) for value in values):
            return None  # It refers to a new row, which no stored row can.
        return Search(names, values) if search.values != values else search

    def _hits(self, searches: list[tuple[Branch, Node, Search | None]]) -> list[Hit]:
        """Each node's candidates: the parent's own rows if any fit, else those elsewhere."""
        hits: list[Hit] = []
        wide: list[tuple[list[Model], Search]] = []
        for branch, node, search in searches:
            candidates = list(self._among_members(branch, node.identity)) if search else []
            hits.append((branch, node, candidates))
            if search and not candidates and (search := self._widen(branch, node, search)):
                wide.append((candidates, search))
        self._run([search for _, search in wide])
        for candidates, search in wide:
            candidates.extend(self._found[search])
        return hits

    def _among_members(self, branch: Branch, search: Search) -> list[Model]:
        parent = branch.parent.stored
        if parent is None or not self._members.get(parent.pk):
            return []
        key = (parent.pk, search.names)
        if key not in self._indexes:
            members = (member.instance for member in self._members[parent.pk].values())
            self._indexes[key] = self._index(members, search.names)
        return self._indexes[key].get(search.values, [])

    def _widen(self, branch: Branch, node: Node, search: Search) -> Search | None:
        """A child is matched under its own parent alone, unless the columns are unique anyway."""
        if not self.kind.exclusive or identifies(self.edge.model, frozenset(search.names)):
            return search
        parent = branch.parent.stored
        if parent is None or not branch.merges:
            return None
        names = tuple(field.attname for field in self.kind.remote_keys)
        values = self.kind.parent_values(parent, self.db)
        return Search((*names, *search.names), (*values, *search.values))

    def _run(self, searches: list[Search]) -> None:
        new = [search for search in dict.fromkeys(searches) if search not in self._found]
        for names in dict.fromkeys(search.names for search in new):
            wanted = [search.values for search in new if search.names == names]
            index = self._index(select_any(self.edge.nameable(self.db), names, wanted), names)
            fold = self._fold(names)
            self._found.update({Search(names, v): index.get(fold(v), []) for v in wanted})

    def _index(self, rows: Iterable[Model], names: tuple[str, ...]) -> dict[Any, list[Model]]:
        key_of = folded_getter([columns(self.edge.model)[name] for name in names], self.db)
        index: dict[Any, list[Model]] = {}
        for row in {row.pk: row for row in rows}.values():
            index.setdefault(key_of(row), []).append(row)
        return index

    def _fold(self, names: tuple[str, ...]) -> Any:
        if names not in self._folds:
            self._folds[names] = folder([columns(self.edge.model)[n] for n in names], self.db)
        return self._folds[names]

    def _load_links(self, unsettled: Unsettled, hits: list[Hit]) -> None:
        """For branches that merge: which of the named rows are linked already."""
        found_by_key = ((b, n, [n.stored]) for b in unsettled if b.merges for n in unsettled[b])
        pairs = [
            (branch, parent, row)
            for branch, _, candidates in chain(found_by_key, hits)
            if branch.merges and (parent := branch.parent.stored) is not None
            for row in candidates
            if row is not None
        ]
        unknown = [(p, row) for _, p, row in pairs if (p.pk, row.pk) not in self._links]
        if unknown:
            parents = {parent.pk: parent for parent, _ in unknown}
            among = {row.pk: row for _, row in unknown}.values()
            found = self.kind.members(list(parents.values()), self.edge.visible(self.db), among)
            members = dict(zip(parents, found, strict=True))
            self._links.update({(p.pk, row.pk): members[p.pk].get(row.pk) for p, row in unknown})
        current: dict[Branch, dict[Any, Member]] = {}
        for branch, parent, row in pairs:
            if member := self._links[parent.pk, row.pk]:
                branch.current = current.setdefault(branch, {})
                current[branch][row.pk] = member

    def _choose(self, branch: Branch, node: Node, candidates: Sequence[Model]) -> None:
        if len(candidates) > 1:
            candidates = [row for row in candidates if row.pk in branch.current] or candidates
        if len(candidates) > 1:
            names = (columns(self.edge.model)[name].verbose_name for name in node.identity.names)
            self._refuse(node, messages.AMBIGUOUS, fields=", ".join(map(str, names)))
        elif candidates:
            node.stored, node.matched = candidates[0], node.key is None
        elif self.kind.in_place and branch.current and _is_anonymous(node):
            node.stored = next(iter(branch.current.values())).instance
        elif not node.may_create:
            self._refuse(node, messages.NOT_FOUND)

    def _check_holders(self, unsettled: Unsettled) -> None:
        strangers = [
            (node, node.stored)
            for branch, nodes in unsettled.items()
            for node in nodes
            if node.stored is not None and node.stored.pk not in branch.current
        ]
        unknown = {row.pk: row for _, row in strangers if row.pk not in self._holders}
        if unknown:
            self._holders.update(
                dict.fromkeys(unknown) | self.kind.holders(unknown.values(), self.db)
            )
        for node, row in strangers:
            node.holder = self._holders[row.pk]
            if node.holder is not None and not self.edge.options.adopt:
                self._refuse(node, messages.NOT_FOUND)

    def _check_removals(self, branches: list[Branch]) -> None:
        for branch in branches:
            for node in branch.remove:
                if node.stored is None or node.stored.pk not in branch.current:
                    self._refuse(node, messages.NOT_FOUND)

    def _load_positions(self, branches: list[Branch]) -> None:
        if self.edge.order is None:
            return
        merging = _with_parents(branches, merging=True)
        parents = {parent.pk: parent for _, parent in merging if parent.pk not in self._positions}
        if parents:
            found = self.kind.next_positions(list(parents.values()), self.edge.order, self.db)
            self._positions.update(zip(parents, found, strict=True))
        for branch, parent in merging:
            branch.next_position = self._positions[parent.pk]

    def _refuse(self, node: Node, message: Message, **values: Any) -> None:
        node.stored = None
        node.problem = node.key_fault(message.format(model=label(self.edge.model), **values))


def _with_parents(branches: list[Branch], *, merging: bool) -> list[tuple[Branch, Model]]:
    stored = ((branch, branch.parent.stored) for branch in branches if branch.merges == merging)
    return [(branch, parent) for branch, parent in stored if parent is not None]


def _is_anonymous(node: Node) -> bool:
    return node.key is None and not node.match_on and node.instance is None


def _match_value(node: Node, attname: str) -> Any:
    field: Any = columns(node.shape.model)[attname]
    for branch in node.branches:
        if branch.edge.kind.local_key == field and branch.nodes:
            target = branch.nodes[0]
            if target.stored is None:
                return target.identity
            return getattr(target.stored, field.target_field.attname)
    value = node.values.get(
        field.name, node.values.get(attname, getattr(node.instance, attname, None))
    )
    if isinstance(value, Model):
        return getattr(value, field.target_field.attname)
    return None if isinstance(value, list | dict) else value
