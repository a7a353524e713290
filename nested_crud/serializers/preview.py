"""A plan as JSON, holding nothing that the serializer would not show."""

from typing import Any

from django.db.models import FileField, Model

from nested_crud.engine.meta import columns
from nested_crud.engine.plan import Change, Plan
from nested_crud.serializers.fields import IdField, ids_of
from nested_crud.serializers.layout import Layout
from nested_crud.serializers.slots import Slot


def plan_as_json(plan: Plan, layout: Layout) -> dict[str, Any]:
    layouts = {one.shape: one for one in _built_layouts(layout)}
    return {
        "changes": [
            {
                "action": change.action,
                "model": change.model._meta.label_lower,
                "pk": ids_of(change.pk),
                "path": [int(step) if isinstance(step, int) else step for step in change.path],
                "fields": _fields(change, layouts.get(change._shape)),
            }
            for change in plan.changes
            if change._shape is not None
        ]
    }


def _built_layouts(top: Layout) -> list[Layout]:
    layouts = [top]
    for layout in layouts:
        children = (vars(slot.child).get("_layout") for slot in layout.slots if slot.child)
        layouts.extend(filter(None, children))
    return layouts


def _fields(change: Change, layout: Layout | None) -> dict[str, Any]:
    shown: dict[str, Any] = {}
    if layout is None:
        return shown
    slots = {slot.source: slot for slot in layout.slots}
    for key, field in layout.serializer.fields.items():
        column = columns(layout.model).get(field.source)
        if column is None or field.write_only or column.name not in change.fields:
            continue
        old, new = change.fields[column.name]
        slot = slots.get(column.name)
        if slot and not _is_visible(slot, change.instance):
            old = None
        name = field.relation if isinstance(field, IdField) else key
        shown[name] = {"old": _shown(field, column, old), "new": _shown(field, column, new)}
    return shown


def _is_visible(slot: Slot, parent: Model | None) -> bool:
    if parent is None or not slot.edge.hides_rows:
        return True
    return bool(slot.kind.read([parent], slot.edge.visible(parent._state.db or "default"))[0])


def _shown(field: Any, column: Any, value: Any) -> Any:
    if value is None or hasattr(value, "resolve_expression"):
        return None
    if isinstance(column, FileField):
        return getattr(value, "name", value) or None
    if column.is_relation or hasattr(field, "model_field"):
        return ids_of(value)
    return field.to_representation(value)
