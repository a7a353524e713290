"""The kinds of relation, behind one interface. No other module asks for a relation's class."""

from django.core.exceptions import ImproperlyConfigured
from django.db import models

from nested_crud.engine.relations.base import LinkedRow, ModelRelation
from nested_crud.engine.relations.forward import Forward
from nested_crud.engine.relations.many_to_many import Managed, ManyToMany
from nested_crud.engine.relations.reverse import Generic, KeyOnChild, Reverse
from nested_crud.engine.schema.columns import Field, ModelClass, cache


@cache
def kinds(model: ModelClass) -> dict[str, ModelRelation]:
    """A model's relations, by the attribute through which its instances reach them."""
    found = (_kind_of(field, model) for field in model._meta.get_fields())
    return {kind.name: kind for kind in found if kind and kind.name}


def find_kind(model: ModelClass, source: str, where: str) -> ModelRelation:
    if source not in kinds(model):
        raise ImproperlyConfigured(
            f"{where}: {source!r} is not a relation of {model.__name__}. "
            f"Its relations are: {', '.join(sorted(kinds(model))) or 'none'}."
        )
    return kinds(model)[source]


@cache
def inbound(model: ModelClass) -> tuple[KeyOnChild, ...]:
    """Every relation whose rows hold a key to this model: hidden ones and through models too."""
    fields: list[Field] = list(model._meta.get_fields(include_hidden=True))
    found = (_kind_of(field, model) for field in fields if not field.many_to_many)
    keyed = (kind for kind in found if isinstance(kind, KeyOnChild))
    return tuple(
        kind for kind in keyed if not (kind.is_subclass_part and issubclass(model, kind.target))
    )


def _kind_of(side: Field, model: ModelClass) -> ModelRelation | None:
    """None for a plain column, and for a kind of relation that cannot be written from here."""
    if side.related_model is None:
        return None
    if side.many_to_many:
        is_known = isinstance(getattr(side, "field", side), models.ManyToManyField)
        return ManyToMany(side) if is_known else Managed(side)
    if isinstance(side, models.ForeignKey):
        return Forward(side)
    if isinstance(side, models.ManyToOneRel):
        return Reverse(side, model)
    # GenericRelation is known by its attribute: importing it needs django.contrib.contenttypes.
    return Generic(side, model) if hasattr(side, "object_id_field_name") else None
