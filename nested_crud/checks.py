"""System checks for the setting, routed views and services. Admins check themselves."""

import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from django.apps import apps
from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.urls import get_resolver

from nested_crud.conf import DEFAULTS
from nested_crud.contrib.writable_nested import is_legacy
from nested_crud.engine import with_defaults
from nested_crud.engine.schema import foreign_keys, table_of
from nested_crud.introspection import routed_serializers
from nested_crud.serializers.checks import Messages, check_legacy, check_nested
from nested_crud.serializers.declaration.fields import child_of
from nested_crud.serializers.declaration.options import holds_relations
from nested_crud.serializers.declaration.serializers import declarations
from nested_crud.serializers.model import NestedModelSerializerMixin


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
    if isinstance(default, tuple):
        is_keys = isinstance(value, list | tuple) and all(map(_keys_to_self().__contains__, value))
        return None if is_keys else f"Give a list of keys. Choices: {', '.join(_keys_to_self())}."
    is_options = isinstance(value, Mapping) and all(isinstance(key, str) for key in value)
    return None if is_options else 'Give a dict, such as {"adopt": True}.'


def _keys_to_self() -> list[str]:
    keys = (key for model in apps.get_models() for key in foreign_keys(model))
    keys = (key for key in keys if not isinstance(key.related_model, str))  # Django reports those.
    return sorted({str(key) for key in keys if table_of(key.related_model) is table_of(key.model)})


def check_routes(**kwargs: Any) -> list[checks.CheckMessage]:
    # A wrong setting would be reported again for every serializer.
    if not getattr(settings, "ROOT_URLCONF", None) or check_settings():
        return []
    found: dict[tuple[Any, ...], checks.CheckMessage] = {}
    for view, cls in routed_serializers(get_resolver().url_patterns):
        found |= {(one.id, one.msg): one for one in _check_view(view, cls)}
    return list(found.values())


def _check_view(view: Any, cls: Any) -> Messages:
    # Views import the project's REST_FRAMEWORK classes, which is too early at start-up.
    from nested_crud.viewsets import NestedModelViewSetMixin

    is_nested = isinstance(view, NestedModelViewSetMixin)
    is_nested |= issubclass(cls, NestedModelSerializerMixin)
    if not is_nested:
        yield from _check_permissions(view, cls)
    if holds_relations(getattr(view, "relations", None)):
        yield _unread(type(view), "relations", f"Move it into {cls.__name__}.Meta.")
    if not is_nested and not any(map(is_legacy, cls.__mro__)):
        if holds_relations(getattr(getattr(cls, "Meta", None), "relations", None)):
            yield _unread(cls, "Meta.relations", "Make it a NestedModelSerializer.")
        return
    try:
        serializer = cls(context={"request": None, "format": None, "view": view})
        yield from (check_nested if is_nested else check_legacy)(serializer)
    except Exception as error:
        # Anything else comes from the project's own code, which may need a request.
        if _is_about_declarations(error):
            hint = f"Correct the declaration. {type(view).__name__} fails on it at every request."
            yield checks.Error(str(error), hint, obj=cls, id="nested_crud.E010")


def _unread(cls: type, name: str, hint: str) -> checks.CheckMessage:
    return checks.Warning(
        f"{cls.__name__}.{name} has no effect.", hint, obj=cls, id="nested_crud.W005"
    )


def _is_about_declarations(error: Exception) -> bool:
    *_, (frame, _line) = traceback.walk_tb(error.__traceback__)
    is_drfs = frame.f_globals.get("__name__", "").startswith("rest_framework.")
    return isinstance(error, ImproperlyConfigured) or (
        isinstance(error, AssertionError) and is_drfs
    )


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


def check_services(**kwargs: Any) -> list[checks.CheckMessage]:
    module = sys.modules.get("nested_crud.services")
    if module is None or check_settings():
        return []
    found: list[checks.CheckMessage] = []
    for cls in dict.fromkeys(_heirs(module.NestedServiceMixin)):
        is_listed = getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls
        # Any other error comes from the project's own code, which may need a user or arguments.
        with suppress(Exception):
            try:
                if is_listed and (cls.model or cls.serializer_class):
                    list(declarations(cls()._serializer(None)._declaration))
            except ImproperlyConfigured as error:
                hint = f"Correct the declaration. {cls.__name__} fails on it at every call."
                found.append(checks.Error(str(error), hint, obj=cls, id="nested_crud.E011"))
    return found


def _heirs(cls: type) -> Iterator[Any]:
    subclass: type
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _heirs(subclass)
