from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.urls import get_resolver

from nested_crud.introspection import routed_serializers
from nested_crud.management.describing import describe
from nested_crud.serializers.model import NestedModelSerializerMixin, as_nested
from nested_crud.viewsets import NestedModelViewSetMixin


class Command(BaseCommand):
    help = "Show how each routed serializer names, removes and batches its nested rows."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("names", nargs="*", help="class names of serializers or views (all)")

    def handle(self, *args: Any, **options: Any) -> None:
        routed, wanted = _nested_serializers(), set(options["names"])
        names = {cls: {cls.__name__, *views} for cls, views in routed.items()}
        known = {name for some in names.values() for name in some}
        if unknown := sorted(wanted - known):
            raise CommandError(
                f"No routed nested serializer or view is called {', '.join(unknown)}. "
                f"Choices: {', '.join(sorted(known)) or 'none'}."
            )
        trees = [_tree(cls, routed[cls]) for cls in routed if not wanted or wanted & names[cls]]
        self.stdout.write("\n\n".join(trees) or "No nested serializer is routed.")


def _nested_serializers() -> dict[Any, dict[str, Any]]:
    """Each class, with the views that use it, by name."""
    found: dict[Any, dict[str, Any]] = {}
    patterns = get_resolver().url_patterns if getattr(settings, "ROOT_URLCONF", None) else []
    for view, cls in routed_serializers(patterns):
        if isinstance(view, NestedModelViewSetMixin) or issubclass(cls, NestedModelSerializerMixin):
            found.setdefault(cls, {})[type(view).__name__] = view
    return found


def _tree(cls: Any, views: dict[str, Any]) -> str:
    context = {"request": None, "format": None, "view": next(iter(views.values()))}
    try:
        lines = list(describe(as_nested(cls(context=context))._declaration))
    except Exception as error:  # The project's own code may need a request.
        lines = [f"  cannot be built without a request: {type(error).__name__}: {error}"]
    return "\n".join([f"{cls.__name__}, in {', '.join(views)}", *lines])
