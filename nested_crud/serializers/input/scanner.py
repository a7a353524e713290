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
from nested_crud.serializers.declaration.relations import SKIPPED, SerializerRelation
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.declaration.terms import Terms
from nested_crud.serializers.input.forms import Unreadable, from_form
from nested_crud.serializers.input.lookups import ByKey, Lookup
from nested_crud.serializers.input.screen import screen
from nested_crud.serializers.input.sent import SentRelation, SentRow

_LISTS = (list, tuple, set, frozenset, QuerySet)


class Scanner:
    """Makes no query. Past a limit it raises `RefusedError`; other faults stay on the sketch."""

    def __init__(self, db: str, terms: Terms) -> None:
        self.db = db
        self.terms = terms
        self.rows = 0
        self.lookups: set[Lookup] = set()
        #: Rows without an id, whose `match_on` values are read once all look-ups are known.
        self.anonymous: list[SentRow] = []
        self._max_rows, self._max_depth = setting("MAX_ROWS"), setting("MAX_DEPTH")

    def read(self, sent: SentRow, *, identify: bool = True) -> None:
        layout, raw = sent.layout, sent.raw
        if layout is None:
            read_bare_key(sent)
            return
        if isinstance(raw, Model) and raw._state.adding and isinstance(raw, layout.model):
            raw = sent.data = _as_data(layout, raw)
        if type(raw) is dict or isinstance(raw, Mapping):
            before = self.rows
            self._read_object(sent, layout, identify=identify)
            sent.weight = self.rows - before
        elif sent.slot and raw is not None:
            layout.identity.read_bare(sent)
            self._guess_match(sent, sent.slot)

    def count(self, rows: int, where: Any) -> None:
        self.rows += rows
        if self.rows > self._max_rows:
            raise _past_limit(where, limits.TOO_MANY_ROWS, self._max_rows)

    def read_matches(self) -> None:
        for sent in self.anonymous:
            if sent.layout and sent.slot:
                sent.layout.identity.read_match(sent, sent.slot.declared.match_on)
        self.anonymous = []

    def _guess_match(self, sent: SentRow, slot: SerializerRelation) -> None:
        """A serializer that takes bare text most likely matches on it, so load that row early."""
        match_on = slot.declared.match_on
        if sent.error and len(match_on) == 1 and slot.child._reads_raw_items:
            column = columns(sent.declaration.model)[match_on[0]]
            try:
                sent.note(column.name, parse_value(column, sent.raw))
            except MalformedKeyError:
                return

    def _read_object(self, sent: SentRow, layout: SerializerDeclaration, *, identify: bool) -> None:
        data = sent.data
        if is_html_input(data):
            data = sent.data = from_form(layout, data, is_root=sent.slot is None)
            screen(data, sent)
        if identify:
            layout.identity.read(sent, data)
            data = sent.data
        if not layout.known_keys.issuperset(data):
            self._note_stray_keys(sent, layout)
        if sent.slot and self._is_reference(sent, layout, sent.slot):
            return
        if layout.declaration.version_field:
            _read_version(sent, layout.declaration.version_field)
        for main, other in layout.twins:
            data = sent.data = _without_twin(main, other, data)
        for slot in layout.writable:
            if layout.twins and data.get(slot.input.field_name) is SKIPPED:
                continue
            if slot.is_column and slot.name in data and data.keys().isdisjoint(slot.id_keys):
                self._expect(slot, [data[slot.name]])
            elif sent_relation := _pick(slot, data):
                sent.sent_relations = {**sent.sent_relations, slot: sent_relation}
                self._read_relation(sent, slot, sent_relation)

    def _is_reference(
        self, sent: SentRow, layout: SerializerDeclaration, slot: SerializerRelation
    ) -> bool:
        """Note whether the object only names its row. True if the rest is not to be read."""
        if sent.key is not None or sent.match_on:
            sent.only_identity = self.terms.link_only or layout.value_keys.isdisjoint(sent.data)
            if self.terms.link_only or (sent.only_identity and sent.key_at[0] in ("id", "pk")):
                sent.may_create = False
        elif self.terms.link_only:
            sent.error = sent.error or (
                messages.ID_NEEDED.format(model=label(layout.model)),
                (),
            )
        elif slot.declared.match_on:
            self.anonymous.append(sent)
            names = {
                layout.declaration.names.get(columns(layout.model)[n].name)
                for n in slot.declared.match_on
            }
            sent.only_identity = layout.value_keys.intersection(sent.data) <= names
        return self.terms.link_only

    def _note_stray_keys(self, sent: SentRow, layout: SerializerDeclaration) -> None:
        stray = {}
        for key in sent.data:
            if key in layout.known_keys:
                continue
            if meant := layout.meant_by(str(key)):
                stray[str(key)] = messages.NEAR_MISS.format(key=meant)
            elif self.terms.strict and not (self.terms.link_only and sent.slot):
                stray[str(key)] = messages.UNKNOWN_KEY.format(
                    keys=", ".join(sorted(layout.value_keys))
                )
        sent.stray = stray

    def _read_relation(
        self, sent: SentRow, slot: SerializerRelation, sent_relation: SentRelation
    ) -> None:
        if sent_relation.error is None:
            _split(slot, sent_relation)
        if sent_relation.error:
            return
        relation = sent.add_relation(
            slot.declared, (sent_relation.key,), partial=sent_relation.partial
        )
        limit, size = (
            slot.declared.options.max_items,
            len(sent_relation.items) + len(sent_relation.removed),
        )
        if (
            slot.kind.many
            and limit is not None
            and max(len(sent_relation.items), len(sent_relation.removed)) > limit
        ):
            raise _past_limit(relation, limits.TOO_MANY_ITEMS, limit)
        if size and sent.depth >= self._max_depth:
            raise _past_limit(relation, limits.TOO_DEEP, self._max_depth)
        self.count(0 if slot.is_column else size, relation)
        if slot.lookup:
            sent.relations = sent.relations[:-1]
            self._read_related(sent, slot, sent_relation)
            return
        sent_relation.via, relation.size = relation, len(sent_relation.items)
        relation.only_names = slot.declared.policy == "unlink"
        layout = None if sent_relation.transient else slot.layout
        for index, raw in enumerate(sent_relation.items):
            child = SentRow(slot, layout, raw)
            child.depth = sent.depth + 1
            self.read(relation.add(child, index))
        for raw in sent_relation.removed:
            self.read(relation.add(SentRow(slot, None, raw), remove=True))

    def _read_related(
        self, sent: SentRow, slot: SerializerRelation, sent_relation: SentRelation
    ) -> None:
        if sent_relation.transient:
            sent_relation.items, sent_relation.removed = (
                [*map(ByKey, sent_relation.items)],
                [*map(ByKey, sent_relation.removed)],
            )
        if not slot.kind.many:
            sent.data = {
                **sent.data,
                slot.name: sent_relation.items[0] if sent_relation.items else None,
            }
        self._expect(slot, [*sent_relation.items, *sent_relation.removed])

    def _expect(self, slot: SerializerRelation, values: list[Any]) -> None:
        lookup: Any = slot.lookup
        if lookup not in self.lookups:
            self.lookups.add(lookup)
            lookup.begin(self.db)
        lookup.expect(values)


