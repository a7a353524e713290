"""Validate what a payload says about one relation, in whichever form it came."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rest_framework.exceptions import ValidationError
from rest_framework.fields import SkipField, empty

from nested_crud.engine import messages
from nested_crud.engine.schema.columns import label
from nested_crud.serializers.declaration.relations import Slot
from nested_crud.serializers.errors import detail_of, invalid
from nested_crud.serializers.input.sent import Sent, Sketch
from nested_crud.serializers.input.validated import Changes

if TYPE_CHECKING:
    from nested_crud.serializers.input.validation import Validation


class RelationValue:
    def __init__(self, validation: Validation, slot: Slot, sent: Sent) -> None:
        self.validation = validation
        self.slot = slot
        self.sent = sent

    def validate(self, parent: Sketch) -> Any:
        slot, sent = self.slot, self.sent
        if sent.error:
            raise ValidationError([detail_of(sent.error)])
        if not slot.kind.many:
            return self._one(parent)
        if sent.raw is None and not sent.transient:
            slot.input.validate_empty_values(None)
        if not sent.partial:
            return self._items()
        changes, errors = Changes(), {}
        try:
            with _without_minimum(slot.input):
                changes.extend(self._items())
        except ValidationError as error:
            errors["upsert"] = error.detail
        try:
            sent.removed_rows = changes.removed = self._removed()
        except ValidationError as error:
            errors["remove"] = error.detail
        if errors:
            raise ValidationError(errors)
        return changes

    def _one(self, parent: Sketch) -> Any:
        slot, sent = self.slot, self.sent
        branch: Any = sent.branch
        if branch.nodes and sent.transient:
            return self._checked(self.validation.reference(branch.nodes[0]))
        if branch.nodes:
            return self.validation.row(branch.nodes[0], sent.raw)
        if parent.stored is not None and not branch.current and not slot.kind.optional:
            raise SkipField  # Its row is hidden, so it was shown as null.
        if not slot.kind.optional and slot.input.allow_null:
            message = messages.NOT_NULL.format(model=label(slot.edge.model))
            raise ValidationError([detail_of(message)])
        return slot.input.validate_empty_values(None)[1]

    def _items(self) -> Any:
        slot, sent = self.slot, self.sent
        field = slot.input
        if sent.branch is None:
            return type(field).run_validation(field, sent.items)
        sketches: Any = sent.branch.nodes
        if not sent.transient:
            with self.validation.feeding(slot.child, sketches, sent.branch):
                return type(field).run_validation(field, sent.items)
        rows = self._references(sketches, sent.branch.path + (("upsert",) if sent.partial else ()))
        if slot.is_nested:
            # The list's own rules, such as allow_empty, hold for ids too.
            with answering(slot.child, lambda row=empty: row):
                rows = type(field).run_validation(field, rows)
        return self._checked(rows)

    def _removed(self) -> list[Any]:
        slot, sent = self.slot, self.sent
        if sent.branch is None:
            return [slot.input.child_relation.to_internal_value(raw) for raw in sent.removed]
        return self._references(sent.branch.remove, (*sent.branch.path, "remove"))

    def _references(self, sketches: Sequence[Any], under: tuple[Any, ...]) -> list[Any]:
        if faults := [
            sketch.own_problem() for sketch in sketches if sketch.error or sketch.problem
        ]:
            raise invalid(faults, under)
        return [self.validation.reference(sketch) for sketch in sketches]

    def _checked(self, value: Any) -> Any:
        """Run the validators of a listed transient key, which see the stored rows."""
        slot, sent = self.slot, self.sent
        branch: Any = sent.branch
        rows = [node.stored for node in branch.nodes]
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
