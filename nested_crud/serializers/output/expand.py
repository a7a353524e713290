"""What a request asks to have rendered, applied to a view's queryset."""

from collections.abc import Iterator

from django.db import router
from django.db.models import QuerySet

from nested_crud.contrib.flex_fields import expands_by_itself
from nested_crud.engine import ModelRelation, Problem
from nested_crud.engine.reading import has_whole_rows, is_filtered, own_prefetches
from nested_crud.engine.schema import Query, all_rows
from nested_crud.serializers.declaration.fields import model_of
from nested_crud.serializers.declaration.serializers import DeclaringSerializer
from nested_crud.serializers.errors import invalid
from nested_crud.serializers.messages import UNKNOWN_EXPANSION
from nested_crud.serializers.output.rendering import View, view_of

# Well under the 61 tables that MySQL joins.
_MOST_JOINS = 12


def owns_expand(serializer: DeclaringSerializer, *, view_has_code: bool) -> bool:
    """Whether a name in ``?expand=`` that we do not know is a mistake, and not for other code."""
    if not view_of(serializer).expand or expands_by_itself(serializer):
        return False
    tree = list(_shown(serializer))
    if any(not declared.options.eager for one in tree for declared in one._declaration.related):
        return True
    readers = ("__init__", "fields", "get_fields", "get_field_names")
    return not (view_has_code or any(s._has_own(*readers) or view_of(s).has_code for s in tree))


def _shown(serializer: DeclaringSerializer) -> Iterator[DeclaringSerializer]:
    yield serializer
    for declared in serializer._declaration.related:
        if declared.child and not declared.child._repeats:
            yield from _shown(declared.child)


def check_expansions(serializer: DeclaringSerializer) -> None:
    for path in sorted(view_of(serializer).expand):
        declaration = serializer._declaration
        for name in path.split("."):
            shown = [one for one in declaration.related if one.field and not one.field.write_only]
            children = {one.name: one.child for one in shown if one.child}
            if name not in children:
                message = UNKNOWN_EXPANSION.format(path=path, names=", ".join(children) or "-")
                raise invalid([Problem(("expand",), message)])
            declaration = children[name]._declaration


def joins(serializer: DeclaringSerializer, queryset: Query) -> Query:
    """Join the to-one rows that will be shown. Lists are read when rendered, one query each."""
    if not has_whole_rows(queryset) or not issubclass(queryset.model, model_of(serializer)):
        return queryset
    # Django skips the Prefetch of a row that a join has loaded, and with it its annotations.
    taken = tuple(f"{one.prefetch_to}__" for one in own_prefetches(queryset))
    free = {path for path in _paths(view_of(serializer), "") if not f"{path}__".startswith(taken)}
    paths = sorted(free, key=len)[:_MOST_JOINS]
    return queryset.select_related(*paths) if paths else queryset


def _paths(view: View, prefix: str) -> Iterator[str]:
    for chain in view.chains:
        if all(map(_joinable, chain)):
            yield prefix + "__".join(kind.name for kind in chain)
    for declared in view.related:
        is_plain = declared.options.queryset is None and declared.model is declared.kind.target
        if is_plain and not declared.steps and _joinable(declared.kind):
            yield prefix + declared.source
            if declared.child and view.is_nested(declared) and not declared.child._repeats:
                yield from _paths(view_of(declared.child), f"{prefix}{declared.source}__")


def _joinable(kind: ModelRelation) -> bool:
    # A join would skip the project's own manager, which may hide or change the rows that it loads.
    rows = all_rows(kind.target, router.db_for_read(kind.target))
    is_plain = type(rows) is QuerySet and not is_filtered(rows)
    is_single = is_plain and not kind.many
    return is_single and bool(kind.local_key or kind.name == kind.field.related_query_name())
