"""Load relations on instances, for callers that get objects rather than JSON."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Model

from nested_crud.engine.reading import remember, visible_rows
from nested_crud.engine.schema import table_of
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.input.sent import Changes


def load_eager(declaration: SerializerDeclaration, instance: Model, expand: set[str]) -> None:
    """One query a relation and level. Stored rows that loop end it."""
    pending = [(declaration, [instance])]
    seen: set[tuple[Any, ...]] = set()
    for declaration, parents in pending:
        for declared in declaration.related:
            is_asked = declared.options.eager or declared.dotted_name in expand
            is_shown = declared.child or (declared.kind.many and declared.id_fields)
            if declared.steps or not (is_asked and is_shown):
                continue
            rows = _load(declared, parents)
            if declared.child and declared.child._repeats:
                keyed = {(declared.source, table_of(type(row)), row.pk): row for row in rows}
                rows = [row for key, row in keyed.items() if key not in seen]
                seen.update(keyed)
            if rows and declared.nested:
                pending.append((declared.nested, rows))


def load_sent(
    declaration: SerializerDeclaration, parents: Sequence[Model], sent: Sequence[Any]
) -> None:
    """Load the relations that the validated data holds, except lists that it only changes."""
    for source, declared in declaration.inputs.items():
        values = [data[source] for data in sent if isinstance(data, dict) and source in data]
        is_upsert = any(isinstance(value, Changes) for value in values)
        if not values or not parents or declared.is_column or is_upsert:
            continue
        rows = _load(declared, parents)
        if declared.nests and declared.nested:
            lists = values if declared.kind.many else [values]
            items = [item for value in lists for item in value or ()]
            load_sent(declared.nested, rows, items)


def _load(declared: SerializerRelation, parents: Sequence[Model]) -> list[Model]:
    shares = visible_rows(declared, parents)
    for parent, rows in zip(parents, shares, strict=True):
        declared.kind.cache(parent, rows)
    loaded = list({id(row): row for rows in shares for row in rows}.values())
    for row in loaded:
        remember(row)
    return loaded
