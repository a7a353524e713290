"""The columns and keys of a model class."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

from django.db import models

# Django's fields, relations and generic keys share no base class that holds what we use.
Field: TypeAlias = Any
ModelClass: TypeAlias = type[models.Model]
Query: TypeAlias = "models.QuerySet[Any]"

F = TypeVar("F", bound=Callable[..., Any])


def cache(function: F) -> F:
    """``functools.cache`` that keeps the function's signature for type checkers."""
    return cast(F, functools.cache(function))


@cache
def table_of(model: ModelClass) -> ModelClass:
    """The model whose primary key identifies this model's rows: proxies and subclasses share it."""
    key = model._meta.pk
    if key.remote_field and key.remote_field.parent_link:
        return table_of(key.remote_field.model)
    return model._meta.concrete_model or model


@cache
def columns_of(model: ModelClass) -> dict[str, Field]:
    """Concrete fields, by name and by attname."""
    fields = model._meta.concrete_fields
    return {name: field for field in fields for name in (field.name, field.attname)}


@cache
def key_fields(model: ModelClass) -> tuple[Field, ...]:
    return tuple(table_of(model)._meta.pk_fields)


@cache
def key_columns(model: ModelClass) -> tuple[str, ...]:
    return tuple(field.attname for field in key_fields(model))


def writable_columns(model: ModelClass) -> list[Field]:
    return [field for field in model._meta.concrete_fields if not field.generated]


@cache
def foreign_keys(model: ModelClass) -> tuple[Field, ...]:
    keys: list[Field] = [field for field in model._meta.concrete_fields if field.remote_field]
    return tuple(key for key in keys if not key.remote_field.parent_link)


def target_column(field: Field) -> str:
    """The attname that a foreign key refers to."""
    return str(field.target_field.attname)


@cache
def value_field(field: Field) -> Field:
    """The field that gives a column its type: for a foreign key, its target."""
    while field.remote_field:
        field = field.target_field
    return field


def is_text(field: Field) -> bool:
    return isinstance(value_field(field), models.CharField | models.TextField)


def is_expression(value: object) -> bool:
    return hasattr(value, "resolve_expression")


def first(*objects: Any) -> Any:
    """The first that is not None. `or` will not do: a model with ``__len__`` can be false."""
    for one in objects:
        if one is not None:
            return one
    return None


def verbose_name(model: ModelClass) -> str:
    return str(model._meta.verbose_name)
