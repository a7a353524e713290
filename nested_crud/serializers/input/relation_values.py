"""Validate what a payload says about one relation, in whichever form it came."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rest_framework.exceptions import ValidationError
from rest_framework.fields import SkipField, empty

from nested_crud.engine import messages
from nested_crud.engine.schema.columns import label
from nested_crud.serializers.declaration.relations import SerializerRelation
from nested_crud.serializers.errors import detail_of, invalid
from nested_crud.serializers.input.sent import SentRelation, SentRow
from nested_crud.serializers.input.validated import Changes

if TYPE_CHECKING:
    from nested_crud.serializers.input.validation import Validation


class RelationValue:
    def __init__(
        self, validation: Validation, slot: SerializerRelation, sent_relation: SentRelation
    ) -> None:
        self.validation = validation
        self.slot = slot
        self.sent_relation = sent_relation

    def validate(self, parent: SentRow) -> Any:
        slot, sent_relation = self.slot, self.sent_relation
        if sent_relation.error:
            raise ValidationError([detail_of(sent_relation.error)])
        if not slot.kind.many:
            return self._one(parent)
        if sent_relation.raw is None and not sent_relation.transient:
            slot.input.validate_empty_values(None)
        if not sent_relation.partial:
            return self._items()
        changes, errors = Changes(), {}
        try:
            with _without_minimum(slot.input):
                changes.extend(self._items())
        except ValidationError as error:
            errors["upsert"] = error.detail
        try:
            sent_relation.removed_rows = changes.removed = self._removed()
        except ValidationError as error:
            errors["remove"] = error.detail
        if errors:
            raise ValidationError(errors)
        return changes

    def _one(self, parent: SentRow) -> Any:
        slot, sent_relation = self.slot, self.sent_relation
        relation: Any = sent_relation.via
        if relation.rows and sent_relation.transient:
            return self._checked(self.validation.reference(relation.rows[0]))
        if relation.rows:
            return self.validation.row(relation.rows[0], sent_relation.raw)
        if parent.stored is not None and not relation.current and not slot.kind.optional:
            raise SkipField  # Its row is hidden, so it was shown as null.
        if not slot.kind.optional and slot.input.allow_null:
            message = messages.NOT_NULL.format(model=label(slot.declared.model))
            raise ValidationError([detail_of(message)])
        return slot.input.validate_empty_values(None)[1]

    def _items(self) -> Any:
        slot, sent_relation = self.slot, self.sent_relation
        field = slot.input
        if sent_relation.via is None:
            return type(field).run_validation(field, sent_relation.items)
        sent_rows: Any = sent_relation.via.rows
        if not sent_relation.transient:
            with self.validation.feeding(slot.child, sent_rows, sent_relation.via):
                return type(field).run_validation(field, sent_relation.items)
        rows = self._references(
            sent_rows, sent_relation.via.path + (("upsert",) if sent_relation.partial else ())
        )
        if slot.is_nested:
            # The list's own rules, such as allow_empty, hold for ids too.
            with answering(slot.child, lambda row=empty: row):
                rows = type(field).run_validation(field, rows)
        return self._checked(rows)

    def _removed(self) -> list[Any]:
        slot, sent_relation = self.slot, self.sent_relation
        if sent_relation.via is None:
            return [
                slot.input.child_relation.to_internal_value(raw) for raw in sent_relation.removed
            ]
        return self._references(sent_relation.via.remove, (*sent_relation.via.path, "remove"))

    def _references(self, sent_rows: Sequence[Any], under: tuple[Any, ...]) -> list[Any]:
        if faults := [sent.own_problem() for sent in sent_rows if sent.error or sent.problem]:
            raise invalid(faults, under)
        return [self.validation.reference(sent) for sent in sent_rows]

    def _checked(self, value: Any) -> Any:
        """Run the validators of a listed transient key, which see the stored rows."""
        slot, sent_relation = self.slot, self.sent_relation
        relation: Any = sent_relation.via
        rows = [wanted.stored for wanted in relation.rows]
        for field in slot.id_fields:
            field.run_validators(rows if slot.kind.many else rows[0])
            method = getattr(slot.owner.serializer, f"validate_{field.field_name}", None)
            if method and field is not slot.input:
                method(rows if slot.kind.many else rows[0])
        return value


@contextmanager
def answering(child: Any, validate: Any) -> Iterator[None]:
    child.run_validation = validate
    try:
        yield
    finally:
        del child.run_validation


@contextmanager
def _without_minimum(field: Any) -> Iterator[None]:
    """A few upserts say nothing about the length of the whole list."""
    rules = {name: getattr(field, name, None) for name in ("allow_empty", "min_length")}
    field.allow_empty, field.min_length = True, None
    try:
        yield
    finally:
        vars(field).update(rules)
