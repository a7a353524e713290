"""Read a payload's structure ahead of validation, so that its rows can be loaded in batches."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, cast

from django.db.models import Model, QuerySet
from rest_framework.fields import empty
from rest_framework.utils.html import is_html_input

from nested_crud.conf import setting
from nested_crud.engine import Message, Problem, RefusedError, WantedRelation
from nested_crud.engine import messages as limits
from nested_crud.engine.schema import (
    MalformedKeyError,
    columns_of,
    is_expression,
    label,
    parse_value,
)
from nested_crud.serializers import messages
from nested_crud.serializers.declaration.fields import AnyRelatedField, column_of
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
    Terms,
)
from nested_crud.serializers.fields import AnyField
from nested_crud.serializers.input.forms import Unreadable, from_form
from nested_crud.serializers.input.identity import (
    read_bare,
    read_identity,
    read_match,
    read_version,
)
from nested_crud.serializers.input.lookups import ByKey, Lookup
from nested_crud.serializers.input.screen import screen
from nested_crud.serializers.input.sent import SentRelation, SentRow

_LISTS = (list, tuple, set, frozenset, QuerySet)


class Scanner:
    """Makes no query. Past a limit it raises `RefusedError`; other faults stay on the sent row."""

    def __init__(self, db: str, terms: Terms) -> None:
        self.db = db
        self.terms = terms
        self.rows = 0
        self.lookups: dict[AnyField, Lookup] = {}
        #: Rows without an id, whose `match_on` values are read once all look-ups are known.
        self.anonymous: list[SentRow] = []
        self._max_rows, self._max_depth = setting("MAX_ROWS"), setting("MAX_DEPTH")

    def read(self, sent: SentRow, *, identify: bool = True) -> None:
        declaration, raw = sent.nested, sent.raw
        if declaration is None:
            read_bare(sent)
            return
        if isinstance(raw, Model) and raw._state.adding and isinstance(raw, declaration.model):
            raw = sent.data = _as_data(declaration, raw)
        if type(raw) is dict or isinstance(raw, Mapping):
            before = self.rows
            self._read_object(sent, declaration, identify=identify)
            sent.weight = self.rows - before
        elif sent.declared and raw is not None:
            read_bare(sent)
            self._guess_match(sent, sent.declared)

    def count(self, rows: int, where: WantedRelation | None) -> None:
        self.rows += rows
        if self.rows > self._max_rows:
            raise _past_limit(where, limits.TOO_MANY_ROWS, self._max_rows)

    def read_matches(self) -> None:
        for sent in self.anonymous:
            if sent.nested and sent.declared:
                read_match(sent, sent.nested, sent.declared.match_on)
        self.anonymous = []

    def _guess_match(self, sent: SentRow, declared: SerializerRelation) -> None:
        """A serializer that takes bare text most likely matches on it, so load that row early."""
        match_on = declared.match_on
        if sent.error and len(match_on) == 1 and sent.nested and sent.nested.reads_raw_items:
            column = columns_of(sent.declaration.model)[match_on[0]]
            with suppress(MalformedKeyError):
                sent.note(column.name, parse_value(column, sent.raw))

    def _read_object(
        self, sent: SentRow, declaration: SerializerDeclaration, *, identify: bool
    ) -> None:
        data = sent.data
        if is_html_input(data):
            data = sent.data = from_form(declaration, data, is_root=sent.declared is None)
            screen(data, sent)
        if identify:
            read_identity(sent, declaration)
            data = sent.data
        if not declaration.known_keys.issuperset(data):
            self._note_stray_keys(sent, declaration)
        if sent.declared and self._is_reference(sent, declaration, sent.declared):
            return
        read_version(sent)
        if declaration.twins:
            sent.skipped = [one for pair in declaration.twins if (one := _outvoted(sent, *pair))]
        for declared in declaration.writable:
            if declared in sent.skipped:
                continue
            if declared.is_column and data.keys().isdisjoint(declared.id_keys):
                self._expect(declared, [data[declared.name]] if declared.name in data else [])
            elif relation := _sent_relation(sent, declared):
                sent.sent_relations = {**sent.sent_relations, declared: relation}
                if not relation.error:
                    self._read_relation(sent, relation)

    def _is_reference(
        self, sent: SentRow, declaration: SerializerDeclaration, declared: SerializerRelation
    ) -> bool:
        """Note whether the object only names its row. True if the rest is not to be read."""
        if sent.key is not None or sent.match_on:
            has_values = not declaration.value_keys.isdisjoint(sent.data)
            sent.only_identity = self.terms.link_only or not has_values
            if self.terms.link_only or (sent.only_identity and sent.key_at[0] in ("id", "pk")):
                sent.may_create = False
        elif self.terms.link_only:
            message = messages.ID_NEEDED.format(model=label(declaration.model))
            sent.error = sent.error or (message, ())
        elif declared.match_on:
            self.anonymous.append(sent)
            fields = columns_of(declaration.model)
            names = {declaration.names.get(fields[name].name) for name in declared.match_on}
            sent.only_identity = declaration.value_keys.intersection(sent.data) <= names
        return self.terms.link_only

    def _note_stray_keys(self, sent: SentRow, declaration: SerializerDeclaration) -> None:
        stray = {}
        for key in sent.data:
            if key in declaration.known_keys:
                continue
            if meant := declaration.meant_by(str(key)):
                stray[str(key)] = messages.NEAR_MISS.format(key=meant)
            elif self.terms.strict and not (self.terms.link_only and sent.declared):
                keys = ", ".join(sorted(declaration.value_keys))
                stray[str(key)] = messages.UNKNOWN_KEY.format(keys=keys)
        sent.stray = stray

    def _read_relation(self, sent: SentRow, relation: SentRelation) -> None:
        declared, items, removed = relation.declared, relation.items, relation.removed
        limit = declared.options.max_items
        if declared.kind.many and limit is not None and max(len(items), len(removed)) > limit:
            raise _past_limit(relation, limits.TOO_MANY_ITEMS, limit)
        if (items or removed) and sent.depth >= self._max_depth:
            raise _past_limit(relation, limits.TOO_DEEP, self._max_depth)
        self.count(0 if declared.is_column else len(items) + len(removed), relation)
        if declared.related_field:
            if relation.transient:
                relation.items, relation.removed = [*map(ByKey, items)], [*map(ByKey, removed)]
            self._expect(declared, [*relation.items, *relation.removed])
            return
        sent.relations, relation.size = [*sent.relations, relation], len(items)
        nested = None if relation.transient else declared.nested
        for raw in items:
            child = SentRow(declared, nested, raw)
            child.depth = sent.depth + 1
            self.read(relation.add(child))
        for raw in removed:
            self.read(relation.add(SentRow(declared, None, raw), remove=True))

    def _expect(self, declared: SerializerRelation, values: list[Any]) -> None:
        field = cast(AnyRelatedField, declared.related_field)
        if field not in self.lookups:
            self.lookups[field] = Lookup(declared, field, self.db)
        self.lookups[field].expected += values


def _outvoted(
    sent: SentRow, main: SerializerRelation, other: SerializerRelation
) -> SerializerRelation | None:
    """Where a related field and a nested one share a source, returns the one to ignore."""
    whole, reference = _sent_relation(sent, main), _sent_relation(sent, other)
    if whole is None and reference is None:
        return None
    is_void = whole is None or (not whole.transient and whole.raw in (None, [], ()))
    return main if is_void and reference else other


def _sent_relation(sent: SentRow, declared: SerializerRelation) -> SentRelation | None:
    """The form that counts: the materialised one, unless that is null or []."""
    data, many = sent.data, declared.kind.many
    raw = declared.input.get_value(data) if declared.object_key else empty
    is_void = raw is empty or raw is None or (isinstance(raw, list | tuple) and not raw)
    keys = [key for key in declared.id_keys if is_void and key in data]
    if raw is empty and not keys:
        return None
    key, raw = (keys[0], data[keys[0]]) if keys else (declared.name, raw)
    relation = SentRelation(declared, sent, (key,), partial=many and isinstance(raw, Mapping))
    relation.raw, relation.transient = raw, bool(keys)
    other = next((other for other in keys[1:] if data[other] != raw), None)
    relation.error = messages.TWO_SPELLINGS.format(key=other) if other else _split(relation)
    return relation


def _split(relation: SentRelation) -> Message | None:
    """Find the items in a relation's value, or say why that cannot be done."""
    raw = relation.raw
    if isinstance(raw, Unreadable):
        return raw.message
    if not relation.declared.kind.many:
        is_blank = isinstance(raw, str) and not raw.strip()
        relation.items = [] if raw is None or is_blank else [raw]
    elif isinstance(raw, _LISTS):
        relation.items = list(raw)
    elif isinstance(raw, Mapping):
        parts = [raw.get("upsert", []), raw.get("remove", [])]
        is_known = raw and raw.keys() <= {"upsert", "remove"}
        if not is_known or not all(isinstance(part, _LISTS) for part in parts):
            return messages.BAD_CHANGES
        relation.items, relation.removed = map(list, parts)
    elif raw is not None and not (relation.transient and raw == ""):
        return messages.NOT_IDS if relation.transient else messages.BAD_CHANGES
    return None


def _as_data(declaration: SerializerDeclaration, instance: Model) -> dict[str, Any]:
    """An unsaved instance stands for the object that holds its values."""
    data = {}
    for name, field in declaration.serializer.fields.items():
        column = column_of(field, declaration.model)
        if column is None or field.read_only or name in data:
            continue
        is_loaded = column.is_relation and column.is_cached(instance)
        value = getattr(instance, column.name if is_loaded else column.attname)
        if value not in (None, "") and not is_expression(value):
            data[name] = value
    return data


def _past_limit(where: WantedRelation | None, message: Message, limit: int) -> RefusedError:
    return RefusedError([Problem(where.path if where else (), message.format(limit=limit))])
