"""A relation that has a field of its own, and fields such as ``source="home.name"`` as well.

DRF puts the values of both under one key, where the later one replaces or breaks the earlier one.
Here the relation's own field chooses the row, and the edited dotted values go to that row.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rest_framework.exceptions import ValidationError

from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.errors import detail_of
from nested_crud.serializers.input.sent import SentRow, sent_row_of
from nested_crud.serializers.messages import TWO_SPELLINGS


@contextmanager
def kept_apart(declaration: SerializerDeclaration) -> Iterator[dict[str, Any]]:
    """Within this block, the values of such relations' own fields go to the yielded dict."""
    serializer: Any = declaration.serializer
    stock, apart = serializer.set_value, dict[str, Any]()

    def set_value(values: dict[str, Any], keys: Sequence[str], value: Any) -> None:
        stock(apart if len(keys) == 1 and keys[0] in declaration.overlaps else values, keys, value)

    serializer.set_value = set_value
    try:
        yield apart
    finally:
        del serializer.set_value


def join(
    declaration: SerializerDeclaration,
    sent: SentRow,
    values: dict[str, Any],
    apart: Mapping[str, Any],
) -> None:
    """Put the values that were kept apart back, once `sent` knows which others are echoes."""
    for source, chosen in apart.items():
        edits = without_echoes(values.get(source, {}), source, sent.echoed)
        sent.echoed = {name: old for name, old in sent.echoed.items() if name != source}
        if isinstance(chosen, dict):
            _refuse_two_edits(declaration, source, chosen, edits)
            chosen.update(edits)
            values[source] = chosen
        else:
            values[source] = {"pk": chosen, **edits} if edits else chosen


def without_echoes(
    values: Mapping[str, Any], path: str, echoed: Mapping[str, Any]
) -> dict[str, Any]:
    """Of the dotted values under this path, those that differ from what the reply showed."""
    edits: dict[str, Any] = {}
    for name, value in values.items():
        place = f"{path}.{name}"
        if any(source.startswith(f"{place}.") for source in echoed):
            edits |= {name: below} if (below := without_echoes(value, place, echoed)) else {}
        elif place not in echoed or echoed[place] != value:
            edits[name] = value
    return edits


def _refuse_two_edits(
    declaration: SerializerDeclaration,
    source: str,
    nested: Mapping[str, Any],
    edits: Mapping[str, Any],
) -> None:
    row = sent_row_of(nested)
    for field in declaration.overlaps[source]:
        name = field.source_attrs[1]
        if name in edits and name in nested:
            stored = getattr(row and row.stored, name, edits[name])
            if nested[name] not in (edits[name], stored):
                message = TWO_SPELLINGS.format(key=declaration.names[source])
                raise ValidationError({str(field.field_name): [detail_of(message)]})
