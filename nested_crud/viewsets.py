"""A model viewset for nested serializers."""

from typing import Any

from django.db.models import Model, QuerySet
from rest_framework.exceptions import ValidationError
from rest_framework.fields import BooleanField
from rest_framework.generics import GenericAPIView
from rest_framework.parsers import JSONParser
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import ModelSerializer
from rest_framework.viewsets import ModelViewSet

from nested_crud.classes import overrides
from nested_crud.engine import Plan, is_contention
from nested_crud.engine.reading import can_filter, remember
from nested_crud.engine.schema import live, write_database
from nested_crud.exceptions import Conflict
from nested_crud.parsers import NestedJSONParser
from nested_crud.permissions import allow_all
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.model import NestedModelSerializerMixin, as_nested, nested_child
from nested_crud.serializers.output.expand import check_expansions, joins
from nested_crud.serializers.output.preview import plan_as_json

__all__ = ["NestedModelViewSet", "NestedModelViewSetMixin"]


class NestedModelViewSetMixin(GenericAPIView):  # type: ignore[type-arg]
    # No docstring: DRF would show it on the page of every view that has none.

    has_nested_permission = allow_all

    def get_parsers(self) -> list[Any]:
        parsers = super().get_parsers()
        return [NestedJSONParser() if type(one) is JSONParser else one for one in parsers]

    def get_serializer(self, *args: Any, **kwargs: Any) -> Any:
        if isinstance(kwargs.get("data"), list) and not args and "instance" not in kwargs:
            kwargs.setdefault("many", True)
        serializer = super().get_serializer(*args, **kwargs)
        child = nested_child(serializer)  # A plain ModelSerializer will do here too.
        if child and "data" in kwargs:
            check_expansions(child)
        return serializer

    def filter_queryset(self, queryset: Any) -> Any:
        """Done here rather than in ``get_queryset()``, which projects override without super()."""
        queryset = super().filter_queryset(self._on_primary(queryset))
        if not isinstance(queryset, QuerySet) or not can_filter(queryset):
            return queryset
        queryset = live(queryset)
        if self.request.method in ("GET", "HEAD") and (serializer := self._nested_serializer()):
            check_expansions(serializer)
            return joins(serializer, queryset)
        return queryset

    def get_object(self) -> Any:
        instance = super().get_object()
        if isinstance(instance, Model):
            remember(instance)
        return instance

    def handle_exception(self, exc: Exception) -> Response:
        """Under ``ATOMIC_REQUESTS`` a lock error can arise outside ``save()``. It is a 409 too."""
        return super().handle_exception(Conflict() if is_contention(exc) else exc)

    def create(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        if self._is_dry_run():
            return self._preview(self.get_serializer(data=request.data))
        return super().create(request, *args, **kwargs)  # type: ignore[misc,no-any-return]

    def update(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        if self._is_dry_run():
            partial = kwargs.get("partial", False)
            instance = self.get_object()
            return self._preview(self.get_serializer(instance, data=request.data, partial=partial))
        return super().update(request, *args, **kwargs)  # type: ignore[misc,no-any-return]

    def destroy(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        if not self._is_dry_run():
            return super().destroy(request, *args, **kwargs)  # type: ignore[misc,no-any-return]
        instance = self.get_object()
        serializer = self._deleting_serializer(instance)
        with as_drf_errors():
            plan = serializer._job(instance).plan_deletion(serializer._declaration, [instance])
        return Response(plan_as_json(plan, serializer._declaration))

    def perform_destroy(self, instance: Model) -> None:
        serializer = self._deleting_serializer(instance)
        with as_drf_errors():
            serializer._job(instance).delete(serializer._declaration, [instance])

    def _on_primary(self, queryset: Any) -> Any:
        """A write finds its root, and judges permissions on it, where no replica lags."""
        if isinstance(queryset, QuerySet) and self.request.method not in SAFE_METHODS:
            return queryset.using(write_database(queryset))
        return queryset

    def _is_dry_run(self) -> bool:
        """A value that is not understood is refused: it must never lead to a real write."""
        value = self.request.query_params.get("dry_run")
        try:
            return value is not None and (value == "" or BooleanField().to_internal_value(value))
        except ValidationError as error:
            raise ValidationError({"dry_run": error.detail}) from error

    def _preview(self, serializer: Any) -> Response:
        serializer.is_valid(raise_exception=True)
        plan: Plan = serializer.plan()
        return Response(plan_as_json(plan, serializer._declaration))

    def _nested_serializer(self) -> NestedModelSerializerMixin | None:
        has_own = overrides(type(self), GenericAPIView, "get_serializer_class")
        if self.serializer_class is None and not has_own:
            return None
        return nested_child(self.get_serializer())

    def _deleting_serializer(self, instance: Model) -> NestedModelSerializerMixin:
        meta = type("Meta", (), {"model": type(instance), "fields": []})
        bare = type("DeletionSerializer", (ModelSerializer,), {"Meta": meta})
        return self._nested_serializer() or as_nested(bare(context=self.get_serializer_context()))


class NestedModelViewSet(NestedModelViewSetMixin, ModelViewSet):  # type: ignore[type-arg]
    pass
