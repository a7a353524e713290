"""What a queryset holds, where Django offers no way to ask."""

from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db import models
from django.db.models import Model, Prefetch, QuerySet

from nested_crud.engine.schema.batching import has_own_rows
from nested_crud.engine.schema.columns import ModelClass, Query, columns_of


def is_filtered(queryset: Query) -> bool:
    return bool(queryset.query.where)


def can_filter(queryset: Query) -> bool:
    """False for a slice or a union."""
    return not (queryset.query.is_sliced or queryset.query.combinator)


def gives_models(queryset: Query) -> bool:
    """False after ``values()``."""
    return vars(queryset)["_fields"] is None


def has_whole_rows(queryset: Query) -> bool:
    """False after ``values()``, ``only()`` or ``defer()``."""
    return gives_models(queryset) and not queryset.query.deferred_loading[0]


def is_simple(queryset: Query) -> bool:
    """Whether it reads whole rows of one table, and nothing else."""
    query = queryset.query
    extras = query.annotations or query.extra or query.distinct or query.select_related
    is_whole = has_whole_rows(queryset) and can_filter(queryset) and not query.select_for_update
    return is_whole and not extras and not queryset.model._meta.parents


def has_joins(queryset: Query) -> bool:
    return queryset.query.count_active_tables() > 1


def orders_by_own_columns(queryset: Query) -> bool:
    query, fields = queryset.query, columns_of(queryset.model)
    terms = query.order_by or (query.default_ordering and queryset.model._meta.ordering) or ()
    names = (term.lstrip("-") if isinstance(term, str) else "" for term in terms)
    return all(name == "pk" or (name in fields and name == fields[name].attname) for name in names)


def annotated_names(queryset: Query) -> list[str]:
    return [*queryset.query.annotation_select, *queryset.query.extra_select]


def forbids_fetching(queryset: Query) -> bool:
    """From Django 6.1: whether its rows raise where they would load a relation."""
    forbidding = getattr(models, "FETCH_RAISE", None)
    return forbidding is not None and vars(queryset).get("_fetch_mode") is forbidding


def own_prefetches(queryset: Query) -> "list[Prefetch[str]]":
    """The lookups that load something other than the relation's accessor would."""
    lookups = [
        one for one in vars(queryset)["_prefetch_related_lookups"] if isinstance(one, Prefetch)
    ]
    return [one for one in lookups if one.queryset is not None or one.to_attr]


def fingerprint(queryset: Query) -> tuple[Any, ...]:
    """Equal for two querysets that read the same rows."""
    try:
        sql = repr(queryset.query.clone().get_compiler(queryset.db).as_sql())
    except EmptyResultSet:
        sql = ""
    return (queryset.model, queryset.db, sql)


def has_narrow_manager(model: ModelClass) -> bool:
    """Whether the default manager hides rows. Some add their filter only as the SQL is made."""
    if not has_own_rows(model):
        return False
    own = model._default_manager.order_by().values("pk")
    return fingerprint(own) != fingerprint(QuerySet(model, using=own.db).order_by().values("pk"))


def fill(queryset: Query, rows: list[Model]) -> Query:
    """Give a queryset its rows, as a prefetch does."""
    vars(queryset).update(_result_cache=rows, _prefetch_done=True)
    return queryset
