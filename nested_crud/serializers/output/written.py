"""Ask the view for its queryset, so that the reply to a write equals the next GET."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from django.core.exceptions import ImproperlyConfigured
from django.db import DatabaseError
from django.db.models import Model, QuerySet
from rest_framework.permissions import SAFE_METHODS

from nested_crud.engine.reading import can_filter, gives_models, read_extras, was_written
from nested_crud.serializers.declaration.serializers import DeclaringSerializer


def read_as_the_view_does(serializer: DeclaringSerializer, rows: Sequence[Model]) -> None:
    view: Any = serializer.context.get("view")
    if getattr(getattr(view, "request", None), "method", "GET") in SAFE_METHODS:
        return
    is_root = serializer.root is serializer or getattr(serializer.root, "child", None) is serializer
    has_input = is_root and hasattr(serializer.root, "initial_data")
    written = [row for row in rows if (has_input or was_written(row)) and not row._state.adding]
    queryset = if_it_has_one(partial(_queryset, view)) if written else None
    if isinstance(queryset, QuerySet) and can_filter(queryset) and gives_models(queryset):
        written = [row for row in written if isinstance(row, queryset.model) and row.pk is not None]
        if written:
            read_extras(queryset, written, str(written[0]._state.db))


def _queryset(view: Any) -> Any:
    """Filters add annotations too. Those of a list are left out: they might hide a new row."""
    queryset = view.get_queryset()
    is_detail = (view.lookup_url_kwarg or view.lookup_field) in view.kwargs
    return view.filter_queryset(queryset) if is_detail else queryset


logger = logging.getLogger("nested_crud")
T = TypeVar("T")


def if_it_has_one(ask: Callable[[], T]) -> T | None:
    """A view need have no serializer for a DELETE, nor a queryset for a POST.

    It may say so by any error: a KeyError from a table of actions, an assertion, or one of its own.
    """
    try:
        return ask()
    except (DatabaseError, ImproperlyConfigured):
        raise
    except Exception:
        logger.debug("The view has no serializer or queryset for this action.", exc_info=True)
        return None
