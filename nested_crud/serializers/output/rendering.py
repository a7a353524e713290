"""Render relations with one query each, leaving out what the client may not see."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from django.db.models import Model
from rest_framework.serializers import ListSerializer

from nested_crud.conf import setting
from nested_crud.engine.reading import output as read
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.schema.columns import columns, overrides, table_of
from nested_crud.serializers.declaration.relations import SerializerRelation, related_field_of
from nested_crud.serializers.declaration.serializers import SerializerDeclaration, follow
from nested_crud.serializers.fields import ids_of
from nested_crud.serializers.input.validated import sent_row_of
from nested_crud.serializers.spelling import camel_case


def expansions(serializer: Any) -> set[str]:
    """The paths asked for by ``expand=``, the context or ``?expand=``, and their prefixes."""
    asked = serializer._expand or serializer.context.get("expand")
    if asked is None:
        query: Any = getattr(serializer.context.get("request"), "query_params", None)
        asked = query.getlist("expand") if hasattr(query, "getlist") else ()
    texts = [asked] if isinstance(asked, str) else asked
    paths = [
        path.strip().split(".")[:100] for text in texts for path in text.split(",") if path.strip()
    ]
    paths = [_respelled(serializer._layout, path) for path in paths]
    return {".".join(path[: end + 1]) for path in paths for end in range(len(path))}


def _respelled(layout: SerializerDeclaration | None, path: list[str]) -> list[str]:
    """A client that is shown camelCase names asks by them."""
    names = []
    for asked in path:
        slots = [slot for slot in (layout.slots if layout else ()) if slot.child]
        known = {camel_case(slot.name): slot for slot in slots} | {s.name: s for s in slots}
        names.append(known[asked].name if asked in known else asked)
        layout = known[asked].layout if asked in known else None
    return names


class View:
    """How one serializer's rows are read. Made once, it connects the fields to the rendering."""

    def __init__(self, layout: SerializerDeclaration) -> None:
        self.layout = layout
        self.top: View = self if layout.above is None else layout.top.serializer._view
        self.expand: set[str] = (
            expansions(layout.serializer) if self.top is self else self.top.expand
        )
        self.rendering: Rendering | None = None
        readable = [field for field in layout.serializer.fields.values() if not field.write_only]
        #: The to-one relations that plain fields read, as in ``source="book.name"``.
        self.chains: list[list[ModelRelation]] = []
        self.slots = [slot for slot in layout.slots if self._connect(slot)]
        taken = {id(field) for slot in layout.slots for field in (slot.field, *slot.id_fields)}
        others = [field for field in readable if id(field) not in taken]
        self.chains += [
            chain
            for field in others
            if (
                chain := [
                    kind for kind in follow(layout.model, field.source_attrs) if not kind.many
                ]
            )
        ]
        #: Whether the project's own code may read relations from the instance.
        self.has_code = layout.serializer._has_own("to_representation") or any(
            field.source not in columns(layout.model) and not related_field_of(field)
            for field in others
        )

    def is_nested(self, slot: SerializerRelation) -> bool:
        """Whether the slot's rows are shown whole."""
        is_asked = slot.declared.options.eager or slot.dotted_name in self.expand
        above = self.layout.above
        leads_back = above is not None and slot.source in above.kind.back
        is_endless = self.layout.depth >= setting("MAX_DEPTH") or leads_back
        return bool(slot.child and is_asked and not (slot.child._repeats and is_endless))

    def _connect(self, slot: SerializerRelation) -> bool:
        """Have the slot's fields take their rows from the rendering. False if they need none."""
        needs_rows = False
        field: Any
        for field in (slot.field, *slot.id_fields):
            if field is None or field.write_only:
                continue
            as_ids = field in slot.id_fields or (slot.child and not self.is_nested(slot))
            if as_ids:
                field.to_representation = ids_of
            if key := _key_on_parent(slot, field, as_ids=bool(as_ids)):
                field.get_attribute = _from_column(key, field.get_attribute, as_ids=bool(as_ids))
            elif slot.lookup and slot.is_column and slot.declared.options.queryset is None:
                self.chains.append([slot.kind])
            else:
                field.get_attribute = self._getter(slot, field, as_ids=bool(as_ids))
                needs_rows = True
        return needs_rows

    def _getter(
        self, slot: SerializerRelation, field: Any, *, as_ids: bool
    ) -> Callable[[Any], Any]:
        stock = field.get_attribute
        if overrides(type(field), _stock_class(field), "get_attribute"):
            return stock  # type: ignore[no-any-return]
        wants_queryset = (
            not as_ids
            and isinstance(field, ListSerializer)
            and overrides(type(field), ListSerializer, "to_representation")
            and type(field).to_representation.__module__ != "nested_crud.serializers.lists"
        )

        def get_attribute(instance: Any) -> Any:
            rendering = self.top.rendering
            if rendering is None or not isinstance(instance, Model):
                return stock(instance)
            rows = rendering.rows(self, slot, instance)
            if not slot.kind.many:
                return rows[0] if rows else None
            return _as_queryset(slot, rows) if wants_queryset else rows

        return get_attribute

    @contextmanager
    def open(self, instances: Iterable[Any] = ()) -> Iterator[Rendering]:
        top, is_outermost = self.top, self.top.rendering is None
        rendering = top.rendering = top.rendering or Rendering()
        rendering.expect(self, [row for row in instances if isinstance(row, Model)])
        try:
            yield rendering
        finally:
            if is_outermost:
                top.rendering = None
                rendering.close()

    def render(self, instance: Any, stock: Callable[[Any], Any]) -> Any:
        if not isinstance(instance, Model):
            sent = sent_row_of(instance) if isinstance(instance, Mapping) else None
            return stock(sent.stored if sent and sent.is_link else instance)
        if not (self.slots or self.chains):
            return stock(instance)
        with self.open() as rendering:
            key = (type(self.layout.serializer), table_of(type(instance)), instance.pk)
            if self.layout.serializer._repeats and key in rendering.trail:
                return ids_of(instance)  # The stored rows loop.
            rendering.prepare(self, instance)
            rendering.trail.append(key)
            try:
                return stock(instance)
            finally:
                rendering.trail.pop()


