"""Take over from DRF's unique validators, which judge one row against the state before."""

from collections.abc import Iterable
from typing import Any, cast

from rest_framework.utils.field_mapping import get_unique_error_message
from rest_framework.validators import UniqueTogetherValidator, UniqueValidator

from nested_crud.engine import Message
from nested_crud.engine.reading import is_filtered
from nested_crud.engine.schema import ModelClass, columns_of, rules, table_of
from nested_crud.serializers.declaration.fields import AnySerializer, column_of, fields_of, model_of


def take_over_unique_validators(serializer: AnySerializer) -> dict[frozenset[str], Message]:
    """Drop those that repeat a rule of the model. Returns the project's own wording from them."""
    model, messages = model_of(serializer), {}
    for field in fields_of(serializer).values():
        column = column_of(field, model)
        if column is None or field.read_only:
            continue
        names = frozenset({column.name})
        stock = (one for one in field.validators if type(one) is UniqueValidator)
        repeats = [one for one in stock if one.lookup == "exact" and _repeats(one, model, names)]
        for one in repeats:
            if one.message not in (UniqueValidator.message, get_unique_error_message(column)):
                messages[names] = Message(one.message, "unique")
        if repeats:
            field.validators = [one for one in field.validators if id(one) not in map(id, repeats)]
    kept = []
    for rule in cast(list[Any], serializer.validators):
        is_together = type(rule) is UniqueTogetherValidator
        names = _field_names(rule.fields, serializer) if is_together else frozenset()
        if not names or not _repeats(rule, model, names):
            kept.append(rule)
        elif rule.message != UniqueTogetherValidator.message:
            text = rule.message.format(field_names=", ".join(rule.fields))
            messages[names] = Message(text, getattr(rule, "code", "unique"))
    serializer.validators = kept
    return messages


def waived_columns(serializer: AnySerializer) -> frozenset[str]:
    """The unique rules whose validators the project has taken away, as for a get-or-create."""
    known = columns_of(model_of(serializer))
    waived = {
        known[field.source].name
        for field in serializer.fields.values()
        if field.source in known
        and not field.read_only
        and not any(isinstance(one, UniqueValidator) for one in field.validators)
    }
    has_none = getattr(serializer.Meta, "validators", None) in ([], ())
    return frozenset(waived | ({"*"} if has_none else set()))


def _field_names(keys: Iterable[str], serializer: AnySerializer) -> frozenset[str]:
    fields, model = serializer.fields, model_of(serializer)
    found: list[Any] = [key in fields and column_of(fields[key], model) for key in keys]
    return frozenset(column.name for column in found if all(found))


def _repeats(validator: Any, model: ModelClass, names: frozenset[str]) -> bool:
    """Whether the model itself forbids all that the validator does."""
    if table_of(validator.queryset.model) is not table_of(model):
        return False
    is_narrowed = getattr(validator, "condition", None) or is_filtered(validator.queryset.all())
    holding = (rule for rule in rules(model) if rule.applies is None or is_narrowed)
    return any({term.field.name for term in rule.terms} == names for rule in holding)
