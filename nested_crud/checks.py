"""System checks for the setting and for routed serializers. Admins check themselves."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.urls import get_resolver
from rest_framework.serializers import ModelSerializer, Serializer

from nested_crud.classes import original_class
from nested_crud.conf import DEFAULTS
from nested_crud.contrib.writable_nested import is_legacy
from nested_crud.engine import kinds, with_defaults
from nested_crud.introspection import declarations, routed_views
from nested_crud.serializers.declaration.fields import AnySerializer, child_of, model_of
from nested_crud.serializers.declaration.serializers import DeclaringSerializer
from nested_crud.serializers.model import NestedModelSerializerMixin, as_nested

Messages = Iterator[checks.CheckMessage]


def check_settings(**kwargs: Any) -> list[checks.CheckMessage]:
    given = getattr(settings, "NESTED_CRUD", {})
    if not isinstance(given, Mapping):
        hint = 'For example: NESTED_CRUD = {"MAX_DEPTH": 8}.'
        return [checks.Error("NESTED_CRUD must be a dict.", hint, id="nested_crud.E001")]
    return [message for name, value in given.items() for message in _check_setting(name, value)]


def _check_setting(name: str, value: Any) -> Messages:
    where = f'NESTED_CRUD["{name}"]'
    if name not in DEFAULTS:
        hint = f"Choices: {', '.join(DEFAULTS)}."
        yield checks.Error(f"{where} is not a setting.", hint, id="nested_crud.E002")
    elif wanted := _wanted(DEFAULTS[name], value):
        yield checks.Error(f"{where} cannot be {value!r}.", wanted, id="nested_crud.E003")
    elif name == "DEFAULTS":
        try:
            with_defaults(None)
        except ImproperlyConfigured as error:
            hint = f"{where} takes the arguments of Relation()."
            yield checks.Error(str(error), hint, id="nested_crud.E004")


def _wanted(default: Any, value: Any) -> str | None:
    """What to give instead, if the value is not of the default's kind."""
    if isinstance(default, bool):
        return None if isinstance(value, bool) else "Give True or False."
    if isinstance(default, int):
        return None if type(value) is int and value > 0 else "Give a whole number from 1."
    if isinstance(default, str):
        return None if isinstance(value, str | None) else "Give a field name, or None for no field."
    is_options = isinstance(value, Mapping) and all(isinstance(key, str) for key in value)
    return None if is_options else 'Give a dict, such as {"adopt": True}.'


def check_routes(**kwargs: Any) -> list[checks.CheckMessage]:
    # A wrong setting would be reported again for every serializer.
    if not getattr(settings, "ROOT_URLCONF", None) or check_settings():
        return []
    found: dict[tuple[Any, ...], checks.CheckMessage] = {}
    seen = set()
    for view in routed_views(get_resolver().url_patterns):
        cls = _serializer_class(view)
        if cls is not None and (type(view), cls) not in seen:
            seen.add((type(view), cls))
            found |= {(one.id, one.msg): one for one in _check_view(view, cls)}
    return list(found.values())


def _serializer_class(view: Any) -> Any:
    cls = getattr(view, "serializer_class", None)
    with suppress(Exception):  # The choice may need a request.
        cls = view.get_serializer_class()
    return cls if isinstance(cls, type) and issubclass(cls, ModelSerializer) else None


def _check_view(view: Any, cls: Any) -> Messages:
    # Views import the project's REST_FRAMEWORK classes, which is too early at start-up.
    from nested_crud.viewsets import NestedModelViewSetMixin

    is_nested = isinstance(view, NestedModelViewSetMixin)
    is_nested |= issubclass(cls, NestedModelSerializerMixin)
    if not is_nested:
        yield from _check_permissions(view, cls)
    if not is_nested and not any(map(is_legacy, cls.__mro__)):
        return
    try:
        serializer = cls(context={"request": None, "format": None, "view": view})
        yield from (_check_nested if is_nested else _check_legacy)(serializer)
    except Exception as error:
        # Anything else comes from the project's own code, which may need a request.
        if _is_about_declarations(error):
            hint = f"Correct the declaration. {type(view).__name__} fails on it at every request."
            yield checks.Error(str(error), hint, obj=cls, id="nested_crud.E010")


def _is_about_declarations(error: Exception) -> bool:
    *_, (frame, _line) = traceback.walk_tb(error.__traceback__)
    is_drfs = frame.f_globals.get("__name__", "").startswith("rest_framework.")
    return isinstance(error, ImproperlyConfigured) or (
        isinstance(error, AssertionError) and is_drfs
    )


def _check_nested(serializer: AnySerializer) -> Messages:
    for declaration in declarations(as_nested(serializer)._declaration):
        has_code = _has_own_code(declaration.top.serializer, declaration.serializer)
        if declaration.is_written and not has_code:
            yield from _check_unwritable(declaration.serializer)


def _has_own_code(*serializers: DeclaringSerializer) -> bool:
    hooks = ("validate", "to_internal_value", "create", "update", "save")
    return any(serializer._has_own(*hooks) for serializer in serializers)


def _check_unwritable(serializer: AnySerializer) -> Messages:
    for name, field in serializer.fields.items():
        is_plain = isinstance(getattr(field, "child", field), Serializer) and not child_of(field)
        is_open = not field.read_only and not hasattr(serializer, f"validate_{name}")
        if is_plain and is_open and field.source in kinds(model_of(serializer)):
            yield checks.Warning(
                f"{type(serializer).__name__}.{name} is not a ModelSerializer, so its rows "
                "cannot be written.",
                "Use a ModelSerializer, or NestedPolymorphicSerializer, or set read_only=True.",
                obj=original_class(type(serializer)),
                id="nested_crud.W001",
            )


def _check_legacy(serializer: AnySerializer, trail: tuple[type, ...] = ()) -> Messages:
    getattr(serializer, "_relations", None)  # Builds, and so checks, compat's options.
    cls = type(serializer)
    for name, field in serializer.fields.items() if cls not in trail else ():
        child = None if field.read_only else child_of(field)
        if isinstance(child, NestedModelSerializerMixin):
            yield checks.Warning(
                f"{cls.__name__}.{name} is a NestedModelSerializer under a drf-writable-nested "
                "one, where its stored rows are validated as if they were new.",
                f"Make {cls.__name__} a NestedModelSerializer too: move from the root down.",
                obj=cls,
                id="nested_crud.W002",
            )
        elif child is not None:
            yield from _check_legacy(child, (*trail, cls))


def _check_permissions(view: Any, cls: Any) -> Messages:
    """A site may set the permission class for all its views, so only nested writes count."""
    rules = (view, *view.permission_classes)
    is_guarded = any(hasattr(rule, "has_nested_permission") for rule in rules)
    if is_guarded and any(child_of(f) and not f.read_only for f in cls._declared_fields.values()):
        yield checks.Warning(
            f"{type(view).__name__} has nested permissions, but {cls.__name__} makes no plan "
            "for them to judge.",
            "Use NestedModelSerializer or NestedModelViewSet.",
            obj=type(view),
            id="nested_crud.W003",
        )
