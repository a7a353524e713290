"""What a queryset holds, where Django offers no way to ask."""

from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db.models import Model

from nested_crud.engine.schema.columns import Query


def is_filtered(queryset: Query) -> bool:
    return bool(queryset.query.where)


def can_filter(queryset: Query) -> bool:
    """False for a slice or a union."""
    return not (queryset.query.is_sliced or queryset.query.combinator)


def has_whole_rows(queryset: Query) -> bool:
    """False after ``values()``, ``only()`` or ``defer()``."""
    return vars(queryset)["_fields"] is None and not queryset.query.deferred_loading[0]


def fingerprint(queryset: Query) -> tuple[Any, ...]:
    """Equal for two querysets that read the same rows."""
    try:
        sql = repr(queryset.query.clone().get_compiler(queryset.db).as_sql())
    except EmptyResultSet:
        sql = ""
    return (queryset.model, queryset.db, sql)


def fill(queryset: Query, rows: list[Model]) -> Query:
    """Give a queryset its rows, as a prefetch does."""
    vars(queryset).update(_result_cache=rows, _prefetch_done=True)
    return queryset
