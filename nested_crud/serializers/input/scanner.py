"""Read a payload's structure ahead of validation, so that its rows can be loaded in batches."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, cast

from django.core.files import File
from django.db.models import Model
from rest_framework.exceptions import ValidationError
from rest_framework.utils.html import is_html_input

from nested_crud.conf import setting
from nested_crud.engine import Message, Problem, RefusedError, WantedRelation
from nested_crud.engine import messages as limits
from nested_crud.engine.schema import (
    MalformedKeyError,
    columns_of,
    is_expression,
    parse_value,
    verbose_name,
)
from nested_crud.serializers import messages
from nested_crud.serializers.declaration.fields import AnyRelatedField, column_of
from nested_crud.serializers.declaration.options import DoorSettings
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.fields import DESTROY, AnyField
from nested_crud.serializers.input.forms.rows import FormReader, file_field_of
from nested_crud.serializers.input.identity import (
    read_bare,
    read_identity,
    read_match,
    read_version,
)
from nested_crud.serializers.input.items import (
    is_destroyed,
    outvoted,
    sent_relation,
    set_destroyed_ids_apart,
)
from nested_crud.serializers.input.labels import Labels
from nested_crud.serializers.input.lookups import ByKey, Lookup
from nested_crud.serializers.input.screen import screen
from nested_crud.serializers.input.sent import SentRelation, SentRow


class Scanner:
    """Makes no query. Past a limit it raises `RefusedError`; other faults stay on the sent row."""

    def __init__(self, labels: Labels, door: DoorSettings, *, is_patch: bool) -> None:
        self.labels, self.door, self.is_patch = labels, door, is_patch
        #: The relations that are sent whole, and are not yet compared with what a reply shows.
        self.wholes: list[SentRelation] = []
        self.rows = 0
        self.lookups: dict[AnyField, Lookup] = {}
        #: Rows without an id, whose `match_on` values are read once all look-ups are known.
        self.anonymous: list[SentRow] = []
        self._max_rows, self._max_depth = setting("MAX_ROWS"), setting("MAX_DEPTH")

    def read(self, sent: SentRow, *, identify: bool = True) -> None:
        declaration, raw = sent.nested, sent.raw
        if isinstance(raw, Mapping) and sent.declared and self.labels.read_reference(sent):
            return
        if declaration is None:
            self._read_bare(sent)
            return
        if isinstance(raw, Model) and raw._state.adding and isinstance(raw, declaration.model):
            raw = sent.data = _as_data(declaration, raw)
        if isinstance(raw, File) and sent.declared and (name := file_field_of(declaration)):
            raw = sent.data = {name: raw}
        if type(raw) in (int, str) and sent.declared and declaration.identity.links_by_id:
            raw = sent.data = {"id": raw}
        if type(raw) is dict or isinstance(raw, Mapping):
            before = self.rows
            self._read_object(sent, declaration, identify=identify)
            sent.weight = self.rows - before
        elif sent.declared and raw is not None:
            self._read_bare(sent)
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

    def _read_bare(self, sent: SentRow) -> None:
        read_bare(sent)
        declared, relation = cast(SerializerRelation, sent.declared), cast(SentRelation, sent.via)
        is_far = declared.nested and declared.nested.identity.is_far and not relation.transient
        if is_far and not isinstance(sent.raw, Model):
            # The client knows no primary key of these rows. Recognition finds the row by its "id".
            sent.key, sent.match_on, sent.alias = None, (), None
            sent.error = (declared.not_found(sent.raw), ())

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
            data, sent.stray = FormReader(declaration, is_root=sent.declared is None).read(data)
            sent.data = data
            screen(data, sent)
        if identify:
            read_identity(sent, declaration)
            data = sent.data
        if not declaration.known_keys.issuperset(data):
            self._note_stray_keys(sent, declaration)
        self.labels.read(sent, declaration)
        if DESTROY in data and DESTROY in declaration.marks and self._is_destroyed(sent):
            self._read_relations(sent, _matched_on(sent, declaration))
            return
        if sent.declared and self._is_reference(sent, declaration, sent.declared):
            return
        read_version(sent)
        if declaration.twins:
            sent.skipped = [one for pair in declaration.twins if (one := outvoted(sent, *pair))]
        self._read_relations(sent, declaration.writable)

    def _read_relations(self, sent: SentRow, relations: Iterable[SerializerRelation]) -> None:
        data = sent.data
        for declared in relations:
            if declared in sent.skipped:
                continue
            raw = data.get(declared.name)
            is_plain = declared.is_column and not (declared.id_fields or isinstance(raw, Mapping))
            if is_plain and data.keys().isdisjoint(declared.id_keys):
                self._expect(declared, sent, [] if raw is None else [raw])
            elif relation := sent_relation(sent, declared):
                sent.sent_relations = {**sent.sent_relations, declared: relation}
                if not relation.error:
                    self._read_relation(sent, relation)

    def _is_destroyed(self, sent: SentRow) -> bool:
        try:
            if not is_destroyed(sent.data):
                return False
        except ValidationError as error:
            sent.stray = {**sent.stray, DESTROY: Message(cast(Any, error.detail)[0], "invalid")}
            return False
        if sent.declared is None:
            sent.stray = {**sent.stray, DESTROY: messages.ROOT_DESTROYED}
            return False
        # An object that could have made a row is skipped if it names none.
        sent.destroys, sent.only_if_linked, sent.only_identity = True, sent.may_create, True
        if sent.key is None and not sent.match_on and sent.declared.match_on:
            self.anonymous.append(sent)
        return True

    def _is_reference(
        self, sent: SentRow, declaration: SerializerDeclaration, declared: SerializerRelation
    ) -> bool:
        """Note whether the object only names its row. True if the rest is not to be read."""
        if sent.key is not None or sent.match_on:
            has_values = not declaration.value_keys.isdisjoint(sent.data)
            sent.only_identity = self.door.link_only or not has_values
            is_id = sent.key_at[0] in ("id", "pk") or declared.lookup
            if self.door.link_only or (sent.only_identity and is_id):
                sent.may_create = False
        elif self.door.link_only:
            message = messages.ID_NEEDED.format(model=verbose_name(declaration.model))
            sent.error = sent.error or (message, ())
        elif declared.match_on:
            self.anonymous.append(sent)
            fields = columns_of(declaration.model)
            names = {declaration.names.get(fields[name].name) for name in declared.match_on}
            sent.only_identity = declaration.value_keys.intersection(sent.data) <= names
        return self.door.link_only

    def _note_stray_keys(self, sent: SentRow, declaration: SerializerDeclaration) -> None:
        stray = dict(sent.stray)
        for key in sent.data:
            if key in declaration.known_keys:
                continue
            if meant := declaration.meant_by(str(key)):
                stray[str(key)] = messages.NEAR_MISS.format(key=meant)
            elif self.door.strict and not (self.door.link_only and sent.declared):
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
        is_list = declared.kind.many and (relation.raw is not None or relation.transient)
        relation.merges |= is_list and self.is_patch and declared.options.patch == "merge"
        if not relation.merges:
            self.wholes.append(relation)
        if declared.related_field is None:
            self._read_rows(sent, relation)
            return
        if declared.id_keys:
            set_destroyed_ids_apart(relation)
        if relation.transient:
            relation.items = [*map(ByKey, relation.items)]
            relation.removed = [*map(ByKey, relation.removed)]
        self._expect(declared, sent, [*relation.items, *relation.removed])

    def _read_rows(self, sent: SentRow, relation: SentRelation) -> None:
        declared, items, removed = relation.declared, relation.items, relation.removed
        sent.relations, relation.size = [*sent.relations, relation], len(items)
        nested = None if relation.transient else declared.nested
        for raw in items:
            child = SentRow(declared, nested, raw)
            child.depth = sent.depth + 1
            self.read(relation.add(child))
        for raw in removed:
            self.read(relation.add(SentRow(declared, None, raw), remove=True))
        if destroyed := [row for row in relation.rows if row.destroys]:
            relation.rows = [row for row in relation.rows if not row.destroys]
            relation.items = [row.raw for row in relation.sent_rows]
            relation.remove += destroyed

    def _expect(self, declared: SerializerRelation, parent: SentRow, values: list[Any]) -> None:
        field = cast(AnyRelatedField, declared.related_field)
        if field not in self.lookups:
            self.lookups[field] = Lookup(declared, field, self.labels)
        self.lookups[field].expect(parent, values)


def _matched_on(sent: SentRow, declaration: SerializerDeclaration) -> list[SerializerRelation]:
    """The foreign keys by which an item with no id finds its row."""
    is_anonymous = sent.key is None and not sent.match_on
    names = sent.declared.match_on if sent.declared and is_anonymous else ()
    keys = ((declared, declared.kind.local_key) for declared in declaration.writable)
    return [declared for declared, key in keys if key and key.attname in names]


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
