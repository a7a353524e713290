"""Where no code of the view's follows ``save()``: lock first, read once and plan once."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from django.db import connections
from django.db.models import Model, QuerySet
from rest_framework.exceptions import APIException
from rest_framework.serializers import ModelSerializer

from nested_crud.classes import adapt, original_class
from nested_crud.engine import Job
from nested_crud.engine.reading import locking_if_simple
from nested_crud.engine.schema import write_database
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.model import nested_child
from nested_crud.serializers.output.asking import if_it_has_one
from nested_crud.serializers.saving.own_code import saving_in
from nested_crud.viewsets.actions import action_of, has_own, is_stock

_CREATING = ("create", "perform_create", "get_success_headers", "get_serializer")
_UPDATING = ("update", "partial_update", "perform_update", "get_serializer")
_METHODS = {"create": _CREATING, "update": _UPDATING, "partial_update": _UPDATING}


def can_own(view: Any, handler: Any) -> bool:
    """A project's code after ``save()`` must find the write committed, and must run once."""
    methods = _METHODS.get(action_of(view) or "")
    if not methods or not is_stock(getattr(handler, "__func__", handler)):
        return False
    return not has_own(type(view), *methods)


def run_owned(view: Any, handler: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    # An upload cannot be validated twice, as a retry would.
    model = None if _has_files(view) else _model_if_saving_last(view)
    if model is None:
        return handler(*args, **kwargs)
    rows = None if action_of(view) == "create" else view.get_queryset()
    job = Job(write_database(rows if isinstance(rows, QuerySet) else model))
    job.owns_call = True
    owned = adapt(view, _Owned)
    owned._job, owned._rows = job, rows
    with as_drf_errors():
        answer = job.run(lambda: owned._attempt(handler, args, kwargs))
    if isinstance(answer, Exception):
        raise answer
    return answer


class _Owned:
    _job: Job
    #: The view's queryset, which was asked for already to learn the database.
    _rows: Any
    #: While the handler runs: what to leave when it ends.
    _stack: ExitStack | None = None
    _is_saving = _is_finding = _is_locked = False

    def _attempt(self, handler: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        self._is_saving = False
        try:
            with ExitStack() as self._stack:
                return handler(*args, **kwargs)
        except Exception as error:
            # What a validator or a permission has recorded before refusing stays, as in DRF.
            is_refusal = hasattr(error, "status_code") and not self._is_saving
            if is_refusal and not connections[self._job.db].needs_rollback:
                return error
            raise
        finally:
            self._stack = None

    def get_queryset(self) -> Any:
        rows, self._rows = self._rows, None
        return super().get_queryset() if rows is None else rows  # type: ignore[misc]

    def get_object(self) -> Any:
        is_direct = not has_own(original_class(type(self)), "get_object")
        self._is_finding, self._is_locked = is_direct and self._stack is not None, False
        try:
            instance = super().get_object()  # type: ignore[misc]
        finally:
            self._is_finding = False
        if self._stack and isinstance(instance, Model) and instance._state.db == self._job.db:
            self._job.lock(instance, is_locked=self._is_locked)
        return instance

    def filter_queryset(self, queryset: Any) -> Any:
        is_finding, self._is_finding = self._is_finding, False
        queryset = super().filter_queryset(queryset)  # type: ignore[misc]
        if is_finding and isinstance(queryset, QuerySet) and queryset.db == self._job.db:
            locking = locking_if_simple(queryset)
            self._is_locked = locking is not None
            return queryset if locking is None else locking
        return queryset

    def get_serializer(self, *args: Any, **kwargs: Any) -> Any:
        serializer = super().get_serializer(*args, **kwargs)  # type: ignore[misc]
        if self._stack and "data" in kwargs and nested_child(serializer):
            own = serializer._job(serializer.instance)
            if own.db == self._job.db:
                self._job.user, self._job.authorize = own.user, own.authorize
                self._stack.enter_context(saving_in(serializer, self._job))
        return serializer

    def perform_create(self, serializer: Any) -> None:
        self._is_saving = True
        serializer.save()

    perform_update = perform_create


def _has_files(view: Any) -> bool:
    """This reads the body, so that a slow client holds no lock."""
    try:
        return bool(view.request.FILES)
    except APIException:
        if action_of(view) != "create":
            view.get_object()  # As in DRF, a 404 or a 403 comes before a bad body's error.
        raise


def _model_if_saving_last(view: Any) -> Any:
    """The serializer's model, unless that is no model serializer, or may have code after ours."""
    cls = if_it_has_one(view.get_serializer_class)
    if not (isinstance(cls, type) and issubclass(cls, ModelSerializer)):
        return None
    meta = getattr(cls, "Meta", None)
    classes = (cls, getattr(meta, "list_serializer_class", object))
    return None if any(has_own(one, "save") for one in classes) else getattr(meta, "model", None)
