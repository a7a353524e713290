"""Read a payload's structure ahead of validation, so that its rows can be loaded in batches."""

from collections.abc import Mapping
from typing import Any

from django.db.models import Model, QuerySet
from rest_framework.fields import empty
from rest_framework.utils.html import is_html_input

from nested_crud.conf import setting
from nested_crud.engine import messages as limits
from nested_crud.engine.errors import Message, Problem, RefusedError
from nested_crud.engine.schema.columns import columns, label
from nested_crud.engine.schema.keys import MalformedKeyError, parse_value
from nested_crud.serializers import messages
from nested_crud.serializers.declaration.identity import read_bare_key
from nested_crud.serializers.declaration.relations import SKIPPED, Slot
from nested_crud.serializers.declaration.serializers import Layout
from nested_crud.serializers.declaration.terms import Mode
from nested_crud.serializers.input.forms import Unreadable, from_form
from nested_crud.serializers.input.lookups import ByKey, Lookup
from nested_crud.serializers.input.screen import screen
from nested_crud.serializers.input.sent import Sent, Sketch

_LISTS = (list, tuple, set, frozenset, QuerySet)


class Scanner:
    """Makes no query. Past a limit it raises `RefusedError`; other faults stay on the sketch."""

    def __init__(self, db: str, mode: Mode) -> None:
        self.db = db
        self.mode = mode
        self.rows = 0
        self.lookups: set[Lookup] = set()
        #: Rows without an id, whose `match_on` values are read once all look-ups are known.
        self.anonymous: list[Sketch] = []
        self._max_rows, self._max_depth = setting("MAX_ROWS"), setting("MAX_DEPTH")

    def read(self, sketch: Sketch, *, identify: bool = True) -> None:
        layout, raw = sketch.layout, sketch.raw
        if layout is None:
            read_bare_key(sketch)
            return
        if isinstance(raw, Model) and raw._state.adding and isinstance(raw, layout.model):
            raw = sketch.data = _as_data(layout, raw)
        if type(raw) is dict or isinstance(raw, Mapping):
            before = self.rows
            self._read_object(sketch, layout, identify=identify)
            sketch.weight = self.rows - before
        elif sketch.slot and raw is not None:
            layout.identity.read_bare(sketch)
            self._guess_match(sketch, sketch.slot)

    def count(self, rows: int, where: Any) -> None:
        self.rows += rows
        if self.rows > self._max_rows:
            raise _past_limit(where, limits.TOO_MANY_ROWS, self._max_rows)

    def read_matches(self) -> None:
        for sketch in self.anonymous:
            if sketch.layout and sketch.slot:
                sketch.layout.identity.read_match(sketch, sketch.slot.edge.match_on)
        self.anonymous = []

    def _guess_match(self, sketch: Sketch, slot: Slot) -> None:
        """A serializer that takes bare text most likely matches on it, so load that row early."""
        match_on = slot.edge.match_on
        if sketch.error and len(match_on) == 1 and slot.child._reads_raw_items:
            column = columns(sketch.shape.model)[match_on[0]]
            try:
                sketch.note(column.name, parse_value(column, sketch.raw))
            except MalformedKeyError:
                return

    def _read_object(self, sketch: Sketch, layout: Layout, *, identify: bool) -> None:
        data = sketch.data
        if is_html_input(data):
            data = sketch.data = from_form(layout, data, is_root=sketch.slot is None)
            screen(data, sketch)
        if identify:
            layout.identity.read(sketch, data)
            data = sketch.data
        if not layout.known_keys.issuperset(data):
            self._note_stray_keys(sketch, layout)
        if sketch.slot and self._is_reference(sketch, layout, sketch.slot):
            return
        if layout.shape.version_field:
            _read_version(sketch, layout.shape.version_field)
        for main, other in layout.twins:
            data = sketch.data = _without_twin(main, other, data)
        for slot in layout.writable:
            if layout.twins and data.get(slot.input.field_name) is SKIPPED:
                continue
            if slot.is_column and slot.name in data and data.keys().isdisjoint(slot.id_keys):
                self._expect(slot, [data[slot.name]])
            elif sent := _pick(slot, data):
                sketch.sent = {**sketch.sent, slot: sent}
                self._read_relation(sketch, slot, sent)

    def _is_reference(self, sketch: Sketch, layout: Layout, slot: Slot) -> bool:
        """Note whether the object only names its row. True if the rest is not to be read."""
        if sketch.key is not None or sketch.match_on:
            sketch.only_identity = self.mode.link_only or layout.value_keys.isdisjoint(sketch.data)
            if self.mode.link_only or (sketch.only_identity and sketch.key_at[0] in ("id", "pk")):
                sketch.may_create = False
        elif self.mode.link_only:
            sketch.error = sketch.error or (
                messages.ID_NEEDED.format(model=label(layout.model)),
                (),
            )
        elif slot.edge.match_on:
            self.anonymous.append(sketch)
            names = {
                layout.shape.names.get(columns(layout.model)[n].name) for n in slot.edge.match_on
            }
            sketch.only_identity = layout.value_keys.intersection(sketch.data) <= names
        return self.mode.link_only

    def _note_stray_keys(self, sketch: Sketch, layout: Layout) -> None:
        stray = {}
        for key in sketch.data:
            if key in layout.known_keys:
                continue
            if meant := layout.meant_by(str(key)):
                stray[str(key)] = messages.NEAR_MISS.format(key=meant)
            elif self.mode.strict and not (self.mode.link_only and sketch.slot):
                stray[str(key)] = messages.UNKNOWN_KEY.format(
                    keys=", ".join(sorted(layout.value_keys))
                )
        sketch.stray = stray

    def _read_relation(self, sketch: Sketch, slot: Slot, sent: Sent) -> None:
        if sent.error is None:
            _split(slot, sent)
        if sent.error:
            return
        branch = sketch.grow(slot.edge, (sent.key,), partial=sent.partial)
        limit, size = slot.edge.options.max_items, len(sent.items) + len(sent.removed)
        if slot.kind.many and limit is not None and max(len(sent.items), len(sent.removed)) > limit:
            raise _past_limit(branch, limits.TOO_MANY_ITEMS, limit)
        if size and sketch.depth >= self._max_depth:
            raise _past_limit(branch, limits.TOO_DEEP, self._max_depth)
        self.count(0 if slot.is_column else size, branch)
        if slot.lookup:
            sketch.branches = sketch.branches[:-1]
            self._read_related(sketch, slot, sent)
            return
        sent.branch, branch.size = branch, len(sent.items)
        branch.only_names = slot.edge.policy == "unlink"
        layout = None if sent.transient else slot.layout
        for index, raw in enumerate(sent.items):
            child = Sketch(slot, layout, raw)
            child.depth = sketch.depth + 1
            self.read(branch.add(child, index))
        for raw in sent.removed:
            self.read(branch.add(Sketch(slot, None, raw), remove=True))

    def _read_related(self, sketch: Sketch, slot: Slot, sent: Sent) -> None:
        if sent.transient:
            sent.items, sent.removed = [*map(ByKey, sent.items)], [*map(ByKey, sent.removed)]
        if not slot.kind.many:
            sketch.data = {**sketch.data, slot.name: sent.items[0] if sent.items else None}
        self._expect(slot, [*sent.items, *sent.removed])

    def _expect(self, slot: Slot, values: list[Any]) -> None:
        lookup: Any = slot.lookup
        if lookup not in self.lookups:
            self.lookups.add(lookup)
            lookup.begin(self.db)
        lookup.expect(values)


