"""The rows that `scope` lets a relation name, beyond those that its parent has."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.db.models import Model

from nested_crud.engine.declarations import Declaration, DeclaredRelation
from nested_crud.engine.queries import keyed
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.schema.columns import table_of
from nested_crud.engine.tree import WantedRelation, WantedRow

#: Stored rows at one place in the trees, each with the key of its root.
Level = list[tuple[Any, Model]]


def is_in_scope(new: WantedRow, relation: WantedRelation) -> bool:
    """Whether a relation may refer to a row that is created elsewhere in the payload."""
    if not relation.declared.is_fenced:
        return True
    if relation.declared.scope == "tree":
        return new.root.path == relation.parent.root.path
    return new.via is not None and new.via.parent.path == relation.parent.path


def rows_under(
    roots: Sequence[Model], parent: WantedRow, declared: DeclaredRelation
) -> dict[Any, set[Any]]:
    """For each root's key, the keys of the relation's model in its tree. One query a level."""
    search, top = TreeSearch(parent, declared), parent.root.declaration
    is_own = table_of(top.model) is search.table
    found = {root.pk: {root.pk} if is_own else set() for root in roots}
    db = str(roots[0]._state.db)
    pending: list[tuple[Declaration, Level]] = [(top, [(root.pk, root) for root in roots])]
    for declaration, level in pending:
        for step in search.steps(declaration):
            parents = keyed(row for _, row in level)
            read = step.kind.read(list(parents.values()), step.visible(db))
            shares, below = dict(zip(parents, read, strict=True)), []
            for root, row in ((root, row) for root, above in level for row in shares[above.pk]):
                if search.ends_at(step):
                    found[root].add(row.pk)
                if search.passes(step):
                    below.append((root, row))
            if below := search.without_loops(step, below):
                pending.append((step.below, below))
    return found


class TreeSearch:
    """A tree runs through children, and through the relations that lead to the one that asks.

    Other shared rows end it: what is under them belongs to other roots too.
    """

    def __init__(self, parent: WantedRow, declared: DeclaredRelation) -> None:
        self.declared, self.table = declared, table_of(declared.model)
        self._path: set[ModelRelation] = set()
        while parent.via:
            self._path.add(parent.via.declared.kind)
            parent = parent.via.parent
        self._entered: set[tuple[Any, ...]] = set()

    def passes(self, step: DeclaredRelation) -> bool:
        return step.kind.exclusive or step.kind in self._path

    def ends_at(self, step: DeclaredRelation) -> bool:
        is_inside = self.passes(step) or not self.declared.kind.exclusive
        return is_inside and table_of(step.model) is self.table

    def steps(
        self, declaration: Declaration, trail: tuple[ModelRelation, ...] = ()
    ) -> Iterator[DeclaredRelation]:
        """The relations here through which such rows can be reached."""
        for step in declaration.relations():
            goes_on = self.passes(step) and step.kind not in trail
            if self.ends_at(step) or (goes_on and any(self.steps(step.below, (*trail, step.kind)))):
                yield step

    def without_loops(self, step: DeclaredRelation, level: Level) -> Level:
        """A declaration may repeat without end, and stored rows may loop."""
        fresh = {(step.kind, step.where, root, row.pk): (root, row) for root, row in level}
        fresh = {key: pair for key, pair in fresh.items() if key not in self._entered}
        self._entered.update(fresh)
        return list(fresh.values())
