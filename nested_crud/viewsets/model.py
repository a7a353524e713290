"""The viewset. It adds no action, so a view allows the methods that its other bases allow."""

from functools import partial
from typing import Any

from django.db.models import Model, QuerySet
from rest_framework.generics import GenericAPIView
from rest_framework.parsers import JSONParser
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ModelViewSet

from nested_crud.engine import is_contention
from nested_crud.engine.reading import can_filter, remember
from nested_crud.engine.schema import live, write_database
from nested_crud.exceptions import Conflict
from nested_crud.overrides import has_own, overrides
from nested_crud.parsers import NestedJSONParser
from nested_crud.permissions import allow_all
from nested_crud.serializers.model import NestedModelSerializerMixin, nested_child
from nested_crud.serializers.output.expand import check_expansions, joins, owns_expand
from nested_crud.viewsets.actions import action_of, serializer_of
from nested_crud.viewsets.deleting import Deleting, delete_in_drfs_place
from nested_crud.viewsets.dry_run import is_dry_run, run_dry
from nested_crud.viewsets.owned import can_own, run_owned

#: Where a view may read an ``?expand=`` of its own.
_READERS = ("get_queryset", "get_serializer_class", "get_serializer_context")
_MAKERS = ("get_serializer", "get_serializer_class", "get_serializer_context")


class NestedModelViewSetMixin(Deleting, GenericAPIView):  # type: ignore[type-arg]
    # No docstring: DRF would show it on the page of every view that has none.

    has_nested_permission = allow_all
    #: The serializer that has told us what to join, if it can show the row as well.
    _spare: NestedModelSerializerMixin | None = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        delete_in_drfs_place(cls)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        method = str(request.method)
        handler = getattr(self, method.lower(), None)
        if handler and method not in SAFE_METHODS and is_dry_run(request):
            setattr(self, method.lower(), partial(run_dry, self, handler))
        elif handler and can_own(self, handler):
            setattr(self, method.lower(), partial(run_owned, self, handler))

    def get_parsers(self) -> list[Any]:
        parsers = super().get_parsers()
        return [NestedJSONParser() if type(one) is JSONParser else one for one in parsers]

    def get_serializer(self, *args: Any, **kwargs: Any) -> Any:
        is_new_list = isinstance(kwargs.get("data"), list) and not args and "instance" not in kwargs
        if is_new_list and action_of(self) == "create":
            kwargs.setdefault("many", True)
        spare, self._spare = self._spare, None
        if spare and len(args) == 1 and not kwargs:
            spare.instance = args[0]
            return spare
        serializer = super().get_serializer(*args, **kwargs)
        child = nested_child(serializer)  # A plain ModelSerializer will do here too.
        if child and "data" in kwargs:
            self._check_expansions(child)
        return serializer

    def filter_queryset(self, queryset: Any) -> Any:
        """Done here rather than in ``get_queryset()``, which projects override without super()."""
        queryset = super().filter_queryset(self._on_primary(queryset))
        if not isinstance(queryset, QuerySet) or not can_filter(queryset):
            return queryset
        queryset = live(queryset)
        if action_of(self) in ("list", "retrieve") and (serializer := serializer_of(self)):
            self._check_expansions(serializer)
            is_usual = not has_own(type(self), *_MAKERS)
            if action_of(self) == "retrieve" and is_usual and not serializer._may_vary():
                self._spare = serializer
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

    def _on_primary(self, queryset: Any) -> Any:
        """A write finds its root, and judges permissions on it, where no replica lags."""
        if isinstance(queryset, QuerySet) and self.request.method not in SAFE_METHODS:
            return queryset.using(write_database(queryset))
        return queryset

    def _check_expansions(self, serializer: NestedModelSerializerMixin) -> None:
        has_code = overrides(type(self), GenericAPIView, *_READERS)
        if owns_expand(serializer, view_has_code=has_code):
            check_expansions(serializer)


class NestedModelViewSet(NestedModelViewSetMixin, ModelViewSet):  # type: ignore[type-arg]
    pass
