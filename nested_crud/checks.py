"""System checks for the setting, routed views and services. Admins check themselves."""

import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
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
from nested_crud.serializers.access_checks import (
    Messages,
    check_dotted_options,
    check_idle_options,
    check_shared_rows,
)
from nested_crud.serializers.checks import check_legacy, check_nested
from nested_crud.serializers.declaration.fields import child_of
from nested_crud.serializers.declaration.options import holds_relations
from nested_crud.serializers.declaration.serializers import declarations
from nested_crud.serializers.model import NestedModelSerializerMixin, as_nested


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
    routes = routed_serializers(get_resolver().url_patterns)
    return _distinct(message for view, cls in routes for message in _check_view(view, cls))


def _check_view(view: Any, cls: Any) -> Messages:
    is_nested = _is_nested(view, cls)
    if not is_nested:
        yield from _check_permissions(view, cls)
    if holds_relations(getattr(view, "relations", None)):
        yield _unread(type(view), "relations", f"Move it into {cls.__name__}.Meta.")
    if not is_nested and not any(map(is_legacy, cls.__mro__)):
        if holds_relations(getattr(getattr(cls, "Meta", None), "relations", None)):
            yield _unread(cls, "Meta.relations", "Make it a NestedModelSerializer.")
        return
    try:
        yield from (check_nested if is_nested else check_legacy)(_serializer_of(view, cls))
    except Exception as error:
        # Anything else comes from the project's own code, which may need a request.
        if _is_about_declarations(error):
            hint = f"Correct the declaration. {type(view).__name__} fails on it at every request."
            yield checks.Error(str(error), hint, obj=cls, id="nested_crud.E010")


def _is_nested(view: Any, cls: Any) -> bool:
    # Views import the project's REST_FRAMEWORK classes, which is too early at start-up.
    from nested_crud.viewsets import NestedModelViewSetMixin

    return isinstance(view, NestedModelViewSetMixin) or issubclass(cls, NestedModelSerializerMixin)


def _serializer_of(view: Any, cls: Any) -> Any:
    return cls(context={"request": None, "format": None, "view": view})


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
    found: list[checks.CheckMessage] = []
    for cls in () if check_settings() else _services():
        # Any other error comes from the project's own code, which may need a user or arguments.
        with suppress(Exception):
            try:
                for declaration in declarations(cls()._serializer(None)._declaration):
                    found += (*check_idle_options(declaration), *check_dotted_options(declaration))
            except ImproperlyConfigured as error:
                hint = f"Correct the declaration. {cls.__name__} fails on it at every call."
                found.append(checks.Error(str(error), hint, obj=cls, id="nested_crud.E011"))
    return _distinct(found)


def check_deployment(**kwargs: Any) -> list[checks.CheckMessage]:
    """For ``check --deploy``. The other checks report a declaration that cannot be built."""
    if check_settings():
        return []
    found: list[checks.CheckMessage] = []
    patterns = get_resolver().url_patterns if getattr(settings, "ROOT_URLCONF", None) else []
    for view, cls in routed_serializers(patterns, only_writes=True):
        with suppress(Exception):
            if _is_nested(view, cls):
                found += check_shared_rows(as_nested(_serializer_of(view, cls))._declaration)
    for service in _services():
        with suppress(Exception):
            messages = check_shared_rows(service()._serializer(None)._declaration)
            found += (checks.Warning(one.msg, one.hint, service, one.id) for one in messages)
    return _distinct(found)


def _distinct(messages: Iterable[checks.CheckMessage]) -> list[checks.CheckMessage]:
    return list({(one.id, one.msg): one for one in messages}.values())


def _services() -> Iterator[Any]:
    """The declared services that stand at the top of a module which has been imported."""
    module = sys.modules.get("nested_crud.services")
    for cls in dict.fromkeys(_subclasses(module.NestedServiceMixin)) if module else ():
        is_listed = getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls
        if is_listed and (cls.model or cls.serializer_class):
            yield cls


def _subclasses(cls: type) -> Iterator[Any]:
    subclass: type
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
