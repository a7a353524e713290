"""What a model serializer's fields stand for."""

from collections.abc import Mapping
from typing import Any, TypeAlias, cast

from django.core.exceptions import ImproperlyConfigured
from rest_framework.fields import HiddenField, empty
from rest_framework.relations import (
    HyperlinkedIdentityField,
    HyperlinkedRelatedField,
    ManyRelatedField,
    PrimaryKeyRelatedField,
    RelatedField,
    SlugRelatedField,
)
from rest_framework.serializers import ListSerializer, ModelSerializer

from nested_crud.classes import original_class, overrides
from nested_crud.engine import ModelRelation, find_kind, kinds
from nested_crud.engine.schema import (
    Field,
    ModelClass,
    columns_of,
    identifies,
    key_fields,
    key_names,
    managed_fields,
)
from nested_crud.serializers.fields import AnyField

AnySerializer: TypeAlias = "ModelSerializer[Any]"
AnyRelatedField: TypeAlias = "RelatedField[Any, Any, Any]"


def model_of(serializer: AnySerializer) -> ModelClass:
    return cast(ModelClass, serializer.Meta.model)


def child_of(field: object) -> "AnySerializer | None":
    """The model serializer that a field nests, if it does."""
    child = field.child if isinstance(field, ListSerializer) else field
    return child if isinstance(child, ModelSerializer) else None


def related_field_of(field: object) -> "AnyRelatedField | None":
    inner = field.child_relation if isinstance(field, ManyRelatedField) else field
    return inner if isinstance(inner, RelatedField) else None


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
        kind = find_kind(model, str(field.source), f"{where}.{field.field_name}")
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


def secret_columns(serializer: AnySerializer) -> frozenset[Field]:
    """The columns that a client may set but not read."""
    model, fields = model_of(serializer), serializer.fields.values()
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


class Identity:
    """The keys by which one serializer's rows are named. `back` leads to their parent."""

    def __init__(self, serializer: AnySerializer, back: frozenset[str]) -> None:
        model, fields = model_of(serializer), serializer.fields
        own = [name for name, field in fields.items() if field.source in key_names(model)]
        unclaimed = [name for name in key_names(model) if name not in fields]
        #: The keys that hold the primary key.
        self.keys = tuple(name for name in (*own, *unclaimed) if name not in back)
        parts = [key for key in key_fields(model) if key.name not in back]
        written = {column_of(field, model) for field in fields.values() if not field.read_only}
        self.is_writable = bool(parts) and all(part in written for part in parts)
        #: The field that takes the key, if one does, whichever name it is sent under.
        self.input = next((n for n in own if n in self.keys and not fields[n].read_only), None)
        urls = (field for field in fields.values() if isinstance(field, HyperlinkedIdentityField))
        self.url = next(urls, None)
        column = column_of(fields["id"], model) if "id" in fields and "id" not in own else None
        #: The unique column that the serializer shows as "id" in place of the primary key.
        self.public = column if column and identifies(model, frozenset({column.attname})) else None
        self.all_keys = {*self.keys, *([str(self.url.field_name)] if self.url else [])}
        self.all_keys |= {"id"} if self.public else set()
