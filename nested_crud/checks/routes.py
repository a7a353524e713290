"""Check each routed view, with the serializer that it would use."""

import traceback
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.urls import get_resolver
from rest_framework.serializers import ModelSerializer

from nested_crud.checks.serializers import check_legacy, check_nested
from nested_crud.checks.settings import Messages, check_settings
from nested_crud.contrib.writable_nested import is_legacy
from nested_crud.introspection import routed_views
from nested_crud.serializers.declaration.fields import child_of
from nested_crud.serializers.declaration.options import holds_relations
from nested_crud.serializers.model import NestedModelSerializerMixin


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
