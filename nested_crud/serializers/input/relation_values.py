"""Validate what a payload says about one relation, in whichever form it came."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, cast

from django.db.models import Model
from rest_framework.exceptions import ValidationError
from rest_framework.fields import SkipField, empty

from nested_crud.engine import Path, WantedRow
from nested_crud.engine.schema import key_names
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.errors import detail_of, invalid, renumbered
from nested_crud.serializers.fields import handling
from nested_crud.serializers.input.labels import stand_in
from nested_crud.serializers.input.sent import Changes, SentRelation, SentRow, validated

#: Validates one row through its serializer, given the item as it reaches that serializer.
RowValidator = Callable[[SentRow, Any], Any]


class RelationValue:
    """Takes the turn of the relation's field."""

    def __init__(self, relation: SentRelation, validate_row: RowValidator) -> None:
        self.relation, self.declared, self.validate_row = relation, relation.declared, validate_row
        self.field = relation.declared.input

    def __call__(self, data: object) -> Any:
        relation = self.relation
        if relation.error:
            raise ValidationError([detail_of(relation.error)])
        if not self.declared.kind.many:
            return self._one()
        if relation.raw is None and not relation.transient:
            return self.field.validate_empty_values(None)[1]
        if not relation.is_upsert:
            relation.removed_rows = self._removed()
            return self._list()
        changes, errors = Changes(), {}
        try:
            changes.extend(self._list())
        except ValidationError as error:
            errors["upsert"] = error.detail
        try:
            relation.removed_rows = changes.removed = self._removed()
        except ValidationError as error:
            errors["remove"] = error.detail
        if errors:
            raise ValidationError(errors)
        return changes

    def _one(self) -> Any:
        declared, relation = self.declared, self.relation
        relation.removed_rows = self._removed()
        if _destroyed(relation, relation.path) is False or (relation.unseen and not relation.items):
            raise SkipField  # It removes a row that does not exist, or that was shown as null.
        if declared.related_field:
            return self._checked(self.field.run_validation(next(iter(relation.items), None)))
        if relation.rows and relation.transient:
            return self._checked(reference(relation.sent_rows[0]))
        if relation.rows:
            return self._checked(self.validate_row(relation.sent_rows[0], relation.raw))
        if not declared.kind.optional:
            if relation.parent.stored is not None and not relation.current:
                raise SkipField  # Its row is hidden, so it was shown as null.
            if self.field.allow_null:
                self.field.fail("null")
        return self._checked(self.field.validate_empty_values(None)[1])

    def _list(self) -> Any:
        relation = self.relation
        has_gaps = (
            _destroyed(relation, relation.path + ("upsert",) * relation.is_upsert) is not None
        )
        try:
            with _without_minimum(self.field) if relation.merges else nullcontext():
                return self._checked(self._items())
        except ValidationError as error:
            if not has_gaps:
                raise
            indexes = [sent.index or 0 for sent in relation.rows]
            raise ValidationError(renumbered(error.detail, indexes, relation.size)) from error

    def _items(self) -> Any:
        declared, relation = self.declared, self.relation
        if declared.related_field:
            return self.field.run_validation(relation.items)
        if declared.nested and not relation.transient:
            with feeding(declared.nested, relation.sent_rows, self.validate_row, relation):
                return self.field.run_validation(relation.items)
        rows = _references(relation.rows, relation.path + (("upsert",) * relation.is_upsert))
        if declared.nests and declared.child:
            # The list's own rules, such as allow_empty, hold for ids too.
            with handling({declared.child: lambda row: row}):
                rows = self.field.run_validation(rows)
        return rows

    def _removed(self) -> list[Any]:
        if field := self.declared.related_field:
            return [field.to_internal_value(raw) for raw in self.relation.removed]
        listed = [sent for sent in self.relation.remove if not sent.destroys]
        return _references(listed, (*self.relation.path, "remove")) if listed else []

    def _checked(self, value: Any) -> Any:
        """A listed transient key's validators see the rows, under whichever key they came."""
        declared, relation = self.declared, self.relation
        for field in (one for one in declared.id_fields if not one.read_only):
            rows = value if declared.related_field or value is None else self._named_rows()
            if rows is None and value is not None:
                continue  # A new row has no id to judge.
            if rows is not None:
                field.run_validators(rows)
            method = getattr(declared.owner.serializer, f"validate_{field.field_name}", None)
            if method and field is not self.field:
                chosen = method(rows)
                is_other = isinstance(chosen, Model | list) and chosen != rows
                value = chosen if is_other and relation.transient else value
        return value

    def _named_rows(self) -> Any:
        sent_rows = self.relation.sent_rows
        rows = [stand_in(sent) if sent.stands_for else sent.stored for sent in sent_rows]
        return [row for row in rows if row is not None] if self.declared.kind.many else rows[0]


def feeding(
    declaration: SerializerDeclaration,
    sent_rows: Sequence[SentRow],
    validate_row: RowValidator,
    relation: SentRelation | None = None,
) -> AbstractContextManager[None]:
    """Pair each item that a list serializer hands to its child with the row that was sent."""
    upcoming = iter(sent_rows)

    def validate(raw: Any) -> Any:
        sent = next(upcoming, None)
        if sent is None or sent.raw is not raw:
            # A list serializer of the project's own has changed the items.
            index = sent.index if sent else len(sent_rows)
            sent = SentRow(declaration.above, declaration, empty)
            sent.via, sent.index, sent.depth = relation, index, declaration.depth
            sent.siblings = len(sent_rows)
        return validate_row(sent, raw)

    return handling({declaration.serializer: validate})


def reference(sent: SentRow) -> Any:
    """The validated form of an item that only names its row."""
    if sent.stands_for and sent.declared:
        return validated({}, sent) if sent.declared.nests else stand_in(sent)
    if sent.error or sent.problem or sent.stored is None:
        raise invalid([sent.own_problem()], under=sent.path)
    if sent.declared and not sent.declared.nests:
        return sent.stored
    return validated({key_names(sent.declaration.model)[0]: sent.stored.pk}, sent)


def _destroyed(relation: SentRelation, under: Path) -> bool | None:
    """Whether the items with "_destroy" name any stored row. None if there are no such items."""
    rows = [sent for sent in cast(list[SentRow], relation.remove) if sent.destroys]
    if problems := [sent.own_problem() for sent in rows if sent.error or sent.problem]:
        raise invalid(problems, under)
    return any(sent.stored is not None for sent in rows) if rows else None


def _references(rows: Sequence[WantedRow], under: Path) -> list[Any]:
    sent_rows = cast(Sequence[SentRow], rows)
    if problems := [sent.own_problem() for sent in sent_rows if sent.error or sent.problem]:
        raise invalid(problems, under)
    return list(map(reference, sent_rows))


@contextmanager
def _without_minimum(field: Any) -> Iterator[None]:
    """A few upserts say nothing about the length of the whole list, which the plan judges."""
    rules = {name: getattr(field, name, None) for name in ("allow_empty", "min_length")}
    field.allow_empty, field.min_length = True, None
    try:
        yield
    finally:
        vars(field).update(rules)
