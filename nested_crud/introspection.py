"""Walk over the views that a project has routed, without a request."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from django.urls import URLResolver
from rest_framework.serializers import ModelSerializer


def routed_serializers(
    patterns: Iterable[Any], *, only_writes: bool = False
) -> Iterator[tuple[Any, Any]]:
    """A view with each class of model serializer that it uses."""
    seen = set()
    for view in routed_views(patterns):
        cls = None if only_writes and not _writes(view) else _serializer_class(view)
        if cls is not None and (type(view), cls) not in seen:
            seen.add((type(view), cls))
            yield view, cls


def routed_views(patterns: Iterable[Any]) -> Iterator[Any]:
    """An instance of each generic view of DRF's, for each of its actions."""
    for pattern in patterns:
        if isinstance(pattern, URLResolver):
            yield from routed_views(pattern.url_patterns)
            continue
        callback = getattr(pattern, "callback", None)
        if hasattr(getattr(callback, "cls", None), "get_serializer_class"):
            yield from _views_of(callback)


def _views_of(callback: Any) -> Iterator[Any]:
    for action in getattr(callback, "actions", {None: None}).values():
        view = callback.cls(**callback.initkwargs)
        view.action, view.request, view.format_kwarg = action, None, None
        view.args, view.kwargs, view.action_map = (), {}, getattr(callback, "actions", {})
        # Projects already look for this flag to spare schema generators their request handling.
        view.swagger_fake_view = True
        yield view


def _writes(view: Any) -> bool:
    """Whether a request with a body can reach this view, for its action if it has one."""
    methods = {"post", "put", "patch"}.intersection(view.http_method_names)
    if view.action is None:
        return any(hasattr(view, method) for method in methods)
    return view.action in map(view.action_map.get, methods)


def _serializer_class(view: Any) -> Any:
    cls = getattr(view, "serializer_class", None)
    with suppress(Exception):  # The choice may need a request.
        cls = view.get_serializer_class()
    return cls if isinstance(cls, type) and issubclass(cls, ModelSerializer) else None
