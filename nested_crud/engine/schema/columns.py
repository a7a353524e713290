"""Cached facts about model classes."""

import functools
from collections.abc import Callable
from operator import attrgetter
from types import ModuleType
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
    """The model whose primary key identifies this model's rows: proxies and heirs share it."""
    key = model._meta.pk
    if key.remote_field and key.remote_field.parent_link:
        return table_of(key.remote_field.model)
    return model._meta.concrete_model or model


@cache
def columns(model: ModelClass) -> dict[str, Field]:
    """Concrete fields, by name and by attname."""
    fields = model._meta.concrete_fields
    return {name: field for field in fields for name in (field.name, field.attname)}


def attnames(model: ModelClass) -> list[str]:
    return [field.attname for field in model._meta.concrete_fields]


@cache
def key_fields(model: ModelClass) -> tuple[Field, ...]:
    return tuple(table_of(model)._meta.pk_fields)


@cache
def key_columns(model: ModelClass) -> tuple[str, ...]:
    return tuple(field.attname for field in key_fields(model))


@cache
def key_getter(model: ModelClass) -> Callable[[models.Model], Any]:
    """Reads ``pk``, several times as fast as that property."""
    return attrgetter(*key_columns(model))


@cache
def foreign_keys(model: ModelClass) -> tuple[Field, ...]:
    return tuple(
        field
        for field in model._meta.concrete_fields
        if field.remote_field and not field.remote_field.parent_link
    )


def target_column(field: Field) -> str:
    """The attname that a foreign key refers to."""
    return field.foreign_related_fields[0].attname  # type: ignore[no-any-return]


@cache
def value_field(field: Field) -> Field:
    """The field that gives a column its type: for a foreign key, its target."""
    while field.remote_field:
        field = field.target_field
    return field


def overrides(cls: type, base: Any, *methods: str) -> bool:
    for name in methods:  # noqa: SIM110
        if getattr(cls, name) is not getattr(base, name):
            return True
    return False


def is_from(module: ModuleType, method: Any) -> bool:
    """False for a method that a project has replaced, even on the library's own class."""
    code = getattr(method, "__code__", None)
    return code is not None and code.co_filename == module.__file__


def first(*objects: Any) -> Any:
    """The first that is not None. `or` will not do: a model with ``__len__`` can be false."""
    for one in objects:
        if one is not None:
            return one
    return None


def label(model: ModelClass) -> str:
    return str(model._meta.verbose_name)
