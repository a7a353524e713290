"""What a model serializer's fields stand for."""

from collections.abc import Mapping
from typing import Any, TypeAlias, cast

from django.core.exceptions import ImproperlyConfigured
from rest_framework.fields import HiddenField, empty
from rest_framework.relations import (
    HyperlinkedRelatedField,
    ManyRelatedField,
    PrimaryKeyRelatedField,
    RelatedField,
    SlugRelatedField,
)
from rest_framework.serializers import ListSerializer, ModelSerializer, Serializer

from nested_crud.classes import original_class
from nested_crud.engine import ModelRelation, kinds
from nested_crud.engine.schema import (
    Field,
    ModelClass,
    columns_of,
    identifies,
    key_names,
    managed_fields,
)
from nested_crud.overrides import overrides
from nested_crud.serializers.fields import AnyField, IdField

AnySerializer: TypeAlias = "ModelSerializer[Any]"
AnyRelatedField: TypeAlias = "RelatedField[Any, Any, Any]"


def model_of(serializer: AnySerializer) -> ModelClass:
    return cast(ModelClass, serializer.Meta.model)


def child_of(field: object) -> "AnySerializer | None":
    """The model serializer that a field nests, if it does."""
    child = field.child if isinstance(field, ListSerializer) else field
    return child if isinstance(child, ModelSerializer) else None


def is_group(field: object) -> bool:
    """Whether a nested serializer only gathers some of its parent's fields under one key."""
    return isinstance(field, Serializer) and field.source == "*"


def fields_of(serializer: Any) -> dict[str, AnyField]:
    """A serializer's fields, and those in its groups."""
    fields = dict(serializer.fields)
    for group in [field for field in fields.values() if is_group(field)]:
        unfolded = fields_of(group)
        for field in unfolded.values():
            field.write_only |= group.write_only
            if group.read_only:
                make_read_only(field)
        fields |= {name: field for name, field in unfolded.items() if name not in fields}
    return fields


def groups_around(field: object) -> tuple[str, ...]:
    parent = getattr(field, "parent", None)
    return (*groups_around(parent), parent.field_name) if parent and is_group(parent) else ()


def related_field_of(field: object) -> "AnyRelatedField | None":
    inner = field.child_relation if isinstance(field, ManyRelatedField) else field
    return inner if isinstance(inner, RelatedField) else None


def is_plain_input(field: AnyField) -> bool:
    """Whether a field takes a client's value, and is of no kind that we read as a relation."""
    return not (
        child_of(field) or related_field_of(field) or isinstance(field, HiddenField | IdField)
    )


def stock_related_class(field: AnyRelatedField) -> "type[AnyRelatedField] | None":
    classes = (PrimaryKeyRelatedField, SlugRelatedField, HyperlinkedRelatedField)
    return next((cls for cls in classes if isinstance(field, cls)), None)


def reads_as_stock(field: AnyRelatedField) -> bool:
    """Whether DRF's own code turns the related field's input into a row."""
    stock = stock_related_class(field)
    return bool(stock and not overrides(original_class(type(field)), stock, "to_internal_value"))


def column_of(field: AnyField, model: ModelClass) -> Field | None:
    return columns_of(model).get(str(field.source))


def relation_path(serializer: AnySerializer, field: AnyField) -> list[ModelRelation]:
    """The relations that a field's source leads through, if it stands for related rows."""
    model, child, where = model_of(serializer), child_of(field), type(serializer).__name__
    if not field.source_attrs or not (child or related_field_of(field)):
        return []
    if child and not field.read_only:
        if (kind := kinds(model).get(str(field.source))) is None:
            return []  # It is left to the serializer's own create() and update().
        if kind.many != isinstance(field, ListSerializer):
            raise ImproperlyConfigured(
                f"{where}: {field.field_name} needs many={kind.many}, as {field.source!r} does."
            )
        return [kind]
    path = follow(model, field.source_attrs)
    is_whole = len(path) == len(field.source_attrs)
    is_list = hasattr(field, "child") or hasattr(field, "child_relation")
    if not is_whole or path[-1].many != is_list or (len(path) > 1 and not field.read_only):
        return []
    target = path[-1].target._meta.concrete_model or path[-1].target
    return path if not child or issubclass(model_of(child), target) else []


def follow(model: ModelClass, attributes: list[str]) -> list[ModelRelation]:
    """The relations at the start of a dotted source, up to the first that leads to many rows."""
    path: list[ModelRelation] = []
    for attribute in attributes:
        if (path and path[-1].many) or attribute not in kinds(model):
            break
        path.append(kinds(model)[attribute])
        model = path[-1].target
    return path


def names_its_row(
    field: AnyField, kind: ModelRelation, lookup: Field | None = None, depth: int = 1
) -> bool:
    """Whether a dotted source, `depth` relations away, holds the id of the row that it leads to."""
    if len(field.source_attrs) != depth + 1:
        return False
    name, model = field.source_attrs[-1], kind.target
    if name in key_names(model) or (column := columns_of(model).get(name)) is None:
        return name in key_names(model)
    is_public = field.field_name == "id" and identifies(model, frozenset({column.attname}))
    return is_public or column in (lookup, kind.local_key and kind.local_key.target_field)


def is_far_key(field: AnyField, model: ModelClass) -> bool:
    """Whether a field holds the id of the row that a foreign key of the model leads to."""
    column = columns_of(model).get(next(iter(field.source_attrs), ""))
    if column is None or not column.is_relation or column.primary_key or child_of(field):
        return False
    return len(field.source_attrs) == 1 or names_its_row(field, kinds(model)[column.name])


def secret_columns(serializer: AnySerializer) -> frozenset[Field]:
    """The columns that a client may set but not read."""
    model, fields = model_of(serializer), fields_of(serializer).values()
    shown = {column_of(field, model) for field in fields if not field.write_only}
    return frozenset(
        column
        for field in fields
        if (column := column_of(field, model)) and column not in shown
        if not (column.is_relation or column in model._meta.pk_fields)
        if not isinstance(field, HiddenField)
    )


def protect_managed_fields(model: ModelClass, fields: Mapping[str, AnyField]) -> None:
    managed = managed_fields(model)
    for name, field in fields.items() if managed else ():
        column = columns_of(model).get(str(field.source or name))
        if column in managed and type(field) is not HiddenField:
            make_read_only(field)


def make_read_only(field: AnyField) -> None:
    if not field.read_only:
        field.read_only, field.required, field.default = True, False, empty


def make_optional(field: AnyField) -> None:
    field.required, field.default = False, empty
    if hasattr(field, "allow_empty"):
        field.allow_empty = True
