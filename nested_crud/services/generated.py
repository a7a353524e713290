"""The serializer that stands for a service's `model` and `relations`."""

from collections.abc import Mapping
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from rest_framework.fields import ReadOnlyField

from nested_crud.engine import ModelRelation, Relation, find_kind, relations_below, with_defaults
from nested_crud.engine.schema import Field, ModelClass, columns_of, table_of
from nested_crud.serializers.model import NestedModelSerializerMixin
from nested_crud.serializers.recursive import RecursiveSerializer


def serializer_for(
    model: ModelClass,
    relations: Mapping[str, Relation],
    where: str,
    own: tuple[str, Relation] | None = None,
) -> type[NestedModelSerializerMixin]:
    """`own` is the relation that these rows are nested under."""
    if not isinstance(relations, Mapping) or not all(isinstance(path, str) for path in relations):
        raise ImproperlyConfigured(
            f"{where}: relations must be a dict of relation names to Relation objects, such as "
            '{"items": Relation()}.'
        )
    direct = {name: relation for name, relation in relations.items() if "." not in name}
    declared: dict[str, Any] = {}
    for path, relation in relations.items():
        _check(path, relation, direct, where)
    for name, relation in direct.items():
        kind = find_kind(model, name, where)
        if own and own[0] == name and own[1] is relation:
            declared[name] = RecursiveSerializer(**_arguments(kind))
            continue
        below = relations_below(name, relations)
        if relation.recursive:
            if table_of(kind.target) is not table_of(model):
                raise ImproperlyConfigured(
                    f"{where}: recursive=True needs a relation from {model.__name__} to itself, "
                    f"and {name!r} leads to {kind.target.__name__}."
                )
            below = {**_beside(name, relations), **below, name: relation}
        child = serializer_for(kind.target, below, f"{where}.{name}", (name, relation))
        declared[name] = child(**_arguments(kind))
    names = [field.name for field in model._meta.concrete_fields if not _is_parent_link(field)]
    if model._meta.auto_field:  # Some packages' keys have no serializer field of their own.
        declared[model._meta.auto_field.name] = ReadOnlyField()
    meta = {
        "model": model,
        "fields": list(dict.fromkeys([*names, *declared])),
        "read_only_fields": _read_only(model, names, own, where),
        "extra_kwargs": {
            f.name: {"required": False} for f in model._meta.fields if f.has_db_default()
        },
        "relations": direct,
    }
    namespace = {
        "Meta": type("Meta", (), meta),
        "_is_tracked": False,
        "_is_generated": True,
        **declared,
    }
    return type(where, (NestedModelSerializerMixin,), namespace)


def _check(path: str, relation: object, direct: Mapping[str, Relation], where: str) -> None:
    if not isinstance(relation, Relation):
        raise ImproperlyConfigured(f"{where}: relations[{path!r}] must be a Relation.")
    first = path.partition(".")[0]
    if first not in direct:
        raise ImproperlyConfigured(
            f"{where}: relations has {path!r} but not {first!r}. Declare that one too. "
            f"Declared: {', '.join(direct) or 'none'}."
        )


def _beside(name: str, relations: Mapping[str, Relation]) -> dict[str, Relation]:
    """The relations that repeat along with a recursive one: all but the other recursive ones."""
    repeating = {key for key, one in relations.items() if key != name and not one.recursive}
    return {path: one for path, one in relations.items() if path.partition(".")[0] in repeating}


def _arguments(kind: ModelRelation) -> dict[str, Any]:
    if kind.many:
        return {"many": True, "required": False}
    key = kind.local_key
    is_required = key is not None and not (key.null or key.has_default() or key.has_db_default())
    return {"required": is_required, "allow_null": kind.optional}


def _read_only(
    model: ModelClass, names: list[str], own: tuple[str, Relation] | None, where: str
) -> list[str]:
    writable = with_defaults(own[1]).fields if own else None
    if writable is None:
        return []
    writable = [writable] if isinstance(writable, str) else writable
    for name in writable:
        if name not in columns_of(model):
            find_kind(model, name, f"{where}: fields may name {', '.join(names)} or a relation")
    kept = {columns_of(model)[name].name for name in writable if name in columns_of(model)}
    return [name for name in names if name not in kept]


def _is_parent_link(field: Field) -> bool:
    return bool(field.remote_field and field.remote_field.parent_link)
