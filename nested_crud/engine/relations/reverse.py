from collections.abc import Collection, Iterable, Sequence
from typing import Any

from django.db.models import Max, Model

from nested_crud.engine.equality import Equality
from nested_crud.engine.queries import in_order, keyed, select_any
from nested_crud.engine.relations.base import LinkedRow, ModelRelation, as_linked_rows
from nested_crud.engine.schema import on_delete
from nested_crud.engine.schema.columns import Field, ModelClass, Query, columns_of
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.instances import single_rows


class KeyOnChild(ModelRelation):
    """A relation whose rows name their parent in `remote_keys`."""

    exclusive = True
    #: What the model itself does to these rows when their parent is deleted.
    on_parent_delete: on_delete.Effect
    #: Whether the rows are the parent's own, in the table of a model that inherits from it.
    is_subclass_part = False
    #: The many-to-many field whose through rows these are, if they are.
    through_of: Field | None = None

    def read(
        self, parents: Sequence[Model], queryset: Query, order: Field | None = None
    ) -> list[list[Model]]:
        queryset = in_order(queryset, *([order.name] if order else []))
        keys = (self.parent_values(parent, queryset.db) for parent in parents)
        rows = select_any(queryset, self._names, (key for key in keys if None not in key))
        return self.share_out(parents, rows, queryset.db)

    def share_out(
        self, parents: Sequence[Model], rows: Iterable[Model], db: str
    ) -> list[list[Model]]:
        """Which of these rows belong to each parent."""
        keys = [self.parent_values(parent, db) for parent in parents]
        held = [row for row in keyed(rows).values() if getattr(row, self._names[-1]) is not None]
        return Equality(db).match(held, self.remote_keys, keys, distinct=True)

    def linked_rows(
        self, parents: Sequence[Model], queryset: Query, among: Collection[Model] | None = None
    ) -> list[dict[Any, LinkedRow]]:
        if among is None:
            return super().linked_rows(parents, queryset)
        return list(map(as_linked_rows, self.share_out(parents, among, queryset.db)))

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


class Reverse(KeyOnChild):
    """The other side of a foreign key or one-to-one field."""

    def __init__(self, side: Field, model: ModelClass) -> None:
        field = self.field = side.field
        self.name = side.get_accessor_name()
        self.cache_name = side.cache_name
        self.target = side.related_model
        self.many = side.multiple
        self.in_place = not side.multiple
        self.remote_keys = (field,)
        self.back = frozenset({field.name, field.attname})
        effect = self.on_parent_delete = on_delete.effect(field)
        self.can_unlink = field.null or effect == "set"
        self.owned = effect == "cascade" or not self.can_unlink
        self.is_subclass_part = side.parent_link
        other: Field
        for other in model._meta.get_fields(include_hidden=True):
            other = getattr(other, "field", other)
            if other.many_to_many and getattr(other.remote_field, "through", None) is self.target:
                self.through_of = other

    def parent_values(self, parent: Model, db: str) -> tuple[Any, ...]:
        return (getattr(parent, self.field.target_field.attname),)

    def read(
        self, parents: Sequence[Model], queryset: Query, order: Field | None = None
    ) -> list[list[Model]]:
        shares, name = super().read(parents, queryset, order), self.field.cache_name
        for parent, rows in zip(parents, shares, strict=True):
            for row in rows:
                single_rows(row)[name] = parent
        return shares


class Generic(KeyOnChild):
    """A ``GenericRelation``."""

    many = owned = True
    on_parent_delete = "cascade"

    def __init__(self, field: Field, model: ModelClass) -> None:
        self.field = field
        self.name = self.cache_name = field.name
        self.target = field.related_model
        self._model = model
        names = (field.content_type_field_name, field.object_id_field_name)
        self.remote_keys = tuple(columns_of(self.target)[name] for name in names)
        pointers = (
            pointer.name
            for pointer in self.target._meta.private_fields
            if (getattr(pointer, "ct_field", None), getattr(pointer, "fk_field", None)) == names
        )
        self.back = frozenset({*names, *self._names, *pointers})
        self.can_unlink = all(key.null for key in self.remote_keys)

    def parent_values(self, parent: Model, db: str) -> tuple[Any, ...]:
        (content_type,) = self.fixed_rows(db).values()
        return (content_type.pk, self.remote_keys[1].to_python(parent.pk))

    def fixed_rows(self, db: str) -> dict[Field, Model]:
        key = self.remote_keys[0]
        manager = key.related_model.objects.db_manager(db)
        return {key: manager.get_for_model(self._model, self.field.for_concrete_model)}
