"""From ``validated_data``, as the project's code has left it, to the engine's tree."""

from collections.abc import Iterable, Mapping
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Manager, Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.errors import Problem, RefusedError
from nested_crud.engine.relations import kinds
from nested_crud.engine.schema.columns import columns, label
from nested_crud.engine.schema.keys import MalformedKeyError, key_names, parse_key
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.tree import WantedRelation, WantedRow
from nested_crud.serializers.declaration.relations import SlotEdge
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.input.sent import SentRow
from nested_crud.serializers.input.validated import Changes, ValidatedRow, sent_row_of
from nested_crud.serializers.saving.own_code import SerializerCode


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
        self._extra_relations: dict[Any, DeclaredRelation] = {}

    def root(
        self,
        layout: SerializerDeclaration,
        data: Mapping[str, Any],
        instance: Model | None,
        sent: SentRow | None,
        *,
        has_code: bool = False,
    ) -> WantedRow:
        values = dict(data)
        wanted = self._object(layout, values, sent, has_code=has_code)
        if instance is not None:
            wanted.instance, wanted.key = instance, instance.pk
            wanted.may_create = instance._state.adding
            values.pop("pk", None)
        return wanted

    def listed_root(
        self, layout: SerializerDeclaration, data: Any, instance: Model | None
    ) -> WantedRow:
        """A root among others, for which its serializer's ``create()`` has not been called."""
        has_code = layout.serializer._has_own("save", "create" if instance is None else "update")
        wanted = self.root(layout, data, instance, sent_row_of(data), has_code=has_code)
        if has_code:
            wanted.own_code = SerializerCode(layout, wanted, data, self.attempt)
        return wanted

    def _object(
        self,
        layout: SerializerDeclaration,
        values: dict[str, Any],
        sent: SentRow | None,
        *,
        has_code: bool,
    ) -> WantedRow:
        """The node takes `values` as its own, less the relations that become its branches."""
        wanted = WantedRow(layout.declaration, values)
        wanted.tag = sent
        for source in list(filter(kinds(layout.model).__contains__, values)):
            value = values[source]
            if source in layout.columns_only and (value is None or _has_key(value)):
                continue
            del values[source]
            if has_code and source not in layout.inputs:
                values[f"_{source}_for_own_code"] = value  # It counts as a change, no more.
            else:
                self._add_relations(wanted, layout, source, value, sent)
        for slot, sent_relation in (
            sent.sent_relations.items() if sent and sent.sent_relations else ()
        ):
            if slot.is_column:
                wanted.names = {**wanted.names, slot.source: sent_relation.key}
        if name := layout.declaration.version_field:
            wanted.version = values.pop(name, sent.version if sent else None)
        return wanted

    def _add_relations(
        self,
        wanted: WantedRow,
        layout: SerializerDeclaration,
        source: str,
        value: Any,
        sent: SentRow | None,
    ) -> None:
        slot = layout.inputs.get(source)
        if slot is None and not self.final:
            return
        sent_relation = sent.sent_relations.get(slot) if sent and slot else None
        declared = slot.declared if slot else self._extra_relation(layout, source)
        is_partial = isinstance(value, Changes) or bool(sent_relation and sent_relation.partial)
        relation = wanted.add_relation(
            declared, (sent_relation.key if sent_relation else declared.name,), partial=is_partial
        )
        relation.size = len(sent_relation.items) if sent_relation else 0
        if value is None:
            return
        if isinstance(value, Manager):
            value = value.all()
        self._add(relation, value if declared.kind.many else (value,))
        if is_partial:
            removed = value.removed if isinstance(value, Changes) else sent_relation.removed_rows  # type: ignore[union-attr]
            self._add(relation, removed, remove=True)

    def _extra_relation(self, layout: SerializerDeclaration, source: str) -> DeclaredRelation:
        """For a relation that the project's code has added, as in ``save(tags=[tag])``."""
        if (layout, source) not in self._extra_relations:
            own = (slot.declared for slot in layout.slots if slot.source == source and not slot.via)
            declared = next(own, None) or DeclaredRelation(source, kinds(layout.model)[source])
            self._extra_relations[layout, source] = declared
        return self._extra_relations[layout, source]

    def _add(self, relation: WantedRelation, items: Iterable[Any], *, remove: bool = False) -> None:
        declared = relation.declared
        layout = declared.slot.layout if isinstance(declared, SlotEdge) else None
        has_own = (
            layout.serializer._has_own if layout and declared.options.bulk is not True else None
        )
        for_new, for_stored = (bool(has_own and has_own("save", n)) for n in ("create", "update"))
        for item in items:
            if type(item) is not ValidatedRow and not isinstance(item, Mapping):
                relation.add(self._reference(relation, item), remove=remove)
            elif layout is not None:
                sent = sent_row_of(item)
                if self.settled and (rest := self.settled.get(sent)) and rest.data == item:
                    # Another row's copy of it may have been edited meanwhile.
                    relation.add(self._reference(relation, rest.stored), remove=remove)
                    continue
                has_code = for_new if sent is None or sent.stored is None else for_stored
                values = dict(item)
                wanted = self._object(layout, values, sent, has_code=has_code)
                relation.add(wanted, sent.index if sent and not remove else None, remove=remove)
                _identify(wanted, values, layout, sent)
                if for_new or for_stored:
                    wanted.own_code = SerializerCode(layout, wanted, item, self.attempt)
            elif self.final:
                raise ImproperlyConfigured(
                    f"{declared.where}: an object was given for a relation that has no nested "
                    "serializer. Declare one, or take the value out in create() and update()."
                )

    def _reference(self, relation: WantedRelation, item: Any) -> WantedRow:
        wanted = WantedRow(relation.declared.declaration)
        if isinstance(item, Model) and item._state.adding:
            wanted.instance, wanted.key = item, item.pk
            return wanted
        wanted.bare, wanted.may_create = True, False
        try:
            wanted.key = parse_key(relation.declared.model, item)
        except MalformedKeyError:
            message = messages.MALFORMED_KEY.format(model=label(relation.declared.model))
            raise RefusedError([relation.problem_at(message)]) from None
        return wanted


def _has_key(value: Any) -> bool:
    """An unsaved row without one is no value for a column yet, and is created first."""
    return isinstance(value, Model) and not (value._state.adding and value.pk is None)


def _identify(
    wanted: WantedRow, values: dict[str, Any], layout: SerializerDeclaration, sent: SentRow | None
) -> None:
    """Move the key from the node's `values` to where the engine looks for it."""
    model = layout.model
    for name in filter(values.__contains__, key_names(model)):
        column = columns(model).get(name)
        raw = values[name] if column is not None and column.is_relation else values.pop(name)
        if raw is None or wanted.key is not None:
            continue
        try:
            is_known = sent is not None and type(raw) is type(sent.key) and raw == sent.key
            wanted.key, wanted.key_at = raw if is_known else parse_key(model, raw), (name,)
        except MalformedKeyError:
            message = messages.MALFORMED_KEY.format(model=label(model))
            raise RefusedError([Problem((*wanted.path, name), message)]) from None
    wanted.may_create = wanted.key is None or layout.identity.is_writable
    if sent is not None:
        wanted.bare = sent.bare and not values and not wanted.relations
        wanted.key_at = sent.key_at
        # What was validated as a stored row may lack what a new row needs.
        is_stored = sent.stored is not None
        if is_stored and (wanted.key is not None or sent.is_link or sent.was_partial):
            wanted.may_create = False
