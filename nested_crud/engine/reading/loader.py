"""Find the stored row behind each wanted row, with a few queries a relation and level."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from django.db import connections
from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.equality import Equality
from nested_crud.engine.errors import Message
from nested_crud.engine.queries import keyed, stored_rows
from nested_crud.engine.reading.edits import state_print
from nested_crud.engine.reading.finder import Finder
from nested_crud.engine.reading.reach import is_in_scope, rows_under
from nested_crud.engine.relations import LinkedRow
from nested_crud.engine.schema.columns import ModelClass, verbose_name
from nested_crud.engine.tree import Label, WantedRelation, WantedRow


class Loader:
    """Remembers what it has read. Without a lock that goes stale, so a write takes a new one."""

    #: Inside a project's own code: whether the write around it lets a relation name a row.
    approves: Callable[[DeclaredRelation, Model], bool] | None = None

    def __init__(self, db: str, *, lock: bool = False, final: bool = True) -> None:
        self.db = db
        self.lock = lock
        #: False during validation, when the caller may still add values and rows may still change.
        self.final = final
        self.equality = Equality(db)
        self.labelled: dict[Label, WantedRow] = {}
        #: What ``clean()`` gave in validation, for a write that goes on with this loader.
        self.cleaned: list[Any] = []
        self._roots: dict[tuple[ModelClass, Any], Model | None] = {}
        self._finders: dict[DeclaredRelation, Finder] = {}
        self._lent: dict[int, tuple[Model, dict[str, Any]]] = {}
        self._trees: dict[DeclaredRelation, dict[Any, set[Any]]] = {}

    def know(self, roots: Iterable[Model]) -> None:
        """Take these rows, read under their lock, as the stored roots."""
        self._roots.update({(type(row), row.pk): row for row in roots})

    def lend(self, row: Model) -> None:
        """Call this before a project's code gets a stored row, which it might edit."""
        if self.lock and id(row) not in self._lent:
            self._lent[id(row)] = (row, state_print(row))

    def is_intact(self) -> bool:
        return all(state_print(row) == state for row, state in self._lent.values())

    def has_locked(self, wanted: WantedRow) -> bool:
        """Whether this stored row was read under its lock, or needs none on this database."""
        if wanted.via is None or not connections[self.db].features.has_select_for_update:
            return True
        return self._finder(wanted.via.declared).locks

    def load(self, roots: Sequence[WantedRow]) -> None:
        self.load_roots(roots)
        self.load_below(roots)

    def load_roots(self, roots: Sequence[WantedRow], *, to_delete: bool = False) -> None:
        named = [
            (wanted, wanted.declaration.model if wanted.instance is None else type(wanted.instance))
            for wanted in roots
            if wanted.key is not None
        ]
        for model in dict.fromkeys(model for _, model in named):
            keys = [n.key for n, its in named if its is model and (its, n.key) not in self._roots]
            found = stored_rows(
                model, keys, self.db, lock="delete" if self.lock and to_delete else self.lock
            )
            self._roots.update({(model, key): found.get(key) for key in keys})
        for wanted, model in named:
            wanted.stored = self._roots[model, wanted.key]

    def load_below(self, wanted_rows: Iterable[WantedRow]) -> None:
        level, references = list(wanted_rows), list[WantedRow]()
        while level:
            self.labelled.update({wanted.label: wanted for wanted in level if wanted.label})
            relations = [relation for wanted in level for relation in wanted.relations]
            self.resolve(relations)
            level = [wanted for relation in relations for wanted in relation.rows]
            removed = (wanted for relation in relations for wanted in relation.remove)
            references += [wanted for wanted in (*level, *removed) if wanted.refers]
        self.follow(references)

    def resolve(self, relations: Iterable[WantedRelation]) -> None:
        """Identify the rows of these relations, whose parents are identified already."""
        by_declared: dict[DeclaredRelation, list[WantedRelation]] = {}
        for relation in relations:
            by_declared.setdefault(relation.declared, []).append(relation)
        for declared, group in by_declared.items():
            if self.lock:
                self._finder(declared).lock_if_private(group[0])
            self.resolve_together(declared, group)

    def resolve_together(self, declared: DeclaredRelation, group: list[WantedRelation]) -> None:
        self._finder(declared).resolve(group)

    def follow(self, references: Iterable[WantedRow]) -> None:
        """Give each reference its row. A stored one must pass as if it were named by its key."""
        again: dict[WantedRelation, None] = {}
        for wanted in references:
            relation, target = wanted.via, self.labelled.get(wanted.refers or Label(None))
            if relation is None or wanted.refers is None:
                continue
            wanted.key = wanted.stands_for = None
            if message := self.wrong_label(relation.declared, wanted.refers):
                wanted.problem = wanted.problem_at(message)
            elif target and target.stored is not None:
                wanted.key, wanted.problem, again[relation] = target.stored.pk, None, None
            elif target and not is_in_scope(target, relation):
                wanted.problem = wanted.problem_at(relation.declared.not_found(wanted.known_as))
            else:
                wanted.stands_for = target
        self.resolve(again)

    def wrong_label(self, declared: DeclaredRelation, name: Label) -> Message | None:
        if (target := self.labelled.get(name)) is None:
            unknown = messages.UNKNOWN_LABEL.format(lid=name.lid)
            return declared.not_found(name.space[-1]) if name.lid is None else unknown
        model = declared.kind.target._meta.concrete_model or declared.model
        if issubclass(target.declaration.model, model):
            return None
        return messages.FOREIGN_LABEL.format(lid=name.lid, model=verbose_name(declared.model))

    def linked(
        self, declared: DeclaredRelation, parents: Iterable[Model]
    ) -> dict[Any, dict[Any, LinkedRow]]:
        """By the parent's key, all the rows that these parents, and perhaps others, have now."""
        return self._finder(declared).linked(parents)

    def reaches(self, declared: DeclaredRelation, parent: WantedRow, row: Model) -> bool:
        """Whether the scope of a fenced relation covers a row that is not linked to the parent."""
        if self.approves and self.approves(declared, row):
            return True
        root = parent.root
        if declared.scope != "tree" or root.stored is None:
            return False
        trees = self._trees.setdefault(declared, {})
        if root.stored.pk not in trees:
            roots = keyed(one for one in (*self._roots.values(), root.stored) if one is not None)
            trees |= rows_under([roots[key] for key in roots if key not in trees], parent, declared)
        return row.pk in trees[root.stored.pk]

    def _finder(self, declared: DeclaredRelation) -> Finder:
        if declared not in self._finders:
            self._finders[declared] = Finder(declared, self)
        return self._finders[declared]
