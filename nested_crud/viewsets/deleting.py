"""DELETE through the engine, which follows soft deletion and ``cascade_delete``."""

from typing import Any

from django.db.models import Model
from rest_framework.mixins import DestroyModelMixin
from rest_framework.serializers import ModelSerializer

from nested_crud.classes import adapt, beneath
from nested_crud.engine.schema import table_of
from nested_crud.serializers.declaration.fields import model_of
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.model import NestedModelSerializerMixin, as_nested
from nested_crud.viewsets.actions import serializer_of


class Deleting:
    def perform_destroy(self, instance: Model) -> None:
        serializer = deleting_serializer(self, instance)
        with as_drf_errors():
            serializer._job(instance).delete(serializer._declaration, [instance])


class _Arranged:
    pass  # Marks a class whose bases `delete_in_drfs_place()` has put in order.


def delete_in_drfs_place(view: Deleting) -> None:
    """Every ``perform_destroy()`` of the project's then runs, and its ``super()`` reaches ours."""
    classes = list(type(view).__mro__)
    arrange = beneath(Deleting, DestroyModelMixin if DestroyModelMixin in classes else object)
    if _destroyers(arrange(classes)) != _destroyers(classes):
        adapt(view, _Arranged, arrange)


def _destroyers(classes: list[type]) -> list[type]:
    return [cls for cls in classes if "perform_destroy" in vars(cls)]


def deleting_serializer(view: Any, instance: Model) -> NestedModelSerializerMixin:
    """The view's serializer for this row or, failing that, one that declares no relations."""
    serializer = serializer_of(view)
    if serializer and isinstance(instance, table_of(model_of(serializer))):
        return serializer
    meta = type("Meta", (), {"model": type(instance), "fields": []})
    bare = type("DeletionSerializer", (ModelSerializer,), {"Meta": meta})
    return as_nested(bare(context=view.get_serializer_context()))
