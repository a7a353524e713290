"""The stored rows that refer to given rows, read once a key and value."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from django.db.models import Model

from nested_crud.engine.queries import all_rows
from nested_crud.engine.relations import ModelRelation, inbound
from nested_crud.engine.schema import on_delete
from nested_crud.engine.schema.columns import Field, ModelClass, cache


class Way(NamedTuple):
    """One way in which rows of some model refer to rows of another."""

    kind: ModelRelation
    effect: on_delete.Effect
    #: The many-to-many field whose links these rows are, if they are.
    junction_of: Field | None


@cache
def ways(model: ModelClass) -> tuple[Way, ...]:
    sides: Any = model._meta.get_fields(include_hidden=True)
    junctions = {
        field.remote_field.through: field
        for side in sides
        if side.many_to_many and (field := getattr(side, "field", side))
    }
    return tuple(
        Way(kind, kind.on_parent_delete, junctions.get(kind.target)) for kind in inbound(model)
    )


class Referrers:
    def __init__(self, db: str) -> None:
        self.db = db
        self._read: dict[tuple[ModelRelation, Any], list[Model]] = {}

    def of(self, way: Way, targets: Sequence[Model]) -> list[list[Model]]:
        kind = way.kind
        unread = [target for target in targets if (kind, target.pk) not in self._read]
        if unread:
            found = kind.read(unread, all_rows(kind.target, self.db))
            self._read.update({(kind, t.pk): rows for t, rows in zip(unread, found, strict=True)})
        return [self._read[kind, target.pk] for target in targets]
