"""DRF's and Django's own messages for what the engine finds, so that a site keeps its wording."""

from collections.abc import Mapping, Sequence
from typing import Any

from rest_framework.exceptions import ErrorDetail
from rest_framework.relations import ManyRelatedField, PrimaryKeyRelatedField, RelatedField
from rest_framework.serializers import ListSerializer
from rest_framework.settings import api_settings
from rest_framework.utils.field_mapping import get_unique_error_message
from rest_framework.validators import UniqueTogetherValidator, UniqueValidator

from nested_crud.engine import Message
from nested_crud.engine.schema import Field, ModelClass
from nested_crud.serializers.declaration.fields import related_field_of

_STOCK = {
    **ManyRelatedField.default_error_messages,
    **PrimaryKeyRelatedField.default_error_messages,
}


def said_by(field: Any, key: str, code: str | None = None, **values: object) -> Message:
    """The field's own message under this key, or else that of DRF's related fields."""
    inner: Any = field if key == "not_a_list" else related_field_of(field) or field
    is_other = isinstance(inner, RelatedField) and not isinstance(inner, PrimaryKeyRelatedField)
    own = {} if is_other else getattr(inner, "error_messages", {})
    return Message(str(own.get(key) or _STOCK[key]).format(**values), code or key)


def limits_length(field: Any) -> bool:
    is_bounded = any(getattr(field, f"{end}_length", None) is not None for end in ("min", "max"))
    return is_bounded or not getattr(field, "allow_empty", True)


def wrong_length(field: Any, length: int) -> Message | None:
    least, most = getattr(field, "min_length", None), getattr(field, "max_length", None)
    broken = {
        "empty": not (length or field.allow_empty),
        "max_length": most is not None and length > most,
        "min_length": least is not None and length < least,
    }
    if (code := next(filter(broken.get, broken), None)) is None:
        return None
    text = str(field.error_messages[code]).format(min_length=least, max_length=most)
    if isinstance(field, ListSerializer):
        return Message({api_settings.NON_FIELD_ERRORS_KEY: [ErrorDetail(text, code)]}, code)
    return Message(text, code)


def taken(model: ModelClass, fields: Sequence[Field], names: Mapping[str, str]) -> Message:
    """DRF's text where the serializer has all the fields, and otherwise the model's."""
    if len(fields) == 1:
        return Message(get_unique_error_message(fields[0]) or UniqueValidator.message, "unique")
    if all(field.name in names for field in fields):
        listed = ", ".join(names[field.name] for field in fields)
        return Message(str(UniqueTogetherValidator.message).format(field_names=listed), "unique")
    instance: Any = model.__new__(model)
    error = instance.unique_error_message(model, [field.name for field in fields])
    return Message(error.messages[0], "unique")
