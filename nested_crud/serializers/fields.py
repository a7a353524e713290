"""The field behind a transient key that is listed in ``Meta.fields``."""

from collections.abc import Mapping
from typing import Any

from django.db.models import Manager, Model
from rest_framework.fields import Field
from rest_framework.serializers import BaseSerializer

from nested_crud.engine.relations import kinds
from nested_crud.engine.schema.columns import ModelClass
from nested_crud.serializers.spelling import transient_keys


class IdField(Field):  # type: ignore[type-arg]
    """The id or ids of a relation. Its slot does the reading and validating."""

    field_name: str
    source: str

    def __init__(self, *, relation: str, many: bool, **kwargs: Any) -> None:
        #: The name of the relation's own field, whether or not the serializer has one.
        self.relation = relation
        self.many = many
        self.initial = [] if many else None
        super().__init__(**kwargs)

    def to_representation(self, value: Any) -> Any:
        return ids_of(value)


def ids_of(value: Any) -> Any:
    if isinstance(value, Manager):
        value = list(value.all())
    if isinstance(value, list):
        return list(map(ids_of, value))
    if isinstance(value, Mapping):
        return value.get("id", value.get("pk"))
    key = value.pk if isinstance(value, Model) else value
    if isinstance(key, tuple):
        return [ids_of(part) for part in key]
    return key if key is None or isinstance(key, int | str) else str(key)


def id_field_arguments(
    key: str, model: ModelClass, declared: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The arguments of the IdField for a name in ``Meta.fields``, if it is a transient key."""
    sources = {
        name: field.source or name
        for name, field in declared.items()
        if isinstance(field, BaseSerializer)
    }
    for name, source in [*sources.items(), *((name, name) for name in kinds(model))]:
        kind = kinds(model).get(source)
        if kind is None or key not in transient_keys(name, many=kind.many):
            continue
        column = kind.local_key
        arguments = {"relation": name, "source": source, "many": kind.many}
        if column is not None and not column.editable:
            return {**arguments, "read_only": True}
        is_required = column is not None and not (
            column.null or column.blank or column.has_default()
        )
        return {**arguments, "required": is_required, "allow_null": not kind.many and kind.optional}
    return None
