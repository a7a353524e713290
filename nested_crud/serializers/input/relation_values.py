"""Validate what a payload says about one relation, in whichever form it came."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, cast

from rest_framework.exceptions import ValidationError
from rest_framework.fields import SkipField, empty

from nested_crud.engine import Path, WantedRow, messages
from nested_crud.engine.schema import key_names, label
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.errors import detail_of, invalid
from nested_crud.serializers.fields import handling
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
            self.field.validate_empty_values(None)
        if not relation.partial:
            return self._items()
        changes, errors = Changes(), {}
        try:
            with _without_minimum(self.field):
                changes.extend(self._items())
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
        if declared.related_field:
            return self._checked(self.field.run_validation(next(iter(relation.items), None)))
        if relation.rows and relation.transient:
            return self._checked(reference(relation.sent_rows[0]))
        if relation.rows:
            return self.validate_row(relation.sent_rows[0], relation.raw)
        if not declared.kind.optional:
            if relation.parent.stored is not None and not relation.current:
                raise SkipField  # Its row is hidden, so it was shown as null.
            if self.field.allow_null:
                message = messages.NOT_NULL.format(model=label(declared.model))
                raise ValidationError([detail_of(message)])
        return self.field.validate_empty_values(None)[1]

    def _items(self) -> Any:
        declared, relation = self.declared, self.relation
        if declared.related_field:
            return self._checked(self.field.run_validation(relation.items))
        if declared.nested and not relation.transient:
            with feeding(declared.nested, relation.sent_rows, self.validate_row, relation):
                return self.field.run_validation(relation.items)
        rows = _references(relation.rows, relation.path + (("upsert",) * relation.partial))
        if declared.nests and declared.child:
            # The list's own rules, such as allow_empty, hold for ids too.
            with handling({declared.child: lambda row: row}):
                rows = self.field.run_validation(rows)
        return self._checked(rows)

    def _removed(self) -> list[Any]:
        if field := self.declared.related_field:
            return [field.to_internal_value(raw) for raw in self.relation.removed]
        return _references(self.relation.remove, (*self.relation.path, "remove"))

    def _checked(self, value: Any) -> Any:
        """Run the validators of a listed transient key, which see the stored rows."""
        declared, relation = self.declared, self.relation
        rows: Any = value if declared.related_field else [sent.stored for sent in relation.rows]
        if not (declared.kind.many or declared.related_field):
            rows = rows[0]
        for field in declared.id_fields if relation.transient and rows is not None else ():
            field.run_validators(rows)
            method = getattr(declared.owner.serializer, f"validate_{field.field_name}", None)
            if method and field is not self.field:
                method(rows)
        return value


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
    if sent.error or sent.problem or sent.stored is None:
        raise invalid([sent.own_problem()], under=sent.path)
    if sent.declared and not sent.declared.nests:
        return sent.stored
    return validated({key_names(sent.declaration.model)[0]: sent.stored.pk}, sent)


def _references(rows: Sequence[WantedRow], under: Path) -> list[Any]:
    sent_rows = cast(Sequence[SentRow], rows)
    if problems := [sent.own_problem() for sent in sent_rows if sent.error or sent.problem]:
        raise invalid(problems, under)
    return list(map(reference, sent_rows))


@contextmanager
def _without_minimum(field: Any) -> Iterator[None]:
    """A few upserts say nothing about the length of the whole list."""
    rules = {name: getattr(field, name, None) for name in ("allow_empty", "min_length")}
    field.allow_empty, field.min_length = True, None
    try:
        yield
    finally:
        vars(field).update(rules)
