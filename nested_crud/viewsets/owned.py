"""Where no code of the view's follows ``save()``: lock first, read once and plan once."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from django.db import DatabaseError, connections
from django.db.models import Model, QuerySet
from rest_framework.exceptions import APIException
from rest_framework.serializers import ModelSerializer

from nested_crud.engine import Job, is_retried
from nested_crud.engine.reading import locking_if_simple
from nested_crud.engine.schema import write_database
from nested_crud.overrides import has_own, is_stock
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.model import nested_child
from nested_crud.serializers.output.written import if_it_has_one
from nested_crud.serializers.saving.own_code import saving_in
from nested_crud.viewsets.actions import action_of, set_hooks

_CREATING = ("create", "perform_create", "get_success_headers", "get_serializer")
_UPDATING = ("update", "partial_update", "perform_update", "get_serializer")
_METHODS = {"create": _CREATING, "update": _UPDATING, "partial_update": _UPDATING}


def can_own(view: Any, handler: Any) -> bool:
    """A project's code after ``save()`` must find the write committed, and must run once."""
    methods = _METHODS.get(action_of(view) or "")
    if not methods or not is_stock(handler):
        return False
    return not has_own(type(view), *methods) and vars(view).keys().isdisjoint(methods)


def run_owned(view: Any, handler: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    # An upload cannot be validated twice, as a retry would.
    model = None if _has_files(view) else _model_if_saving_last(view)
    if model is None:
        return handler(*args, **kwargs)
    rows = None if action_of(view) == "create" else view.get_queryset()
    job = Job(write_database(rows if isinstance(rows, QuerySet) else model))
    job.owns_call = True
    owned = _OwnedCall(view, job, rows)
    with as_drf_errors():
        answer = job.run(lambda: owned.attempt(partial(handler, *args, **kwargs)))
    if isinstance(answer, Exception):
        raise answer
    return answer


class _OwnedCall:
    """Hooks into a view's steps, so that they run in the job's transaction and share its reads."""

    def __init__(self, view: Any, job: Job, rows: Any) -> None:
        self._job = job
        #: The view's queryset, which was asked for already to learn the database.
        self._rows = rows
        #: While the handler runs: what to leave when it ends.
        self._stack: ExitStack | None = None
        self._is_direct = "get_object" not in vars(view) and not has_own(type(view), "get_object")
        self._is_saving = self._is_finding = self._is_locked = False
        set_hooks(
            view,
            get_queryset=self._get_queryset,
            get_object=self._get_object,
            filter_queryset=self._filter_queryset,
            get_serializer=self._get_serializer,
            perform_create=self._perform,
            perform_update=self._perform,
        )

    def attempt(self, handler: Callable[[], Any]) -> Any:
        """An error from before the save is returned, so that the transaction commits.

        What a validator or a permission has recorded before it refused then stays, as in DRF.
        """
        self._is_saving = False
        try:
            with ExitStack() as self._stack:
                return handler()
        except Exception as error:
            is_broken = connections[self._job.db].needs_rollback or isinstance(error, DatabaseError)
            if self._is_saving or is_broken or is_retried(error):
                raise
            return error
        finally:
            self._stack = None

    def _get_queryset(self, stock: Callable[[], Any]) -> Any:
        rows, self._rows = self._rows, None
        return stock() if rows is None else rows

    def _get_object(self, stock: Callable[[], Any]) -> Any:
        self._is_finding, self._is_locked = self._is_direct and self._stack is not None, False
        try:
            instance = stock()
        finally:
            self._is_finding = False
        if self._stack and isinstance(instance, Model) and instance._state.db == self._job.db:
            self._job.lock(instance, is_locked=self._is_locked)
        return instance

    def _filter_queryset(self, stock: Callable[[Any], Any], queryset: Any) -> Any:
        is_finding, self._is_finding = self._is_finding, False
        queryset = stock(queryset)
        if is_finding and isinstance(queryset, QuerySet) and queryset.db == self._job.db:
            locking = locking_if_simple(queryset)
            self._is_locked = locking is not None
            return queryset if locking is None else locking
        return queryset

    def _get_serializer(self, stock: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        serializer = stock(*args, **kwargs)
        if self._stack and "data" in kwargs and nested_child(serializer):
            own = serializer._job(serializer.instance)
            if own.db == self._job.db:
                self._job.user, self._job.authorize = own.user, own.authorize
                self._stack.enter_context(saving_in(serializer, self._job))
        return serializer

    def _perform(self, stock: Callable[[Any], None], serializer: object) -> None:
        self._is_saving = True
        stock(serializer)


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
