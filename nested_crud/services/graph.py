"""From objects edited in Python, and the relations loaded on them, to a tree."""

import copy
from collections import deque
from collections.abc import Sequence
from typing import cast

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model

from nested_crud.engine import (
    Declaration,
    DeclaredRelation,
    ModelRelation,
    RefusedError,
    Relation,
    WantedRelation,
    WantedRow,
    kinds,
    messages,
)
from nested_crud.engine.reading import notes
from nested_crud.engine.schema import is_expression, is_soft_deleted, verbose_name

_WHOLE = "nested_crud_whole"


def set_whole(kind: ModelRelation, parent: Model, rows: Sequence[Model]) -> None:
    """Load rows on a parent as all that it is to have."""
    kind.cache(parent, list(rows))
    notes(parent)[_WHOLE] = {**notes(parent).get(_WHOLE, {}), kind.name: list(rows)}


def forget_whole(tree: WantedRow) -> None:
    """Once saved, the lists that were set are loaded lists like any other."""
    for wanted in tree.walk():
        if (parent := wanted.instance) is not None:
            for name in notes(parent).pop(_WHOLE, ()):
                kind = kinds(type(parent))[name]
                if (rows := kind.cached(parent)) is not None:
                    kind.cache(parent, rows)


def _is_whole(kind: ModelRelation, parent: Model, rows: list[Model]) -> bool:
    """A prefetched list may be filtered or old, so only one that was set removes rows."""
    given = notes(parent).get(_WHOLE, {}).get(kind.name)
    return given is not None and [*map(id, given)] == [*map(id, rows)]


class Graph:
    """Each object is written where it is first met. Meeting it again only links it."""

    def __init__(self) -> None:
        self._wanted: dict[int, WantedRow] = {}
        self._declarations: dict[Declaration, Declaration] = {}
        self._plain_relations: dict[ModelRelation, DeclaredRelation] = {}

    def tree(self, declaration: Declaration, instance: Model) -> WantedRow:
        root = self._wanted_row(declaration, instance, None)
        if declaration.version_field and not instance._state.adding:
            root.version = getattr(instance, declaration.version_field)
        pending = deque([(root, instance)])
        while pending:
            wanted, parent = pending.popleft()
            back = wanted.via.declared.kind if wanted.via else None
            for declared in wanted.declaration.relations():
                is_way_back = back and back.exclusive and declared.kind.name in back.back
                if declared.nests and not is_way_back:
                    pending += self._add_relations(wanted, parent, declared)
        for wanted in list(self._wanted.values()):
            self._link_unsaved(wanted)
        return root

    def _wanted_row(
        self, declaration: Declaration, instance: Model, declared: DeclaredRelation | None
    ) -> WantedRow:
        if declaration not in self._declarations:
            declaration.prepare_input()
            names = {field.name: field.name for field in declaration.model._meta.concrete_fields}
            own = self._declarations[declaration] = copy.copy(declaration)
            own.names, own.clean, own.clean_fields = names, True, True
        wanted = WantedRow(self._declarations[declaration])
        wanted.instance = instance
        wanted.may_create = instance._state.adding or not _has_key(instance)
        if declared and declared.options.update == "ignore" and not wanted.may_create:
            wanted.key, wanted.bare = instance.pk, True  # Another relation may still write it.
            return wanted
        first = self._wanted.setdefault(id(instance), wanted)
        wanted.bare = first is not wanted
        is_matched = declared is not None and declared.options.match_on and instance._state.adding
        if wanted.bare:
            wanted.key = first.key
        elif _has_key(instance) and not is_matched:
            wanted.key = instance.pk
        return wanted

    def _add_relations(
        self, wanted: WantedRow, parent: Model, declared: DeclaredRelation
    ) -> list[tuple[WantedRow, Model]]:
        kind = declared.kind
        rows = kind.cached(parent)
        if rows is None:
            return []
        is_whole = _is_whole(kind, parent, rows)
        if is_whole:
            rows = [row for row in rows if not is_soft_deleted(row) or row._state.adding]
        key = kind.local_key
        is_cleared = key is not None and getattr(parent, key.attname) is None
        if not rows and not is_whole and not is_cleared:
            return []
        relation = wanted.add_relation(declared, is_upsert=kind.many and not is_whole)
        relation.has_upsert_key = False
        children = [(relation.add(self._wanted_row(declared.below, r, declared)), r) for r in rows]
        for child, row in children:
            is_flagged = is_soft_deleted(row) and not row._state.adding
            child.only_if_linked = is_flagged or (not is_whole and kind.was_read_as_linked(row))
        return [(child, row) for child, row in children if not child.bare]

    def _link_unsaved(self, wanted: WantedRow) -> None:
        """A key that no declared relation covers may still refer to a new object of the graph."""
        instance = cast(Model, wanted.instance)
        written = {relation.declared.kind.name for relation in wanted.relations}
        if stray := notes(instance).get(_WHOLE, {}).keys() - written:
            raise ImproperlyConfigured(
                f"set_related() was used on {type(instance).__name__}.{min(stray)}, which the "
                "service does not nest here. Declare that relation."
            )
        covered = {one.declared.kind.local_key for one in wanted.relations}
        if (relation := wanted.via) is not None:
            # The key back to its parent counts only if it was pointed elsewhere.
            covered.update(
                key
                for key in relation.declared.kind.remote_keys
                if not relation.merges
                or not key.is_relation
                or key.get_cached_value(instance, None) is relation.parent.instance
            )
        for kind in kinds(type(instance)).values():
            if kind.local_key is None or kind.local_key in covered:
                continue
            for target in kind.cached(instance) or ():
                if target._state.adding or not _has_key(target):
                    self._link(wanted.add_relation(self._plain_relation(kind)), target)

    def _link(self, relation: WantedRelation, target: Model) -> None:
        if id(target) in self._wanted:
            relation.add(self._wanted_row(relation.declared.below, target, None))
        elif _has_key(target):
            wanted = relation.add(WantedRow(relation.declared.below))
            wanted.key, wanted.bare, wanted.may_create = target.pk, True, False
        else:
            message = messages.UNSAVED.format(model=verbose_name(type(target)))
            raise RefusedError([relation.problem_at(message)])

    def _plain_relation(self, kind: ModelRelation) -> DeclaredRelation:
        if kind not in self._plain_relations:
            options = Relation(create=True, update=True, on_remove="unlink", match_on=None)
            self._plain_relations[kind] = DeclaredRelation(kind.name, kind, options)
        return self._plain_relations[kind]


def _has_key(instance: Model) -> bool:
    parts = instance.pk if isinstance(instance.pk, tuple) else (instance.pk,)
    return not any(part in (None, "") or is_expression(part) for part in parts)