def _without_twin(main: Slot, other: Slot, data: Mapping[str, Any]) -> Mapping[str, Any]:
    """A related field beside a nested one is its transient form: one of the two counts."""
    whole, reference = _pick(main, data), _pick(other, data)
    if whole is None and reference is None:
        return data
    is_void = whole is None or (not whole.transient and whole.raw in (None, [], ()))
    loser = main if is_void and reference else other
    kept = {key: value for key, value in data.items() if key not in loser.id_keys}
    return {**kept, loser.input.field_name: SKIPPED}


def _pick(slot: Slot, data: Mapping[str, Any]) -> Sent | None:
    """The form that counts: the materialised one, unless that is null or []."""
    raw = data.get(slot.object_key, empty) if slot.object_key else empty
    keys = [key for key in slot.id_keys if key in data]
    is_void = raw is empty or raw is None or (isinstance(raw, list | tuple) and not raw)
    if not (is_void and keys):
        return None if raw is empty else Sent(slot.name, raw, transient=False)
    sent = Sent(keys[0], data[keys[0]], transient=True)
    if other := next((key for key in keys[1:] if data[key] != sent.raw), None):
        sent.error = messages.TWO_SPELLINGS.format(key=other)
    return sent


def _split(slot: Slot, sent: Sent) -> None:
    """Find the items in a relation's value. What is no list is left for its field to refuse."""
    raw = sent.raw
    if isinstance(raw, Unreadable):
        sent.error = raw.message
    elif not slot.kind.many:
        is_blank = isinstance(raw, str) and not raw.strip()
        sent.items = [] if raw is None or is_blank else [raw]
    elif isinstance(raw, _LISTS):
        sent.items = list(raw)
    elif isinstance(raw, Mapping):
        parts = [raw.get("upsert", []), raw.get("remove", [])]
        if raw and raw.keys() <= {"upsert", "remove"} and all(isinstance(p, _LISTS) for p in parts):
            sent.partial, sent.items, sent.removed = True, list(parts[0]), list(parts[1])
        else:
            sent.error = messages.BAD_CHANGES
    elif raw is not None and not (sent.transient and raw == ""):
        sent.error = messages.NOT_IDS if sent.transient else messages.BAD_CHANGES


def _as_data(layout: Layout, instance: Model) -> dict[str, Any]:
    """An unsaved instance stands for the object that holds its values."""
    data = {}
    for name, field in layout.serializer.fields.items():
        column = columns(layout.model).get(field.source)
        if column is None or field.read_only or name in data:
            continue
        is_loaded = column.is_relation and column.is_cached(instance)
        value = getattr(instance, column.name if is_loaded else column.attname)
        if value not in (None, "") and not hasattr(value, "resolve_expression"):
            data[name] = value
    return data


def _read_version(sketch: Sketch, name: str) -> None:
    key = sketch.shape.names.get(name, name)
    raw = sketch.data.get(key)
    try:
        if raw is not None and raw != "":
            sketch.version = parse_value(columns(sketch.shape.model)[name], raw)
    except MalformedKeyError:
        sketch.stray = {**sketch.stray, key: messages.BAD_VERSION}


def _past_limit(where: Any, message: Message, limit: int) -> RefusedError:
    return RefusedError([Problem(where.path if where else (), message.format(limit=limit))])
