from collections.abc import Collection, Sequence
from typing import Any

from django.db.models import Model, Q

from nested_crud.engine.equality import Equality
from nested_crud.engine.queries import keyed, select_in
from nested_crud.engine.relations.base import ModelRelation, limit_of
from nested_crud.engine.schema.columns import Field, Query
from nested_crud.engine.schema.databases import all_rows


class Forward(ModelRelation):
    """A foreign key or one-to-one field on the parent."""

    many = False

    def __init__(self, field: Field) -> None:
        self.field = self.local_key = field
        self.name = self.cache_name = field.name
        self.target = field.related_model
        self.in_place = field.unique
        self.optional = field.null
        self.back = frozenset({field.remote_field.get_accessor_name()})

    def read(
        self, parents: Sequence[Model], queryset: Query, order: Field | None = None
    ) -> list[list[Model]]:
        column = self.field.target_field
        values = [getattr(parent, self.field.attname) for parent in parents]
        rows = list(keyed(select_in(queryset, column.attname, values)).values())
        return Equality(queryset.db).match(rows, [column], [(value,) for value in values])

    def holders(self, children: Collection[Model], db: str) -> dict[Any, Model]:
        if not self.in_place:
            return {}
        keys = {getattr(child, self.field.target_field.attname): child.pk for child in children}
        parents = select_in(all_rows(self.field.model, db), self.field.attname, keys)
        return {keys.get(getattr(parent, self.field.attname)): parent for parent in parents}

    def choices(self) -> Q | None:
        return limit_of(self.field)
