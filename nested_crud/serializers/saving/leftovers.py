"""Validated values that stand for no column and for no nested relation."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NoReturn

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model
from rest_framework.fields import SkipField, empty

from nested_crud.engine import kinds
from nested_crud.engine.schema import ModelClass, columns_of, has_own_create, key_names, rules
from nested_crud.serializers.declaration.fields import child_of, column_of
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.fields import default_of


def refuse_leftovers(
    declaration: SerializerDeclaration, values: Mapping[str, Any], *, is_new: bool
) -> None:
    """What DRF would not pass to the model either, now that no own code can take it out."""
    model = declaration.model
    for name in values.keys() - columns_of(model).keys() - {*key_names(model)}:
        fields = [f for f in declaration.fields.values() if f.source_attrs[:1] == [name]]
        attribute = getattr(model, name, None)
        can_set = is_settable(model, name)
        for field in fields:
            is_nested = child_of(field) or (attribute and len(field.source_attrs) > 1)
            if is_nested and not (field.read_only or can_set or values[name] == {}):
                left_over(declaration, field.field_name)
        if is_new and not (fields or can_set or has_own_create(model)):
            try:
                model(**{name: values[name]})
            except TypeError as error:
                raise TypeError(
                    f"{type(declaration.serializer).__name__} cannot create a {model.__name__} "
                    f"with {name!r}, which is none of its fields. Check the arguments of save()."
                ) from error


def is_settable(model: ModelClass, name: str) -> bool:
    """Whether the model has a column, or a descriptor with a setter, of this name."""
    attribute = getattr(model, name, None)
    is_descriptor = getattr(attribute, "fset", hasattr(attribute, "__set__"))
    return name in columns_of(model) or bool(is_descriptor)


def left_over(declaration: SerializerDeclaration, name: str | None) -> NoReturn:
    raise ImproperlyConfigured(
        f"{type(declaration.serializer).__name__}.{name} cannot be written: it is not a nested "
        f"ModelSerializer over a relation of {declaration.model.__name__} "
        f"({', '.join(sorted(kinds(declaration.model))) or 'it has none'}). Take its value out of "
        "validated_data in create() and update(), or set read_only=True."
    )


def read_only_defaults(
    declaration: SerializerDeclaration, values: Mapping[str, Any]
) -> dict[str, Any]:
    """DRF judges uniqueness with these, since the view passes them to ``save()``."""
    defaults, model = {}, declaration.model
    for field in declaration.fields.values():
        column = column_of(field, model) if field.read_only and field.default is not empty else None
        if column and column.name not in values and any(column in r.fields for r in rules(model)):
            with suppress(SkipField):
                value = default_of(field)
                if not column.is_relation or (isinstance(value, Model) and value.pk is not None):
                    defaults[column.name] = value
    return defaults
