"""Check one serializer and those nested in it."""

from django.core import checks
from rest_framework.serializers import Serializer

from nested_crud.classes import original_class
from nested_crud.engine import find_kind, inbound, kinds
from nested_crud.serializers.access_checks import Messages, check_dotted_options, check_idle_options
from nested_crud.serializers.declaration.fields import AnySerializer, child_of, model_of
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
    declarations,
)
from nested_crud.serializers.model import NestedModelSerializerMixin, as_nested
from nested_crud.serializers.saving.leftovers import is_settable


def check_nested(serializer: AnySerializer) -> Messages:
    for declaration in declarations(as_nested(serializer)._declaration):
        yield from check_idle_options(declaration)
        yield from check_dotted_options(declaration)
        has_code = _has_own_code(declaration)
        if declaration.is_written and not has_code:
            yield from _check_unwritable(declaration.serializer)
            _require_relations(declaration)
        if declaration.above and declaration.above.nests:
            yield from _check_identity(declaration, declaration.above)


def _has_own_code(declaration: SerializerDeclaration) -> bool:
    """Whether this serializer, or one above it, may take a value out before it is written."""
    hooks = ("validate", "to_internal_value", "create", "update", "save")
    above = declaration.above
    return declaration.serializer._has_own(*hooks) or bool(above and _has_own_code(above.owner))


def _require_relations(declaration: SerializerDeclaration) -> None:
    model, serializer = declaration.model, declaration.serializer
    for name, field in declaration.fields.items():
        if child_of(field) and not field.read_only and field.source_attrs:
            source = field.source_attrs[0]
            if not is_settable(model, source) and not hasattr(serializer, f"validate_{name}"):
                find_kind(model, source, f"{type(serializer).__name__}.{name}")


def _check_identity(declaration: SerializerDeclaration, above: SerializerRelation) -> Messages:
    """An edited row that cannot be told from a new one is removed, with all that depends on it."""
    identity, kind = declaration.identity, above.kind
    is_lost = above.policy in ("delete", "soft_delete") and above.options.on_remove != "keep"
    if identity.is_shown or identity.unique_keys() or kind.in_place or not is_lost:
        return
    carried = [declared.kind for declared in declaration.writable]
    names = {
        (one.through_of.name if one.through_of else one.target.__name__)
        for one in inbound(declaration.model)
        if not (one.is_subclass_part or one.field is kind.field or one.target is kind.through)
        if not any(one.field is its.field or one.target is its.through for its in carried)
    }
    if names:
        name = type(declaration.serializer).__name__
        yield checks.Warning(
            f"{above.where}: {name} shows no id, so each write that edits a row replaces it, and "
            f"loses what depends on it: {', '.join(sorted(names))}.",
            f'Add "id" to the fields of {name}, or give the relation match_on or lookup_field.',
            obj=original_class(type(above.owner.serializer)),
            id="nested_crud.W004",
        )


def _check_unwritable(serializer: AnySerializer) -> Messages:
    for name, field in serializer.fields.items():
        is_plain = isinstance(getattr(field, "child", field), Serializer) and not child_of(field)
        is_open = not field.read_only and not hasattr(serializer, f"validate_{name}")
        if is_plain and is_open and field.source in kinds(model_of(serializer)):
            yield checks.Warning(
                f"{type(serializer).__name__}.{name} is not a ModelSerializer, so its rows "
                "cannot be written.",
                "Use a ModelSerializer, or NestedPolymorphicSerializer, or set read_only=True.",
                obj=original_class(type(serializer)),
                id="nested_crud.W001",
            )


def check_legacy(serializer: AnySerializer, trail: tuple[type, ...] = ()) -> Messages:
    getattr(serializer, "_relations", None)  # Builds, and so checks, compat's options.
    cls = type(serializer)
    for name, field in serializer.fields.items() if cls not in trail else ():
        child = None if field.read_only else child_of(field)
        if isinstance(child, NestedModelSerializerMixin):
            yield checks.Warning(
                f"{cls.__name__}.{name} is a NestedModelSerializer under a drf-writable-nested "
                "one, where its stored rows are validated as if they were new.",
                f"Make {cls.__name__} a NestedModelSerializer too: move from the root down.",
                obj=cls,
                id="nested_crud.W002",
            )
        elif child is not None:
            yield from check_legacy(child, (*trail, cls))
