"""From objects edited in Python, and the relations loaded on them, to a tree."""

import dataclasses
from collections import deque
from collections.abc import Sequence

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import Edge
from nested_crud.engine.errors import RefusedError
from nested_crud.engine.options import Relation
from nested_crud.engine.relations import Kind, kinds
from nested_crud.engine.schema.columns import label
from nested_crud.engine.schema.conventions import is_soft_deleted
from nested_crud.engine.tree import Branch, Node, Shape

_WHOLE = "nested_crud_whole"


def set_whole(kind: Kind, parent: Model, rows: Sequence[Model]) -> None:
    """Load rows on a parent as all that it is to have."""
    kind.cache(parent, list(rows))
    vars(parent._state)[_WHOLE] = {**vars(parent._state).get(_WHOLE, {}), kind.name: list(rows)}


def forget_whole(tree: Node) -> None:
    """Once saved, the lists that were set are loaded lists like any other."""
    pending = [tree]
    for node in pending:
        if (parent := node.instance) is not None:
            for name in vars(parent._state).pop(_WHOLE, ()):
                kind = kinds(type(parent))[name]
                if (rows := kind.cached(parent)) is not None:
                    kind.cache(parent, rows)
        pending += [child for branch in node.branches for child in branch.nodes]


def _is_whole(kind: Kind, parent: Model, rows: list[Model]) -> bool:
    """A prefetched list may be filtered or old, so only one that was set removes rows."""
    given = vars(parent._state).get(_WHOLE, {}).get(kind.name)
    return given is not None and [*map(id, given)] == [*map(id, rows)]


class Graph:
    """Each object is written where it is first met. Meeting it again only links it."""

    def __init__(self) -> None:
        self._nodes: dict[int, Node] = {}
        self._shapes: dict[Shape, Shape] = {}
        self._plain_edges: dict[Kind, Edge] = {}

    def tree(self, shape: Shape, instance: Model) -> Node:
        root = self._node(shape, instance, None)
        if shape.version_field and not instance._state.adding:
            root.version = getattr(instance, shape.version_field)
        pending = deque([(root, instance)])
        while pending:
            node, parent = pending.popleft()
            back = node.branch.edge.kind if node.branch else None
            for edge in node.shape.edges():
                is_way_back = back is not None and back.exclusive and edge.kind.name in back.back
                if edge.nests and not is_way_back:
                    pending += self._grow(node, parent, edge)
        for node in list(self._nodes.values()):
            self._link_unsaved(node)
        return root

    def _node(self, shape: Shape, instance: Model, edge: Edge | None) -> Node:
        if shape not in self._shapes:
            names = {field.name: field.name for field in shape.model._meta.concrete_fields}
            self._shapes[shape] = dataclasses.replace(
                shape, names=names, clean=True, clean_fields=True
            )
        node = Node(self._shapes[shape])
        node.instance = instance
        node.may_create = instance._state.adding or not _has_key(instance)
        first = self._nodes.setdefault(id(instance), node)
        node.bare = first is not node
        is_matched = edge is not None and edge.options.match_on and instance._state.adding
        if node.bare:
            node.key = first.key
        elif _has_key(instance) and not is_matched:
            node.key = instance.pk
        return node

    def _grow(self, node: Node, parent: Model, edge: Edge) -> list[tuple[Node, Model]]:
        kind = edge.kind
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
        branch = node.grow(edge, partial=kind.many and not is_whole)
        branch.has_parts = False
        children = [(branch.add(self._node(edge.shape, row, edge)), row) for row in rows]
        for child, row in children:
            is_flagged = is_soft_deleted(row) and not row._state.adding
            child.only_if_linked = is_flagged or (not is_whole and kind.was_read_as_linked(row))
        return [(child, row) for child, row in children if not child.bare]

    def _link_unsaved(self, node: Node) -> None:
        """A key that no declared relation covers may still refer to a new object of the graph."""
        instance: Model = node.instance  # type: ignore[assignment]
        written = {branch.edge.kind.name for branch in node.branches}
        if stray := vars(instance._state).get(_WHOLE, {}).keys() - written:
            raise ImproperlyConfigured(
                f"set_related() was used on {type(instance).__name__}.{min(stray)}, which the "
                "service does not nest here. Declare that relation."
            )
        covered = {one.edge.kind.local_key for one in node.branches}
        if (branch := node.branch) is not None:
            # The key back to its parent counts only if it was pointed elsewhere.
            covered.update(
                key
                for key in branch.edge.kind.remote_keys
                if not branch.merges
                or not key.is_relation
                or key.get_cached_value(instance, None) is branch.parent.instance
            )
        for kind in kinds(type(instance)).values():
            if kind.local_key is None or kind.local_key in covered:
                continue
            for target in kind.cached(instance) or ():
                if target._state.adding or not _has_key(target):
                    self._link(node.grow(self._plain_edge(kind)), target)

    def _link(self, branch: Branch, target: Model) -> None:
        if id(target) in self._nodes:
            branch.add(self._node(branch.edge.shape, target, None))
        elif _has_key(target):
            node = branch.add(Node(branch.edge.shape))
            node.key, node.bare, node.may_create = target.pk, True, False
        else:
            raise RefusedError([branch.fault(messages.UNSAVED.format(model=label(type(target))))])

    def _plain_edge(self, kind: Kind) -> Edge:
        if kind not in self._plain_edges:
            options = Relation(create=True, update=True, on_remove="unlink", match_on=None)
            self._plain_edges[kind] = Edge(kind.name, kind, options)
        return self._plain_edges[kind]


def _has_key(instance: Model) -> bool:
    parts = instance.pk if isinstance(instance.pk, tuple) else (instance.pk,)
    return not any(part in (None, "") or hasattr(part, "resolve_expression") for part in parts)
