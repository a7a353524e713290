"""Walk over what a project has declared, without a request or a payload."""

from collections.abc import Iterable, Iterator
from typing import Any

from django.urls import URLResolver

from nested_crud.classes import original_class
from nested_crud.serializers.declaration.serializers import SerializerDeclaration


def declarations(
    declaration: SerializerDeclaration, trail: tuple[type, ...] = ()
) -> Iterator[SerializerDeclaration]:
    """This declaration and those under it. A serializer that repeats is entered once more."""
    yield declaration
    cls = original_class(type(declaration.serializer))
    for declared in declaration.related if cls not in trail else ():
        if declared.nested is not None:
            yield from declarations(declared.nested, (*trail, cls))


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
        view.args, view.kwargs = (), {}
        # Projects already look for this flag to spare schema generators their request handling.
        view.swagger_fake_view = True
        yield view
