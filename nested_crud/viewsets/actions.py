"""What a view is doing, and with which serializer."""

from typing import Any

from nested_crud.serializers.model import NestedModelSerializerMixin, nested_child
from nested_crud.serializers.output.asking import if_it_has_one

_STOCK = ("rest_framework.", "nested_crud.serializers.", "nested_crud.viewsets.")
_BY_METHOD = {
    "GET": ("list", "retrieve"),
    "HEAD": ("list", "retrieve"),
    "POST": ("create",),
    "PUT": ("update",),
    "PATCH": ("partial_update",),
    "DELETE": ("destroy",),
}


def action_of(view: Any) -> str | None:
    """A generic view that is no viewset has no action, so its method tells."""
    names = _BY_METHOD.get(getattr(view.request, "method", ""), ())
    return getattr(view, "action", None) or next((n for n in names if hasattr(view, n)), None)


def serializer_of(view: Any) -> NestedModelSerializerMixin | None:
    """The action's model serializer, without a row."""

    def build() -> NestedModelSerializerMixin | None:
        serializer = nested_child(view.get_serializer())
        # A get_fields() that needs a row fails here, and not later.
        return serializer if serializer and serializer.fields is not None else None

    return if_it_has_one(build)


def has_own(cls: type, *names: str) -> bool:
    methods = (vars(base)[name] for base in cls.__mro__ for name in names if name in vars(base))
    return not all(map(is_stock, methods))


def is_stock(method: Any) -> bool:
    """A decorator copies the module's name, but not its globals."""
    module = getattr(method, "__globals__", {}).get("__name__", "")
    return bool(module.startswith(_STOCK))
