"""A model viewset for nested serializers."""

from typing import Any

from django.db import router
from django.db.models import Model, QuerySet
from rest_framework.exceptions import ValidationError
from rest_framework.fields import BooleanField
from rest_framework.generics import GenericAPIView
from rest_framework.parsers import JSONParser
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import ListSerializer, ModelSerializer
from rest_framework.viewsets import ModelViewSet

from nested_crud.engine.plan import Plan
from nested_crud.engine.reading.edits import remember
from nested_crud.engine.schema.conventions import live
from nested_crud.engine.transaction import atomically, is_contention
from nested_crud.engine.tree import WantedRow
from nested_crud.exceptions import Conflict
from nested_crud.parsers import NestedJSONParser
from nested_crud.permissions import allow_all
from nested_crud.serializers.adapt import adapt
from nested_crud.serializers.declaration.terms import job_for
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.lists import NestedListSerializer
from nested_crud.serializers.model import NestedModelSerializerMixin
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
        serializer = _as_nested(super().get_serializer(*args, **kwargs))
        if "data" in kwargs and _nested_part(serializer):
            check_expansions(_nested_part(serializer))
        return serializer

    def filter_queryset(self, queryset: Any) -> Any:
        """Done here rather than in ``get_queryset()``, which projects override without super()."""
        queryset = super().filter_queryset(self._on_primary(queryset))
        if (
            not isinstance(queryset, QuerySet)
            or queryset.query.is_sliced
            or queryset.query.combinator
        ):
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
        """Inside the request's transaction, contention may strike before or after ``save()``."""
        return super().handle_exception(Conflict() if is_contention(exc) else exc)

    def create(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        if self._is_dry_run():
            return self._preview(self.get_serializer(data=request.data))
        return super().create(request, *args, **kwargs)  # type: ignore[misc,no-any-return]

    def update(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        if self._is_dry_run():
            partial = kwargs.get("partial", False)
            return self._preview(
                self.get_serializer(self.get_object(), data=request.data, partial=partial)
            )
        return super().update(request, *args, **kwargs)  # type: ignore[misc,no-any-return]

    def destroy(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        if not self._is_dry_run():
            return super().destroy(request, *args, **kwargs)  # type: ignore[misc,no-any-return]
        instance = self.get_object()
        serializer = self._deleting_serializer(instance)
        with as_drf_errors():
            plan = job_for(serializer, instance).plan(
                [WantedRow.of_stored(serializer._layout.declaration, instance)], delete=True
            )
        return Response(plan_as_json(plan, serializer._layout))

    def perform_destroy(self, instance: Any) -> None:
        serializer = self._deleting_serializer(instance)
        job = job_for(serializer, instance)
        with as_drf_errors():
            atomically(
                job.db,
                lambda attempt: job.delete(
                    [WantedRow.of_stored(serializer._layout.declaration, instance)], attempt
                ),
            )

    def _on_primary(self, queryset: Any) -> Any:
        """A write finds its root, and judges permissions on it, where no replica lags."""
        is_routed = isinstance(queryset, QuerySet) and queryset._db is None  # type: ignore[attr-defined]
        if is_routed and self.request.method not in SAFE_METHODS:
            return queryset.using(router.db_for_write(queryset.model))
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
        return Response(plan_as_json(plan, _nested_part(serializer)._layout))

    def _nested_serializer(self) -> Any:
        if self.serializer_class is None and (
            type(self).get_serializer_class is GenericAPIView.get_serializer_class
        ):
            return None
        return _nested_part(self.get_serializer())

    def _deleting_serializer(self, instance: Model) -> Any:
        meta = type("Meta", (), {"model": type(instance), "fields": []})
        bare = type("DeletionSerializer", (ModelSerializer,), {"Meta": meta})
        return self._nested_serializer() or _as_nested(bare(context=self.get_serializer_context()))


class NestedModelViewSet(NestedModelViewSetMixin, ModelViewSet):  # type: ignore[type-arg]
    pass


def _as_nested(serializer: Any) -> Any:
    """A plain ModelSerializer will do here too."""
    is_list = isinstance(serializer, ListSerializer)
    child = serializer.child if is_list else serializer
    if isinstance(child, ModelSerializer):
        adapt(child, NestedModelSerializerMixin)
        if is_list:
            adapt(serializer, NestedListSerializer)
    return serializer


def _nested_part(serializer: Any) -> Any:
    child = serializer.child if isinstance(serializer, ListSerializer) else serializer
    return child if isinstance(child, NestedModelSerializerMixin) else None
