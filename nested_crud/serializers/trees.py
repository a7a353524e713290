"""From ``validated_data``, as the project's code has left it, to the engine's tree."""

from collections.abc import Mapping
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Manager, Model
from rest_framework.exceptions import ValidationError
from rest_framework.serializers import as_serializer_error

from nested_crud.engine import messages
from nested_crud.engine.edges import Edge
from nested_crud.engine.errors import Message, Problem, RefusedError
from nested_crud.engine.keys import MalformedKeyError, key_names, parse_key
from nested_crud.engine.meta import columns, label
from nested_crud.engine.relations import kinds
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.tree import Branch, Node
from nested_crud.serializers.layout import Layout
from nested_crud.serializers.sketch import Sketch
from nested_crud.serializers.slots import Slot
from nested_crud.serializers.validated import Changes, copied, sketch_of, validated


class TreeBuilder:
    def __init__(self, attempt: Attempt | None = None, *, final: bool = True) -> None:
        self.attempt = attempt
        #: False during validation: ``create()`` may yet take out values that are not the model's.
        self.final = final
        self._extra_edges: dict[Any, Edge] = {}

    def root(
        self, layout: Layout, data: Mapping[str, Any], instance: Model | None, sketch: Sketch | None
    ) -> Node:
        node = self._object(layout, data, sketch)
        if instance is not None:
            node.instance, node.key = instance, instance.pk
            node.may_create = instance._state.adding
            node.values.pop("pk", None)
        return node

    def listed_root(self, layout: Layout, data: Any, instance: Model | None) -> Node:
        """A root among others, for which its serializer's ``create()`` has not been called."""
        node = self.root(layout, data, instance, sketch_of(data))
        if layout.serializer._has_own("create" if instance is None else "update"):
            node.writer = SerializerWriter(layout, node, data, self.attempt, use_save=False)
        return node

    def _object(self, layout: Layout, data: Mapping[str, Any], sketch: Sketch | None) -> Node:
        node = Node(layout.shape, dict(data))
        relations = kinds(layout.model)
        for source in [name for name in data if name in relations]:
            slot, value = layout.inputs.get(source), data[source]
            is_row = value is None or isinstance(value, Model)
            if is_row and relations[source].local_key and (slot is None or slot.is_column):
                if sketch and slot and slot in sketch.sent:
                    node.names = {**node.names, source: sketch.sent[slot].key}
            else:
                self._grow(node, layout, source, node.values.pop(source), sketch)
        if name := layout.shape.version_field:
            node.version = node.values.pop(name, sketch.version if sketch else None)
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
        for item in value if edge.kind.many else (value,):
            self._add(branch, slot, item)
        if is_partial:
            for item in value.removed if isinstance(value, Changes) else sent.removed_rows:  # type: ignore[union-attr]
                self._add(branch, slot, item, remove=True)

    def _extra_edge(self, layout: Layout, source: str) -> Edge:
        """For a relation that the project's code has added, as in ``save(tags=[tag])``."""
        if (layout, source) not in self._extra_edges:
            declared = (
                slot.edge for slot in layout.slots if slot.source == source and not slot.via
            )
            edge = next(declared, None) or Edge(source, kinds(layout.model)[source])
            self._extra_edges[layout, source] = edge
        return self._extra_edges[layout, source]

    def _add(self, branch: Branch, slot: Slot | None, item: Any, *, remove: bool = False) -> None:
        sketch = sketch_of(item)
        index = sketch.index if sketch and not remove else None
        if not isinstance(item, Mapping):
            branch.add(self._reference(branch, item), index, remove=remove)
            return
        layout = (
            slot.layout if slot else getattr(getattr(branch.edge, "slot", None), "layout", None)
        )
        if layout is None:
            if self.final:
                raise ImproperlyConfigured(
                    f"{branch.edge.where}: an object was given for a relation that has no nested "
                    "serializer. Declare one, or take the value out in create() and update()."
                )
            return
        node = self._object(layout, item, sketch)
        branch.add(node, index, remove=remove)
        _identify(node, layout, sketch)
        is_batched = branch.edge.options.bulk is True
        if not is_batched and layout.serializer._has_own("create", "update", "save"):
            node.writer = SerializerWriter(layout, node, item, self.attempt, use_save=True)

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