def _without_twin(
    main: SerializerRelation, other: SerializerRelation, data: Mapping[str, Any]
) -> Mapping[str, Any]:
    """A related field beside a nested one is its transient form: one of the two counts."""
    whole, reference = _pick(main, data), _pick(other, data)
    if whole is None and reference is None:
        return data
    is_void = whole is None or (not whole.transient and whole.raw in (None, [], ()))
    loser = main if is_void and reference else other
    kept = {key: value for key, value in data.items() if key not in loser.id_keys}
    return {**kept, loser.input.field_name: SKIPPED}


def _pick(slot: SerializerRelation, data: Mapping[str, Any]) -> SentRelation | None:
    """The form that counts: the materialised one, unless that is null or []."""
    raw = data.get(slot.object_key, empty) if slot.object_key else empty
    keys = [key for key in slot.id_keys if key in data]
    is_void = raw is empty or raw is None or (isinstance(raw, list | tuple) and not raw)
    if not (is_void and keys):
        return None if raw is empty else SentRelation(slot.name, raw, transient=False)
    sent_relation = SentRelation(keys[0], data[keys[0]], transient=True)
    if other := next((key for key in keys[1:] if data[key] != sent_relation.raw), None):
        sent_relation.error = messages.TWO_SPELLINGS.format(key=other)
    return sent_relation


def _split(slot: SerializerRelation, sent_relation: SentRelation) -> None:
    """Find the items in a relation's value. What is no list is left for its field to refuse."""
    raw = sent_relation.raw
    if isinstance(raw, Unreadable):
        sent_relation.error = raw.message
    elif not slot.kind.many:
        is_blank = isinstance(raw, str) and not raw.strip()
        sent_relation.items = [] if raw is None or is_blank else [raw]
    elif isinstance(raw, _LISTS):
        sent_relation.items = list(raw)
    elif isinstance(raw, Mapping):
        parts = [raw.get("upsert", []), raw.get("remove", [])]
        if raw and raw.keys() <= {"upsert", "remove"} and all(isinstance(p, _LISTS) for p in parts):
            sent_relation.partial, sent_relation.items, sent_relation.removed = (
                True,
                list(parts[0]),
                list(parts[1]),
            )
        else:
            sent_relation.error = messages.BAD_CHANGES
    elif raw is not None and not (sent_relation.transient and raw == ""):
        sent_relation.error = messages.NOT_IDS if sent_relation.transient else messages.BAD_CHANGES


def _as_data(layout: SerializerDeclaration, instance: Model) -> dict[str, Any]:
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


def _read_version(sent: SentRow, name: str) -> None:
    key = sent.declaration.names.get(name, name)
    raw = sent.data.get(key)
    try:
        if raw is not None and raw != "":
            sent.version = parse_value(columns(sent.declaration.model)[name], raw)
    except MalformedKeyError:
        sent.stray = {**sent.stray, key: messages.BAD_VERSION}


def _past_limit(where: Any, message: Message, limit: int) -> RefusedError:
    return RefusedError([Problem(where.path if where else (), message.format(limit=limit))])
