"""A plan as JSON, holding nothing that the serializer would not show."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from django.db.models import FileField, Model
from rest_framework.relations import HyperlinkedRelatedField, PrimaryKeyRelatedField

from nested_crud.engine.plan import Change, Plan
from nested_crud.engine.schema.columns import columns
from nested_crud.engine.schema.keys import key_names
from nested_crud.engine.tree import Declaration
from nested_crud.serializers.declaration.relations import SerializerRelation, related_field_of
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.fields import IdField, ids_of


class Sight(NamedTuple):
    """What a client can read of the rows at one place."""

    key: bool
    layout: SerializerDeclaration | None


def plan_as_json(plan: Plan, layout: SerializerDeclaration) -> dict[str, Any]:
    sights = _sights(layout)
    return {
        "changes": [
            {
                "action": change.action,
                "model": change.model._meta.label_lower,
                "pk": ids_of(change.pk) if sight.key else None,
                "path": [int(step) if isinstance(step, int) else step for step in change.path],
                "fields": _fields(change, sight.layout) if sight.layout else {},
            }
            for change in plan.changes
            if (sight := sights.get(change._declaration))
        ]
    }


def _sights(top: SerializerDeclaration) -> dict[Declaration | None, Sight]:
    """Follows only what the write has built, since a recursive serializer has no end."""
    sights: dict[Declaration | None, Sight] = {top.declaration: Sight(_has_key_field(top), top)}
    layouts = [top]
    for layout in layouts:
        for slot in layout.slots:
            below = vars(slot.child).get("_layout") if slot.child else None
            declaration = below.declaration if below else vars(slot.declared).get("declaration")
            if declaration and (readable := _readable(slot)):
                below = below if slot.field in readable else None
                sights[declaration] = Sight(_shows_keys(slot), below)
                layouts += [below] if below else []
    return sights


def _readable(slot: SerializerRelation) -> list[Any]:
    return [one for one in (slot.field, *slot.id_fields) if one is not None and not one.write_only]


def _shows_keys(slot: SerializerRelation) -> bool:
    readable = _readable(slot)
    if slot.layout and slot.field in readable:
        return len(readable) > 1 or not slot.declared.options.eager or _has_key_field(slot.layout)
    return any(isinstance(f, IdField) or _is_by_key(related_field_of(f)) for f in readable)


def _has_key_field(layout: SerializerDeclaration) -> bool:
    names = key_names(layout.model)
    parts = {part.name for part in layout.model._meta.pk_fields}
    shown = [field for field in layout.serializer.fields.values() if not field.write_only]
    return parts <= {field.source for field in shown} or any(
        field.source in names or (field.source == "*" and _is_by_key(field)) for field in shown
    )


def _is_by_key(field: Any) -> bool:
    if isinstance(field, HyperlinkedRelatedField):
        return field.lookup_field in ("pk", "id")
    return isinstance(field, PrimaryKeyRelatedField)


def _fields(change: Change, layout: SerializerDeclaration) -> dict[str, Any]:
    shown: dict[str, Any] = {}
    slots = {slot.source: slot for slot in layout.slots}
    rendered = _as_its_own_code_shows(change, layout.serializer)
    for key, field in layout.serializer.fields.items():
        column = columns(layout.model).get(field.source)
        if column is None or field.write_only or column.name not in change.fields:
            continue
        old, new = (_shown(field, column, value) for value in change.fields[column.name])
        slot = slots.get(column.name)
        if slot and not _shows_keys(slot):
            old = new = None
        elif slot and not _is_visible(slot, change.instance):
            old = None
        if rendered is not None and not (slot and rendered.get(key) is not None):
            old = rendered.get(key)
        shown[field.relation if isinstance(field, IdField) else key] = {"old": old, "new": new}
    return shown


def _as_its_own_code_shows(change: Change, serializer: Any) -> Mapping[str, Any] | None:
    """A ``to_representation()`` of the project's own may drop or mask a stored value."""
    if change.instance is None or not change.fields or not serializer._has_own("to_representation"):
        return None
    rendered = serializer.to_representation(change.instance)
    return rendered if isinstance(rendered, Mapping) else {}


def _is_visible(slot: SerializerRelation, parent: Model | None) -> bool:
    if parent is None or not slot.declared.hides_rows:
        return True
    return bool(slot.kind.read([parent], slot.declared.visible(parent._state.db or "default"))[0])


def _shown(field: Any, column: Any, value: Any) -> Any:
    if value is None or hasattr(value, "resolve_expression"):
        return None
    if isinstance(column, FileField):
        return getattr(value, "name", value) or None
    if column.is_relation or hasattr(field, "model_field"):
        return ids_of(value)
    return field.to_representation(value)