class Rendering:
    """The rows read for one reply. The first row of a serializer loads for all its siblings."""

    def __init__(self) -> None:
        self.trail: list[Any] = []
        self._expected: dict[View, list[Model]] = {}
        self._ready: dict[View, dict[int, Model]] = {}
        self._rows: dict[tuple[SerializerRelation, int], list[Model]] = {}
        self._undo: list[Callable[[], None]] = []

    def expect(self, view: View, instances: Sequence[Model]) -> None:
        if instances:
            self._expected.setdefault(view, []).extend(instances)

    def rows(self, view: View, slot: SerializerRelation, instance: Model) -> list[Model]:
        self.prepare(view, instance)
        return self._rows[slot, id(instance)]

    def prepare(self, view: View, instance: Model) -> None:
        ready = self._ready.setdefault(view, {})
        if id(instance) in ready:
            return
        cohort = {
            id(row): row
            for row in (*self._expected.pop(view, ()), instance)
            if id(row) not in ready
        }
        ready.update(cohort)
        parents = list(cohort.values())
        for chain in view.chains:
            _follow(chain, parents)
        loaded = [(slot, self._load(view, slot, parents)) for slot in view.slots]
        for slot, shares in loaded if view.has_code else ():
            if not slot.via and (slot.kind.many or slot.declared.options.queryset is None):
                self._lend(slot.kind, parents, shares)

    def _load(
        self, view: View, slot: SerializerRelation, parents: list[Model]
    ) -> list[list[Model]]:
        owners = (
            [_follow(slot.via, [parent]) for parent in parents]
            if _follow(slot.via, parents)
            else []
        )
        present = [rows[0] for rows in owners if rows]
        found = iter(read.visible_rows(slot.declared, present) if present else ())
        shares = [next(found) if rows else [] for rows in owners] or [[] for _ in parents]
        self._rows.update({(slot, id(p)): rows for p, rows in zip(parents, shares, strict=True)})
        if view.is_nested(slot):
            self.expect(slot.child._view, [row for rows in shares for row in rows])
        return shares

    def _lend(self, kind: ModelRelation, parents: list[Model], shares: list[list[Model]]) -> None:
        """Let methods and properties find the rows too, while the reply is rendered."""
        for parent, rows in zip(parents, shares, strict=True):
            if parent.pk is not None and (kind.many or rows) and kind.cached(parent) is None:
                kind.cache(parent, rows)
                self._undo.append(lambda parent=parent: kind.uncache(parent))  # type: ignore[misc]

    def close(self) -> None:
        for undo in self._undo:
            undo()


def _follow(chain: Sequence[ModelRelation], rows: list[Model]) -> list[Model]:
    for kind in chain:
        rows = read.load(kind, rows)
    return rows


def _key_on_parent(slot: SerializerRelation, field: Any, *, as_ids: bool) -> str | None:
    """The parent's own column, where it holds all that the field shows."""
    key = slot.kind.local_key
    if key is None or slot.via or not key.target_field.primary_key:
        return None
    if as_ids:
        return None if slot.declared.hides_rows else str(key.attname)
    is_key_only = related_field_of(field) and field.use_pk_only_optimization()
    return key.attname if is_key_only and slot.declared.options.queryset is None else None


def _from_column(attname: str, stock: Any, *, as_ids: bool) -> Any:
    if not as_ids:
        return stock
    return lambda row: getattr(row, attname) if isinstance(row, Model) else stock(row)


def _stock_class(field: Any) -> type:
    return next(cls for cls in type(field).__mro__ if cls.__module__.startswith("rest_framework."))


def _as_queryset(slot: SerializerRelation, rows: list[Model]) -> Any:
    """For a list serializer of the project's own, which may filter what it is given."""
    queryset = slot.declared.visible(rows[0]._state.db if rows else None)  # type: ignore[arg-type]
    queryset = queryset.filter(pk__in=[row.pk for row in rows])
    order = slot.declared.order
    if order is not None and issubclass(slot.declared.model, order.model):
        queryset = queryset.order_by(order.name, "pk")
    queryset._result_cache = rows
    vars(queryset)["all"] = lambda: queryset  # As a manager gives its prefetched rows.
    return queryset
