"""Rows of django-polymorphic's models, each through the serializer of its own class."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from django.core.exceptions import ImproperlyConfigured
from django.utils.translation import gettext_lazy as _
from rest_framework.exceptions import ValidationError
from rest_framework.fields import ChoiceField, JSONField, empty
from rest_framework.utils.html import is_html_input

from nested_crud.engine.schema import ModelClass, columns_of, key_names
from nested_crud.serializers.declaration.options import fitting, options_of
from nested_crud.serializers.input.forms.keys import Form, first_step
from nested_crud.serializers.input.validation import validation_of
from nested_crud.serializers.model import NestedModelSerializerMixin, as_nested
from nested_crud.serializers.saving.own_code import saving_in

__all__ = ["NestedPolymorphicSerializer"]

# The key in validated_data of the serializer that has validated the row, and will write it.
_WRITER = "_serializer"


class Unjudged(JSONField):
    """Passes its value on to the serializer of the row's class."""

    def get_value(self, dictionary: Any) -> Any:
        if not is_html_input(dictionary) or self.field_name in dictionary:
            return dictionary.get(self.field_name, empty)
        keys = (key for key in dictionary if first_step(key) == self.field_name)
        return Form({key: dictionary.getlist(key) for key in keys}) or empty

    def run_validation(self, data: Any = None) -> Any:
        return self.validate_empty_values(data)[1]


class NestedPolymorphicSerializer(NestedModelSerializerMixin):
    # Declared like django-polymorphic's PolymorphicSerializer, with Meta.model for the base.

    model_serializer_mapping: Mapping[ModelClass, Any] = {}
    resource_type_field_name = "resourcetype"
    default_error_messages = {
        "type_needed": _("A new row needs its type. Use one of: {choices}."),
        "type_fixed": _('This row is a "{name}", and its type cannot change. Add a new row.'),
    }

    def get_fields(self) -> dict[str, Any]:
        if not self.model_serializer_mapping or not hasattr(self, "Meta"):
            raise ImproperlyConfigured(
                f"{type(self).__name__} needs Meta.model, the base model, and "
                "model_serializer_mapping, a dict of models to serializer classes."
            )
        declarations = [reader._declaration for reader in self._readers.values()]
        shown = {str(name) for one in declarations for name in one.serializer.fields}
        taken = {name for declaration in declarations for name in declaration.value_keys}
        fields: dict[str, Any] = {
            name: Unjudged(required=False, allow_null=True, read_only=name not in taken)
            for name in sorted((shown | taken) - set(key_names(self.Meta.model)))
        }
        kind = ChoiceField(list(self._models), required=False)
        return {self.resource_type_field_name: kind, **fields}

    @cached_property
    def _models(self) -> dict[str, ModelClass]:
        return {model.__name__: model for model in self.model_serializer_mapping}

    @property
    def _readers(self) -> dict[ModelClass, NestedModelSerializerMixin]:
        """Made again once this serializer is nested, since options from above then hold."""
        above, readers = vars(self).get("_made_readers", (self, {}))
        if above is not self._above:
            readers = {model: self._serializer(model) for model in self.model_serializer_mapping}
            vars(self)["_made_readers"] = (self._above, readers)
        return cast(dict[ModelClass, NestedModelSerializerMixin], readers)

    def _variants(self) -> Iterable[NestedModelSerializerMixin]:
        return self._readers.values()

    def _serializer(self, model: ModelClass, **kwargs: Any) -> NestedModelSerializerMixin:
        serializer = as_nested(self.model_serializer_mapping[model](context=self.context, **kwargs))
        options = fitting(options_of(self, self._above), serializer)
        serializer._door = replace(serializer._door, relations=options)
        return serializer

    def _mapped(self, row: Any) -> ModelClass:
        for model in type(row).__mro__:
            if model in self.model_serializer_mapping:
                return model
        raise ImproperlyConfigured(
            f"{type(self).__name__}.model_serializer_mapping lacks {type(row).__name__}."
        )

    def to_representation(self, instance: Any) -> Any:
        name = self.resource_type_field_name
        if isinstance(instance, Mapping):
            writer = instance.get(_WRITER)
            return {**writer.data, name: writer.Meta.model.__name__} if writer else dict(instance)
        data = self._readers[self._mapped(instance)].to_representation(instance)
        return {**data, name: type(instance).__name__}

    def validate(self, attrs: Any) -> Any:
        model = self._model_for(attrs.pop(self.resource_type_field_name, None))
        data = self._data_for_writer(attrs)
        writer = self._serializer(model, instance=self.instance, data=data, partial=self.partial)
        for field in writer.fields.values():
            if self._above and field.source in self._above.kind.back:
                field.read_only, field.required = True, False
        writer.is_valid(raise_exception=True)
        values = {name: attrs[name] for name in key_names(self.Meta.model) if name in attrs}
        if self.instance is not None and not writer.plan().changes:
            return values
        own = columns_of(self.Meta.model)
        values |= {
            name: value
            for name, value in writer.validated_data.items()
            if name in own and not isinstance(value if own[name].is_relation else None, Mapping)
        }
        return {**values, _WRITER: writer}

    def _data_for_writer(self, attrs: dict[str, Any]) -> Any:
        """Only the fields of the row's class can read a form, so they get its parts as they came.

        A value that the project's code has changed, added or taken out stays that way.
        """
        validation = validation_of(self)
        sent = validation.rows[self] if validation else None
        if sent is None or not is_html_input(sent.raw):
            return attrs
        kept = {name for name, value in attrs.items() if value is sent.data.get(name, empty)}
        form = Form({key: sent.raw.getlist(key) for key in sent.raw if first_step(key) in kept})
        base = getattr(sent.raw, "base", {})
        form.base = {name: value for name, value in base.items() if name in kept}
        form.base |= {name: value for name, value in attrs.items() if name not in kept}
        form.is_nested = self._above is not None
        return form

    def _model_for(self, name: str | None) -> ModelClass:
        if self.instance is None and name is not None:
            return self._models[name]
        if self.instance is None:
            code, values = "type_needed", {"choices": ", ".join(self._models)}
        elif name in (None, type(self.instance).__name__):
            return self._mapped(self.instance)
        else:
            code, values = "type_fixed", {"name": type(self.instance).__name__}
        message = self.error_messages[code].format(**values)
        raise ValidationError({self.resource_type_field_name: [message]}, code)

    def create(self, validated_data: Any) -> Any:
        return self._hand_over(None, validated_data)

    def update(self, instance: Any, validated_data: Any) -> Any:
        if _WRITER not in validated_data:
            return super().update(instance, validated_data)
        return self._hand_over(instance, validated_data)

    def _hand_over(self, instance: Any, validated_data: Any) -> Any:
        values = dict(validated_data)
        writer = values.pop(_WRITER)
        writer.instance = instance
        with saving_in(writer, self._job(instance)):
            return writer.save(**values)
