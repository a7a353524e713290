"""The arguments of ``save()``."""

from collections.abc import Mapping
from typing import Any

from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.input.sent import Changes, SentRow, sent_row_of, validated


def with_extras(declaration: SerializerDeclaration, data: Any, extras: Mapping[str, Any]) -> Any:
    """Add the arguments of ``save()``. An object under a nested relation is passed to its rows."""
    merged = dict(data)
    for name, extra in extras.items():
        named = (one for one in declaration.inputs.values() if name in (one.name, one.source))
        declared = next((one for one in named if one.nests), None)
        if declared is None or declared.nested is None or not isinstance(extra, Mapping):
            merged[name] = extra
        elif (value := data.get(declared.source)) is not None:
            many = declared.kind.many
            merged[declared.source] = _passed_down(declared.nested, value, extra, many=many)
    return validated(merged, sent_row_of(data))


def _passed_down(
    nested: SerializerDeclaration, value: Any, extra: Mapping[str, Any], *, many: bool
) -> Any:
    def one(row: object) -> object:
        sent = sent_row_of(row)
        if not isinstance(row, Mapping) or (sent and _only_names(sent)):
            return row
        return with_extras(nested, row, extra)

    if not many:
        return one(value)
    rows = [one(row) for row in value]
    return Changes(rows, value.removed) if isinstance(value, Changes) else rows


def _only_names(sent: SentRow) -> bool:
    return bool(sent.refers) or (
        sent.is_link and (bool(sent.key_at or sent.bare) or not sent.matched)
    )
