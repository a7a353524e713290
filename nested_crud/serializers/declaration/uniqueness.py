"""Take over from DRF's unique validators, which judge one row against the state before."""

from typing import Any

from rest_framework.utils.field_mapping import get_unique_error_message
from rest_framework.validators import UniqueTogetherValidator, UniqueValidator

from nested_crud.engine.errors import Message
from nested_crud.engine.schema.columns import ModelClass, columns, table_of
from nested_crud.engine.schema.constraints import rules


def take_over_unique_validators(serializer: Any) -> dict[frozenset[str], Message]:
    """Drop those that repeat a rule of the model. Returns the project's own wording from them."""
    model, messages = serializer.Meta.model, {}
    for field in serializer.fields.values():
        column = columns(model).get(field.source)
        if column is None or field.read_only:
            continue
        names = frozenset({column.name})
        repeats = [
            one
            for one in field.validators
            if type(one) is UniqueValidator
            and one.lookup == "exact"
            and _repeats(one, model, names)
        ]
        for one in repeats:
            if one.message not in (UniqueValidator.message, get_unique_error_message(column)):
                messages[names] = Message(one.message, "unique")
        if repeats:
            field.validators = [one for one in field.validators if not _among(one, repeats)]
    kept = []
    for one in serializer.validators:
        names = (
            _field_names(one, serializer) if type(one) is UniqueTogetherValidator else frozenset()
        )
        if not names or not _repeats(one, model, names):
            kept.append(one)
        elif one.message != UniqueTogetherValidator.message:
            text = one.message.format(field_names=", ".join(one.fields))
            messages[names] = Message(text, getattr(one, "code", "unique"))
    serializer.validators = kept
    return messages


def waived_columns(serializer: Any) -> frozenset[str]:
    """The unique rules whose validators the project has taken away, as for a get-or-create."""
    known = columns(serializer.Meta.model)
    waived = {
        known[field.source].name
        for field in serializer.fields.values()
        if field.source in known
        and not field.read_only
        and not any(isinstance(one, UniqueValidator) for one in field.validators)
    }
    has_none = getattr(serializer.Meta, "validators", None) in ([], ())
    return frozenset(waived | ({"*"} if has_none else set()))


def _among(validator: Any, others: list[Any]) -> bool:
    return any(validator is other for other in others)


def _field_names(validator: Any, serializer: Any) -> frozenset[str]:
    known = columns(serializer.Meta.model)
    fields = [serializer.fields.get(name) for name in validator.fields]
    if all(field is not None and field.source in known for field in fields):
        return frozenset(known[field.source].name for field in fields)
    return frozenset()


def _repeats(validator: Any, model: ModelClass, names: frozenset[str]) -> bool:
    """Whether the model itself forbids all that the validator does."""
    if table_of(validator.queryset.model) is not table_of(model):
        return False
    is_narrowed = getattr(validator, "condition", None) or validator.queryset.all().query.where
    return any(
        {term.field.name for term in rule.terms} == names and (rule.applies is None or is_narrowed)
        for rule in rules(model)
    )
