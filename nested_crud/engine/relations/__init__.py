"""The kinds of relation, behind one interface. No other module asks which kind it has."""

from django.db import models

from nested_crud.engine.relations.base import ModelRelation
from nested_crud.engine.relations.forward import Forward
from nested_crud.engine.relations.many_to_many import ManyToMany
from nested_crud.engine.relations.reverse import Generic, Reverse
from nested_crud.engine.schema.columns import ModelClass, cache

__all__ = ["ModelRelation", "inbound", "kinds"]


@cache
def kinds(model: ModelClass) -> dict[str, ModelRelation]:
    """A model's relations, by the attribute through which its instances reach them."""
    found: list[ModelRelation] = []
    for field in model._meta.get_fields():
        if field.related_model is None:
            continue
        if field.many_to_many:
            found.append(ManyToMany(field))
        elif isinstance(field, models.ForeignKey):
            found.append(Forward(field))
        elif hasattr(field, "bulk_related_objects"):
            found.append(Generic(field, model))
        elif isinstance(field, models.ManyToOneRel):
            found.append(Reverse(field))
    return {kind.name: kind for kind in found if kind.name}


@cache
def inbound(model: ModelClass) -> tuple[ModelRelation, ...]:
    """Every relation whose rows hold a key to this model: hidden ones and junctions too."""
    found: list[ModelRelation] = []
    for field in model._meta.get_fields(include_hidden=True):
        if hasattr(field, "bulk_related_objects"):
            found.append(Generic(field, model))
        elif isinstance(field, models.ManyToOneRel):
            is_own_heir = field.parent_link and issubclass(model, field.related_model)
            found += [] if is_own_heir else [Reverse(field)]
    return tuple(found)