def _identify(node: Node, layout: Layout, sketch: Sketch | None) -> None:
    model, values = layout.model, node.values
    for name in key_names(model):
        if values.get(name) is not None and node.key is None:
            try:
                node.key, node.key_at = parse_key(model, values[name]), (name,)
            except MalformedKeyError:
                message = messages.MALFORMED_KEY.format(model=label(model))
                raise RefusedError([Problem((*node.path, name), message)]) from None
        if name in values and not (name in columns(model) and columns(model)[name].is_relation):
            del values[name]
    node.may_create = node.key is None or layout.identity.is_writable
    if sketch is not None:
        node.bare = sketch.bare and not values and not node.branches
        node.key_at = sketch.key_at
        # What was validated as a stored row may lack what a new row needs.
        is_stored = sketch.stored is not None
        if is_stored and (node.key is not None or sketch.is_link or sketch.was_partial):
            node.may_create = False


class SerializerWriter:
    """Saves a row, and what is under it, through its serializer's own code."""

    def __init__(
        self, layout: Layout, node: Node, data: Any, attempt: Attempt | None, *, use_save: bool
    ) -> None:
        self.layout = layout
        self.serializer = layout.serializer
        self.node = node
        self.data = data
        self.attempt = attempt
        self.use_save = use_save and self.serializer._has_own("save")

    writes_below = True

    def applies(self, *, is_new: bool) -> bool:
        return self.use_save or bool(self.serializer._has_own("create" if is_new else "update"))

    def __call__(self, instance: Model | None, assigned: dict[str, Any]) -> Model:
        serializer, data = self.serializer, self._data(assigned)
        before = dict(vars(serializer))
        serializer.instance, serializer._outer = instance, self.attempt
        serializer._validated_data, serializer._errors = data, {}
        if sketch := sketch_of(data):
            serializer.initial_data, serializer.partial = sketch.raw, sketch.was_partial
        try:
            if self.use_save:
                saved = serializer.save() or serializer.instance
            elif instance is None:
                saved = serializer.create(data)
            else:
                saved = serializer.update(instance, data)
        except ValidationError as error:
            message = Message(as_serializer_error(error), "invalid")
            raise RefusedError([Problem(self.node.path, message)]) from error
        finally:
            for name in ("instance", "partial", "_outer", "_validated_data", "_errors", "_data"):
                vars(serializer).pop(name, None)
                vars(serializer).update({name: before[name]} if name in before else {})
        if not isinstance(saved, Model):
            raise ImproperlyConfigured(
                f"{type(serializer).__name__}: create(), update() and save() must return the row."
            )
        return saved

    def _data(self, assigned: dict[str, Any]) -> Any:
        data, layout = copied(self.data), self.layout
        if not layout.identity.is_writable:
            for name in key_names(layout.model):
                data.pop(name, None)
        data.pop(layout.shape.version_field, None)
        # A relation that it writes itself keeps the form that validation gave it.
        own = {branch.edge.kind.name for branch in self.node.branches}
        fields = columns(layout.model)
        for name, value in assigned.items():
            if fields[name].name not in own:
                data.pop(fields[name].name, None)
                data[name] = value
        return validated(data, sketch_of(self.data))


def with_extras(layout: Layout, data: Any, extras: Mapping[str, Any]) -> Any:
    """Add the arguments of ``save()``. An object under a nested relation is passed to its rows."""
    merged = dict(data)
    for name, extra in extras.items():
        slot = next((s for s in layout.inputs.values() if name in (s.name, s.source)), None)
        if slot is None or not slot.is_nested or not isinstance(extra, Mapping):
            merged[name] = extra
        elif (value := data.get(slot.source)) is not None:
            merged[slot.source] = _passed_down(slot, value, extra)
    return validated(merged, sketch_of(data))


def _passed_down(slot: Slot, value: Any, extra: Mapping[str, Any]) -> Any:
    def one(row: Any) -> Any:
        sketch = sketch_of(row)
        if not isinstance(row, Mapping) or (sketch and sketch.is_link and not sketch.matched):
            return row
        return with_extras(slot.layout, row, extra)  # type: ignore[arg-type]

    if not slot.kind.many:
        return one(value)
    rows = [one(row) for row in value]
    return Changes(rows, value.removed) if isinstance(value, Changes) else rows
