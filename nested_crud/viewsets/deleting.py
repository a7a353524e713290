"""DELETE through the engine, which follows soft deletion and ``cascade_delete``."""

from itertools import dropwhile, takewhile
from typing import Any

from django.db.models import Model
from rest_framework.mixins import DestroyModelMixin
from rest_framework.serializers import ModelSerializer

from nested_crud.engine.schema import table_of
from nested_crud.overrides import has_own
from nested_crud.serializers.declaration.fields import model_of
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.model import NestedModelSerializerMixin, as_nested
from nested_crud.viewsets.actions import serializer_of


class Deleting:
    def perform_destroy(self, instance: Model) -> None:
        _destroy(Deleting, self, instance)


def _destroy(owner: type, view: Any, instance: Model) -> None:
    if _is_followed(type(view), owner):
        super(owner, view).perform_destroy(instance)  # type: ignore[arg-type]
        return
    serializer = deleting_serializer(view, instance)
    with as_drf_errors():
        serializer._job(instance).delete(serializer._declaration, [instance])


def _before_drf(cls: type) -> list[type]:
    return list(takewhile(lambda base: base is not DestroyModelMixin, cls.__mro__))


def _is_followed(cls: type, owner: type) -> bool:
    """Whether a ``perform_destroy()`` of the project's stands between this class and DRF's."""
    later = dropwhile(lambda base: base is not owner, _before_drf(cls))
    return has_own(cls, "perform_destroy", among=later)


def delete_in_drfs_place(cls: type) -> None:
    """Give a view one more base if a ``super()`` of the project's would miss our deletion."""
    ours = [one for one in _before_drf(cls) if one is Deleting or "_deletes_last" in vars(one)]
    if ours and not _is_followed(cls, ours[-1]):
        return

    def perform_destroy(view: Any, instance: Model) -> None:
        _destroy(last, view, instance)

    drf = (DestroyModelMixin,) if issubclass(cls, DestroyModelMixin) else ()
    last = type("DeletingLast", drf, {"perform_destroy": perform_destroy, "_deletes_last": True})
    # It follows the last base that comes before DRF's class, so all others keep their order.
    bases, early = cls.__bases__, _before_drf(cls)
    at = max((number for number, base in enumerate(bases, 1) if base in early), default=0)
    cls.__bases__ = (*bases[:at], last, *bases[at:])


def deleting_serializer(view: Any, instance: Model) -> NestedModelSerializerMixin:
    """The view's serializer for this row or, failing that, one that declares no relations."""
    serializer = serializer_of(view)
    if serializer and isinstance(instance, table_of(model_of(serializer))):
        return serializer
    meta = type("Meta", (), {"model": type(instance), "fields": []})
    bare = type("DeletionSerializer", (ModelSerializer,), {"Meta": meta})
    return as_nested(bare(context=view.get_serializer_context()))
