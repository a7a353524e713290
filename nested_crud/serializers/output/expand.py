"""What a request asks to have rendered, applied to a view's queryset."""

from collections.abc import Iterator
from typing import Any

from nested_crud.engine.errors import Problem
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.schema.columns import Query
from nested_crud.serializers.errors import invalid
from nested_crud.serializers.messages import UNKNOWN_EXPANSION
from nested_crud.serializers.output.rendering import View

# Well under the 61 tables that MySQL joins.
_MOST_JOINS = 12


def check_expansions(serializer: Any) -> None:
    for path in sorted(serializer._view.expand):
        layout = serializer._layout
        for name in path.split("."):
            nested = {s.name: s for s in layout.slots if s.child and not s.field.write_only}
            if name not in nested:
                message = UNKNOWN_EXPANSION.format(path=path, names=", ".join(nested) or "-")
                raise invalid([Problem(("expand",), message)])
            layout = nested[name].layout


def joins(serializer: Any, queryset: Query) -> Query:
    """Join the to-one rows that will be shown. Lists are read when rendered, one query each."""
    is_narrowed = queryset._fields is not None or queryset.query.deferred_loading[0]  # type: ignore[attr-defined]
    if is_narrowed or not issubclass(queryset.model, serializer.Meta.model):
        return queryset
    paths = sorted(set(_paths(serializer._view, "")), key=len)[:_MOST_JOINS]
    return queryset.select_related(*paths) if paths else queryset


def _paths(view: View, prefix: str) -> Iterator[str]:
    for chain in view.chains:
        if all(map(_joinable, chain)):
            yield prefix + "__".join(kind.name for kind in chain)
    for slot in view.slots:
        is_plain = (
            slot.declared.options.queryset is None and slot.declared.model is slot.kind.target
        )
        if is_plain and not slot.via and _joinable(slot.kind):
            yield prefix + slot.source
            if view.is_nested(slot) and not slot.child._repeats:
                yield from _paths(slot.child._view, f"{prefix}{slot.source}__")


def _joinable(kind: ModelRelation) -> bool:
    # Django-polymorphic and its like give their own classes only to rows that they query.
    manager = kind.target._base_manager
    is_plain = type(manager.get_queryset()).__name__ == "QuerySet"
    return (
        is_plain
        and not kind.many
        and (kind.local_key is not None or kind.name == kind.field.related_query_name())
    )
