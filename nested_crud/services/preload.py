"""Load relations on instances, for callers that get objects rather than JSON."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Model

from nested_crud.engine.reading.edits import remember
from nested_crud.engine.reading.output import visible_rows
from nested_crud.engine.schema.columns import table_of
from nested_crud.serializers.declaration.relations import SerializerRelation
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.input.validated import Changes


def load_eager(layout: SerializerDeclaration, instance: Model, expand: set[str]) -> None:
    """One query a relation and level. Stored rows that loop end it."""
    pending = [(layout, [instance])]
    seen: set[tuple[Any, ...]] = set()
    for layout, parents in pending:
        for slot in layout.slots:
            is_asked = slot.declared.options.eager or slot.dotted_name in expand
            if not is_asked or slot.via or not (slot.child or (slot.kind.many and slot.id_fields)):
                continue
            rows = _load(slot, parents)
            if slot.child and slot.child._repeats:
                keyed = {(slot.source, table_of(type(row)), row.pk): row for row in rows}
                rows = [row for key, row in keyed.items() if key not in seen]
                seen.update(keyed)
            if rows and slot.layout:
                pending.append((slot.layout, rows))


def load_sent(layout: SerializerDeclaration, parents: Sequence[Model], sent: Sequence[Any]) -> None:
    """Load the relations that the validated data holds, except lists that it only changes."""
    for source, slot in layout.inputs.items():
        values = [data[source] for data in sent if isinstance(data, dict) and source in data]
        if (
            not values
            or not parents
            or slot.is_column
            or any(isinstance(v, Changes) for v in values)
        ):
            continue
        rows = _load(slot, parents)
        if slot.is_nested and slot.layout:
            items = [item for value in values for item in value or ()] if slot.kind.many else values
            load_sent(slot.layout, rows, items)


def _load(slot: SerializerRelation, parents: Sequence[Model]) -> list[Model]:
    shares = visible_rows(slot.declared, parents)
    for parent, rows in zip(parents, shares, strict=True):
        slot.kind.cache(parent, rows)
    loaded = list({id(row): row for rows in shares for row in rows}.values())
    for row in loaded:
        remember(row)
    return loaded
