"""From ``validated_data``, as the project's code has left it, to the engine's tree."""

from collections.abc import Iterable, Mapping
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Manager, Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import Edge
from nested_crud.engine.errors import Problem, RefusedError
from nested_crud.engine.relations import kinds
from nested_crud.engine.schema.columns import columns, label
from nested_crud.engine.schema.keys import MalformedKeyError, key_names, parse_key
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.tree import Branch, Node
from nested_crud.serializers.declaration.relations import SlotEdge
from nested_crud.serializers.declaration.serializers import Layout
from nested_crud.serializers.input.sent import Sketch
from nested_crud.serializers.input.validated import Changes, Validated, sketch_of
from nested_crud.serializers.saving.own_code import SerializerWriter


class TreeBuilder:
    def __init__(
        self,
        attempt: Attempt | None = None,
        *,
        final: bool = True,
        settled: Mapping[Any, Any] | None = None,
    ) -> None:
        self.attempt = attempt
        #: False during validation: ``create()`` may yet take out values that are not the model's.
        self.final = final
        #: Inside a child's own code: the rows that the whole plan leaves as they are, by sketch.
        self.settled = settled or {}
        self._extra_edges: dict[Any, Edge] = {}

    def root(
        self,
        layout: Layout,
        data: Mapping[str, Any],
        instance: Model | None,
        sketch: Sketch | None,
        *,
        has_code: bool = False,
    ) -> Node:
        values = dict(data)
        node = self._object(layout, values, sketch, has_code=has_code)
        if instance is not None:
            node.instance, node.key = instance, instance.pk
            node.may_create = instance._state.adding
            values.pop("pk", None)
        return node

    def listed_root(self, layout: Layout, data: Any, instance: Model | None) -> Node:
        """A root among others, for which its serializer's ``create()`` has not been called."""
        has_code = layout.serializer._has_own("save", "create" if instance is None else "update")
        node = self.root(layout, data, instance, sketch_of(data), has_code=has_code)
        if has_code:
            node.writer = SerializerWriter(layout, node, data, self.attempt)
        return node

    def _object(
        self, layout: Layout, values: dict[str, Any], sketch: Sketch | None, *, has_code: bool
    ) -> Node:
        """The node takes `values` as its own, less the relations that become its branches."""
        node = Node(layout.shape, values)
        node.tag = sketch
        for source in list(filter(kinds(layout.model).__contains__, values)):
            value = values[source]
            if source in layout.columns_only and (value is None or _has_key(value)):
                continue
            del values[source]
            if has_code and source not in layout.inputs:
                values[f"_{source}_for_own_code"] = value  # It counts as a change, no more.
            else:
                self._grow(node, layout, source, value, sketch)
        for slot, sent in sketch.sent.items() if sketch and sketch.sent else ():
            if slot.is_column:
                node.names = {**node.names, slot.source: sent.key}
        if name := layout.shape.version_field:
            node.version = values.pop(name, sketch.version if sketch else None)
        return node

    def _grow(
        self, node: Node, layout: Layout, source: str, value: Any, sketch: Sketch | None
    ) -> None:
        slot = layout.inputs.get(source)
        if slot is None and not self.final:
            return
        sent = sketch.sent.get(slot) if sketch and slot else None
        edge = slot.edge if slot else self._extra_edge(layout, source)
        is_partial = isinstance(value, Changes) or bool(sent and sent.partial)
        branch = node.grow(edge, (sent.key if sent else edge.name,), partial=is_partial)
        branch.size = len(sent.items) if sent else 0
        if value is None:
            return
        if isinstance(value, Manager):
            value = value.all()
        self._add(branch, value if edge.kind.many else (value,))
        if is_partial:
            removed = value.removed if isinstance(value, Changes) else sent.removed_rows  # type: ignore[union-attr]
            self._add(branch, removed, remove=True)

    def _extra_edge(self, layout: Layout, source: str) -> Edge:
        """For a relation that the project's code has added, as in ``save(tags=[tag])``."""
        if (layout, source) not in self._extra_edges:
            declared = (
                slot.edge for slot in layout.slots if slot.source == source and not slot.via
            )
            edge = next(declared, None) or Edge(source, kinds(layout.model)[source])
            self._extra_edges[layout, source] = edge
        return self._extra_edges[layout, source]

    def _add(self, branch: Branch, items: Iterable[Any], *, remove: bool = False) -> None:
        edge = branch.edge
        layout = edge.slot.layout if isinstance(edge, SlotEdge) else None
        has_own = layout.serializer._has_own if layout and edge.options.bulk is not True else None
        for_new, for_stored = (bool(has_own and has_own("save", n)) for n in ("create", "update"))
        for item in items:
            if type(item) is not Validated and not isinstance(item, Mapping):
                branch.add(self._reference(branch, item), remove=remove)
            elif layout is not None:
                sketch = sketch_of(item)
                if self.settled and (rest := self.settled.get(sketch)) and rest.data == item:
                    # Another row's copy of it may have been edited meanwhile.
                    branch.add(self._reference(branch, rest.stored), remove=remove)
                    continue
                has_code = for_new if sketch is None or sketch.stored is None else for_stored
                values = dict(item)
                node = self._object(layout, values, sketch, has_code=has_code)
                branch.add(node, sketch.index if sketch and not remove else None, remove=remove)
                _identify(node, values, layout, sketch)
                if for_new or for_stored:
                    node.writer = SerializerWriter(layout, node, item, self.attempt)
            elif self.final:
                raise ImproperlyConfigured(
                    f"{edge.where}: an object was given for a relation that has no nested "
                    "serializer. Declare one, or take the value out in create() and update()."
                )

    def _reference(self, branch: Branch, item: Any) -> Node:
        node = Node(branch.edge.shape)
        if isinstance(item, Model) and item._state.adding:
            node.instance, node.key = item, item.pk
            return node
        node.bare, node.may_create = True, False
        try:
            node.key = parse_key(branch.edge.model, item)
        except MalformedKeyError:
            message = messages.MALFORMED_KEY.format(model=label(branch.edge.model))
            raise RefusedError([branch.fault(message)]) from None
        return node


def _has_key(value: Any) -> bool:
    """An unsaved row without one is no value for a column yet, and is created first."""
    return isinstance(value, Model) and not (value._state.adding and value.pk is None)


def _identify(node: Node, values: dict[str, Any], layout: Layout, sketch: Sketch | None) -> None:
    """Move the key from the node's `values` to where the engine looks for it."""
    model = layout.model
    for name in filter(values.__contains__, key_names(model)):
        column = columns(model).get(name)
        raw = values[name] if column is not None and column.is_relation else values.pop(name)
        if raw is None or node.key is not None:
            continue
        try:
            is_known = sketch is not None and type(raw) is type(sketch.key) and raw == sketch.key
            node.key, node.key_at = raw if is_known else parse_key(model, raw), (name,)
        except MalformedKeyError:
            message = messages.MALFORMED_KEY.format(model=label(model))
            raise RefusedError([Problem((*node.path, name), message)]) from None
    node.may_create = node.key is None or layout.identity.is_writable
    if sketch is not None:
        node.bare = sketch.bare and not values and not node.branches
        node.key_at = sketch.key_at
        # What was validated as a stored row may lack what a new row needs.
        is_stored = sketch.stored is not None
        if is_stored and (node.key is not None or sketch.is_link or sketch.was_partial):
            node.may_create = False
