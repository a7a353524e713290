"""What a view is doing, and with which serializer."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nested_crud.serializers.model import NestedModelSerializerMixin, nested_child
from nested_crud.serializers.output.written import if_it_has_one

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


def set_hooks(view: object, **hooks: Callable[..., Any]) -> None:
    """Have this one view object call each hook in its method's place, with that method first.

    DRF makes a view object for each request, so this reaches no other request.
    """
    for name, hook in hooks.items():
        if method := getattr(view, name, None):
            setattr(view, name, partial(hook, method))
