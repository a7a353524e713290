"""Tell the project's code from Django's, DRF's and ours."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from django.utils import functional

_STOCK = (
    "rest_framework.",
    "nested_crud.parsers",
    "nested_crud.serializers.",
    "nested_crud.viewsets.",
)


def overrides(cls: type, base: type, *methods: str) -> bool:
    """Whether the class answers any of these with other code than its base does."""
    return any(_code(getattr(cls, name)) is not _code(getattr(base, name)) for name in methods)


def has_own(cls: type, *names: str, among: Iterable[type] | None = None) -> bool:
    """Whether any class of a view, serializer or field has one of these from the project."""
    classes = cls.__mro__[:-1] if among is None else among
    return any(
        not is_stock(vars(base)[name]) for base in classes for name in names if name in vars(base)
    )


def is_stock(method: object) -> bool:
    """Whether this is DRF's code, or ours."""
    is_cached = isinstance(method, cached_property | functional.cached_property)
    function = vars(method).get("real_func", vars(method).get("func")) if is_cached else method
    return str(origin_of(function)).startswith(_STOCK)


def origin_of(value: Any) -> str | None:
    """The module whose code runs when this attribute is used. None for data.

    A function's globals tell that. Its ``__module__`` does not, since decorators copy it.
    """
    value = _code(value.fget if isinstance(value, property) else value)
    if isinstance(value, type) or not callable(value):
        return None
    module = str(getattr(value, "__globals__", {}).get("__name__", type(value).__module__))
    # The wrappers that track edits keep the method that they stand in for.
    return origin_of(value.own) if module == "nested_crud.engine.reading.edits" else module


def _code(method: Any) -> Any:
    """The function that does the work: schema generators wrap a method only to annotate it."""
    method = getattr(method, "__func__", method)
    while hasattr(method, "__wrapped__") and _only_forwards(method):
        method = method.__wrapped__
    return method


def _only_forwards(wrapper: Any) -> bool:
    code, cells = getattr(wrapper, "__code__", None), getattr(wrapper, "__closure__", None) or ()
    is_bare = code is not None and (code.co_code, code.co_argcount) in _FORWARDING
    return is_bare and [id(cell.cell_contents) for cell in cells] == [id(wrapper.__wrapped__)]


def _forwarding(method: Any) -> list[Any]:
    return [
        lambda *args, **kwargs: method(*args, **kwargs),
        lambda self, *args, **kwargs: method(self, *args, **kwargs),
        lambda self, request, *args, **kwargs: method(self, request, *args, **kwargs),
    ]


#: The instructions of a function that passes its arguments on and does nothing else.
_FORWARDING = {(one.__code__.co_code, one.__code__.co_argcount) for one in _forwarding(None)}
