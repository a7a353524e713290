"""Make the reply to a write equal to the next GET, which reads through the view's queryset."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from django.db.models import Model, QuerySet
from rest_framework.permissions import SAFE_METHODS

from nested_crud.engine.reading import can_filter, gives_models, read_extras, was_written
from nested_crud.serializers.declaration.serializers import DeclaringSerializer
from nested_crud.serializers.output.asking import if_it_has_one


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
