"""The keyword arguments of ``save()``."""

from collections.abc import Mapping
from typing import Any

from nested_crud.serializers.declaration.relations import SerializerRelation
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.input.validated import Changes, sent_row_of, validated


def with_extras(layout: SerializerDeclaration, data: Any, extras: Mapping[str, Any]) -> Any:
    """Add the arguments of ``save()``. An object under a nested relation is passed to its rows."""
    merged = dict(data)
    for name, extra in extras.items():
        slot = next((s for s in layout.inputs.values() if name in (s.name, s.source)), None)
        if slot is None or not slot.is_nested or not isinstance(extra, Mapping):
            merged[name] = extra
        elif (value := data.get(slot.source)) is not None:
            merged[slot.source] = _passed_down(slot, value, extra)
    return validated(merged, sent_row_of(data))


def _passed_down(slot: SerializerRelation, value: Any, extra: Mapping[str, Any]) -> Any:
    def one(row: Any) -> Any:
        sent = sent_row_of(row)
        if not isinstance(row, Mapping) or (sent and sent.is_link and not sent.matched):
            return row
        return with_extras(slot.layout, row, extra)  # type: ignore[arg-type]

    if not slot.kind.many:
        return one(value)
    rows = [one(row) for row in value]
    return Changes(rows, value.removed) if isinstance(value, Changes) else rows
