from abc import abstractmethod
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from django.db.models import Max, Model

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, Ref
from nested_crud.engine.queries import all_rows, keyed, select_any
from nested_crud.engine.relations.base import ModelRelation, as_linked_rows, in_order
from nested_crud.engine.schema import on_delete
from nested_crud.engine.schema.columns import Field, ModelClass, Query, columns
from nested_crud.engine.sql.comparing import folded_getter, folder
from nested_crud.engine.tree import LinkedRow, WantedRelation, WantedRow


class KeyOnChild(ModelRelation):
    """A relation whose rows name their parent in `remote_keys`."""

    exclusive = True

    @abstractmethod
    def parent_values(self, parent: Model, db: str) -> tuple[Any, ...]: ...

    def read(
        self, parents: Sequence[Model], queryset: Query, order: Field | None = None
    ) -> list[list[Model]]:
        queryset = in_order(queryset, *([order.name] if order else []))
        keys = [self.parent_values(parent, queryset.db) for parent in parents]
        rows = select_any(queryset, self._names, (key for key in keys if None not in key))
        return self._share_out(keys, rows, queryset.db)

    def linked_rows(
        self, parents: Sequence[Model], queryset: Query, among: Collection[Model] | None = None
    ) -> list[dict[Any, LinkedRow]]:
        if among is None:
            return super().linked_rows(parents, queryset)
        keys = [self.parent_values(parent, queryset.db) for parent in parents]
        shares = self._share_out(keys, among, queryset.db)
        return [as_linked_rows(rows) for rows in shares]

    def holders(self, children: Collection[Model], db: str) -> dict[Any, Model]:
        name = self._names[-1]
        return {child.pk: child for child in children if getattr(child, name) is not None}

    def next_positions(self, parents: Sequence[Model], order: Field, db: str) -> list[int]:
        keys = [self.parent_values(parent, db) for parent in parents]
        lasts = all_rows(self.target, db).values_list(*self._names).annotate(Max(order.name))
        last = {found[:-1]: found[-1] for found in select_any(lasts, self._names, keys)}
        return [0 if last.get(key) is None else last[key] + 1 for key in keys]

    @property
    def _names(self) -> list[str]:
        return [field.attname for field in self.remote_keys]

    def _share_out(self, keys: list[tuple[Any, ...]], rows: Any, db: str) -> list[list[Model]]:
        fold, key_of = folder(self.remote_keys, db), folded_getter(self.remote_keys, db)
        shares: dict[tuple[Any, ...], list[Model]] = defaultdict(list)
        for row in keyed(list(rows)).values():
            shares[key_of(row)].append(row)
        return [[] if None in key else list(shares.get(fold(key), ())) for key in keys]


class Reverse(KeyOnChild):
    """The other side of a foreign key or one-to-one field."""

    def __init__(self, relation: Field) -> None:
        field = self.field = relation.field
        self.name = relation.get_accessor_name()
        self.cache_name = relation.cache_name
        self.target = relation.related_model
        self.many = relation.multiple
        self.in_place = not relation.multiple
        self.remote_keys = (field,)
        self.back = frozenset({field.name, field.attname})
        effect = self.on_parent_delete = on_delete.effect(field)
        self.can_unlink = field.null or effect == "set"
        self.owned = effect == "cascade" or not self.can_unlink

    def parent_values(self, parent: Model, db: str) -> tuple[Any, ...]:
        return (getattr(parent, self.field.target_field.attname),)

    def read(
        self, parents: Sequence[Model], queryset: Query, order: Field | None = None
    ) -> list[list[Model]]:
        shares, name = super().read(parents, queryset, order), self.field.cache_name
        for parent, rows in zip(parents, shares, strict=True):
            for row in rows:
                row._state.fields_cache[name] = parent
        return shares

    def attach(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        wanted: WantedRow,
        relation: WantedRelation,
    ) -> None:
        rows.point(child, self.field, parent, wanted)

    def detach(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        linked: LinkedRow,
        by: WantedRow | WantedRelation,
    ) -> None:
        rows.set(child, self.field, on_delete.unlinked_value(self.field), by)

    def relate(self, parent: PlannedRow, child: PlannedRow) -> None:
        child.related.setdefault(self.field, parent)


class Generic(KeyOnChild):
    """A ``GenericRelation``."""

    many = True

    def __init__(self, field: Field, model: ModelClass) -> None:
        self.field = field
        self.name = self.cache_name = field.name
        self.target = field.related_model
        self._model = model
        names = (field.content_type_field_name, field.object_id_field_name)
        self.remote_keys = tuple(columns(self.target)[name] for name in names)
        pointers = (
            pointer.name
            for pointer in self.target._meta.private_fields
            if (getattr(pointer, "ct_field", None), getattr(pointer, "fk_field", None)) == names
        )
        self.back = frozenset({*names, *self._names, *pointers})
        self.can_unlink = all(key.null for key in self.remote_keys)
        self.owned = True
        self.on_parent_delete = "cascade"

    def parent_values(self, parent: Model, db: str) -> tuple[Any, ...]:
        return (self._content_type(db).pk, self.remote_keys[1].to_python(parent.pk))

    def attach(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        wanted: WantedRow,
        relation: WantedRelation,
    ) -> None:
        type_field, id_field = self.remote_keys
        key = parent.get(parent.model._meta.pk.attname)
        content_type = child.related[type_field] = self._content_type(rows.db)
        rows.set(child, type_field, content_type.pk, wanted)
        rows.set(child, id_field, key if isinstance(key, Ref) else id_field.to_python(key), wanted)

    def detach(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        linked: LinkedRow,
        by: WantedRow | WantedRelation,
    ) -> None:
        for field in self.remote_keys:
            rows.set(child, field, None, by)

    def _content_type(self, db: str) -> Model:
        manager = self.remote_keys[0].related_model.objects.db_manager(db)
        found: Model = manager.get_for_model(self._model, self.field.for_concrete_model)
        return found
