from collections.abc import Collection, Sequence
from typing import Any

from django.db.models import Model, Q

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.queries import all_rows, select_in
from nested_crud.engine.relations.base import ModelRelation, limit_of
from nested_crud.engine.schema.columns import Field, Query
from nested_crud.engine.sql.comparing import folder
from nested_crud.engine.tree import LinkedRow, WantedRelation, WantedRow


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
        fold = folder([column], queryset.db)
        values = [getattr(parent, self.field.attname) for parent in parents]
        rows = select_in(queryset, column.attname, values)
        found = {fold((getattr(row, column.attname),)): [row] for row in rows}
        return [found.get(fold((value,)), []) for value in values]

    def holders(self, children: Collection[Model], db: str) -> dict[Any, Model]:
        if not self.in_place:
            return {}
        keys = {getattr(child, self.field.target_field.attname): child.pk for child in children}
        parents = select_in(all_rows(self.field.model, db), self.field.attname, keys)
        return {keys.get(getattr(parent, self.field.attname)): parent for parent in parents}

    def choices(self) -> Q | None:
        return limit_of(self.field)

    def attach(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        wanted: WantedRow,
        relation: WantedRelation,
    ) -> None:
        rows.point(parent, self.field, child, relation)

    def detach(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        linked: LinkedRow,
        by: WantedRow | WantedRelation,
    ) -> None:
        self._let_go(rows, parent, by)

    def release(self, rows: PlannedRows, holder: Model, wanted: WantedRow) -> None:
        self._let_go(rows, rows.of(holder, wanted), wanted)

    def relate(self, parent: PlannedRow, child: PlannedRow) -> None:
        parent.related.setdefault(self.field, child)

    def _let_go(
        self, rows: PlannedRows, parent: PlannedRow, by: WantedRow | WantedRelation
    ) -> None:
        if self.optional and self.field.attname not in parent.values:
            rows.point(parent, self.field, None, by)
