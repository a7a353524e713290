"""Transient keys and their field, and the way in which we take a turn in any field's place."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeAlias

from django.db.models import Manager, Model
from rest_framework.fields import Field, SkipField, empty
from rest_framework.serializers import BaseSerializer

from nested_crud.classes import adapt
from nested_crud.engine import kinds
from nested_crud.engine.schema import ModelClass

AnyField: TypeAlias = "Field[Any, Any, Any, Any]"
Handler = Callable[[Any], Any]

#: The keys that label a row, and that remove it.
LID, DESTROY = "lid", "_destroy"

_ID_SUFFIX = re.compile(r"(?<=.)(_ids?|Ids?)$")
_handlers: ContextVar[dict[AnyField, Handler]] = ContextVar("nested_crud_handlers")


class Handled(Field):  # type: ignore[type-arg]
    # Goes first among a field's bases. A handler reaches the field's own code by calling it again.

    def run_validation(self, data: Any = empty) -> Any:
        handlers = _handlers.get({})
        if (handler := handlers.pop(self, None)) is None:
            return super().run_validation(data)
        try:
            return handler(data)
        finally:
            handlers[self] = handler


@contextmanager
def handling(handlers: Mapping[AnyField, Handler]) -> Iterator[None]:
    """Within this block, DRF's calls of these fields' ``run_validation()`` go to their handlers."""
    for field in handlers:
        adapt(field, Handled)
    token = _handlers.set({**_handlers.get({}), **handlers})
    try:
        yield
    finally:
        _handlers.reset(token)


class IdField(Field):  # type: ignore[type-arg]
    """The id or ids of a relation. Its relation does the reading and validating."""

    field_name: str
    source: str

    def __init__(self, *, relation: str, many: bool, **kwargs: Any) -> None:
        #: The name of the relation's own field, whether or not the serializer has one.
        self.relation = relation
        self.many = many
        self.initial = [] if many else None
        super().__init__(**kwargs)

    def to_representation(self, value: Any) -> Any:
        return ids_of(value)


def ids_of(value: Any, name: str = "pk") -> Any:
    """The ids of rows, as JSON holds them. `name` is the attribute that stands for the id."""
    if isinstance(value, Manager):
        value = list(value.all())
    if isinstance(value, list):
        return [ids_of(one, name) for one in value]
    if isinstance(value, Mapping):
        return value.get("id", value.get("pk")) if name == "pk" else ids_of(value.get(name))
    key = getattr(value, name) if isinstance(value, Model) else value
    if isinstance(key, tuple):
        return [ids_of(part) for part in key]
    return key if key is None or isinstance(key, int | str) else str(key)


def id_field_arguments(
    key: str, model: ModelClass, declared: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The arguments of the IdField for a name in ``Meta.fields``, if it is a transient key."""
    nested = {name: field for name, field in declared.items() if isinstance(field, BaseSerializer)}
    sources = {name: field.source or name for name, field in nested.items()}
    for name, source in [*sources.items(), *((name, name) for name in kinds(model))]:
        kind = kinds(model).get(source)
        if kind is None or key not in transient_keys(name, many=kind.many):
            continue
        column = kind.local_key
        arguments = {"relation": name, "source": source, "many": kind.many}
        if column is not None and not column.editable:
            return {**arguments, "read_only": True}
        is_required = bool(column and not (column.null or column.blank or column.has_default()))
        return {**arguments, "required": is_required, "allow_null": not kind.many and kind.optional}
    return None


def default_of(field: AnyField) -> Any:
    """The field's default, which DRF withholds under PATCH."""
    default = field.default
    if default is empty:
        raise SkipField
    if not callable(default):
        return default
    return default(field) if getattr(default, "requires_context", False) else default()


def camel_case(name: str) -> str:
    return re.sub(r"(?<=[^_])_([a-z0-9])", lambda match: match[1].upper(), name)


@lru_cache(maxsize=4096)
def transient_keys(name: str, *, many: bool) -> tuple[str, ...]:
    """The accepted spellings for a field of this name, the usual one first."""
    name = _ID_SUFFIX.sub("", name)
    suffix = "ids" if many else "id"
    spellings = (camel_case(name) + suffix.title(), name + suffix.title(), f"{name}_{suffix}")
    return tuple(dict.fromkeys(spellings))


def stem(key: str) -> str | None:
    """What all near misses of one transient key share. None if it does not look like one."""
    match = re.fullmatch(r"(.+?)(?:set)?ids?", re.sub(r"[-_ ]", "", key[:200].lower()))
    return re.sub(r"(ies|ys|y|es|e|s)$", "", match[1]) if match else None
