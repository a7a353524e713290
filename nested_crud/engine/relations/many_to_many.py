from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from itertools import chain
from operator import attrgetter
from typing import Any

from django.db import connections, models
from django.db.models import Max, Model, Prefetch, Q, prefetch_related_objects

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.queries import all_rows, chunks, keyed, select_crossed, select_in
from nested_crud.engine.relations.base import ModelRelation, in_order, limit_of
from nested_crud.engine.schema.columns import Field, ModelClass, Query, columns, key_getter
from nested_crud.engine.sql.fetch import fetch_joined
from nested_crud.engine.tree import LinkedRow, WantedRelation, WantedRow

_SCRATCH = "_nested_crud_rows"


class ManyToMany(ModelRelation):
    """Either side of a many-to-many field. Links are rows of the through model."""

    many = True
    through: ModelClass

    def __init__(self, side: Field) -> None:
        self.reverse = not isinstance(side, models.ManyToManyField)
        field = self.field = side.field if self.reverse else side
        relation = field.remote_field
        self.target = side.related_model
        self.through = relation.through
        self.symmetrical = relation.symmetrical
        ends = [columns(self.through)[field.m2m_field_name()]]
        ends.append(columns(self.through)[field.m2m_reverse_field_name()])
        self.near, self.far = reversed(ends) if self.reverse else ends
        #: The attribute in which a prefetch leaves the parent's key on a row.
        self._mark = f"_prefetch_related_val_{self.near.attname}"
        self._directions = [(self.near, self.far), (self.far, self.near)][: 1 + self.symmetrical]
        self.name = relation.get_accessor_name() if self.reverse else field.name
        self.cache_name = field.related_query_name() if self.reverse else field.name
        is_own_way_back = self.reverse or self.symmetrical
        self.back = frozenset({field.name if is_own_way_back else relation.get_accessor_name()})

    def read(
        self, parents: Sequence[Model], queryset: Query, order: Field | None = None
    ) -> list[list[Model]]:
        if order is None:
            queryset = in_order(queryset)
        elif self._is_on_link(order):
            queryset = in_order(queryset, f"{self.far.related_query_name()}__{order.name}")
        else:
            queryset = in_order(queryset, order.name)
        return [
            list(keyed(rows).values())
            for chunk in chunks(parents, queryset.db)
            for rows in self._joined(chunk, queryset) or self._prefetched(chunk, queryset)
        ]

    def _joined(self, parents: Sequence[Model], queryset: Query) -> list[list[Model]] | None:
        """What a prefetch would give, unless the field's own manager may have more to say."""
        is_stock = type(self.field) is models.ManyToManyField
        path = self.field.name if self.reverse else self.field.related_query_name()
        if not is_stock or (found := fetch_joined(queryset, path, parents)) is None:
            return None
        shares: dict[Any, list[Model]] = defaultdict(list)
        for key, row in found:
            setattr(row, self._mark, key)
            shares[key].append(row)
        # A parent that was made in Python may spell its key otherwise than a loaded one.
        stored_form = partial(self.near.get_db_prep_value, connection=connections[queryset.db])
        shares = {stored_form(key): rows for key, rows in shares.items()}
        column = self.near.target_field.attname
        return [shares.get(stored_form(getattr(parent, column)), []) for parent in parents]

    def _prefetched(self, parents: Sequence[Model], queryset: Query) -> list[list[Model]]:
        prefetch_related_objects(parents, Prefetch(self.name, queryset.all(), to_attr=_SCRATCH))
        shares = [vars(parent)[_SCRATCH] for parent in parents]
        for parent in parents:
            vars(parent).pop(_SCRATCH, None)
        return shares

    def linked_rows(
        self, parents: Sequence[Model], queryset: Query, among: Collection[Model] | None = None
    ) -> list[dict[Any, LinkedRow]]:
        column = self.far.target_field.attname
        keys = [getattr(parent, self.near.target_field.attname) for parent in parents]
        fars = None if among is None else [getattr(row, column) for row in among]
        links = self._links(keys, fars, queryset.db)
        rows: Iterable[Model] | None = among
        if rows is None:
            rows = select_in(queryset.order_by(), column, chain.from_iterable(links.values()))
        targets, key_of = {getattr(row, column): row for row in rows}, key_getter(self.target)
        return [
            {
                key_of(row): LinkedRow(row, found)
                for far, found in links[near].items()
                if (row := targets.get(far)) is not None
            }
            for near in keys
        ]

    def _links(
        self, nears: list[Any], fars: list[Any] | None, db: str
    ) -> dict[Any, dict[Any, list[Model]]]:
        """Junction rows by near end and far end. A mirror row counts with its twin."""
        links: dict[Any, dict[Any, list[Model]]] = defaultdict(dict)
        queryset = all_rows(self.through, db)
        for near, far in self._directions:
            names = (near.attname, far.attname)
            ends = attrgetter(*names)
            if fars is None:
                found: Iterable[Model] = select_in(queryset, near.attname, nears)
            else:
                found = select_crossed(queryset, names, nears, fars)
            for link in found:
                here, there = ends(link)
                if here != there or near is self.near:
                    links[here].setdefault(there, []).append(link)
        return links

    def next_positions(self, parents: Sequence[Model], order: Field, db: str) -> list[int]:
        keys = [getattr(parent, self.near.target_field.attname) for parent in parents]
        name = order.name if self._is_on_link(order) else f"{self.far.name}__{order.name}"
        lasts = all_rows(self.through, db).values_list(self.near.attname).annotate(Max(name))
        last = dict(select_in(lasts, self.near.attname, keys))
        return [0 if last.get(key) is None else last[key] + 1 for key in keys]

    def was_read_as_linked(self, row: Model) -> bool:
        return self._mark in vars(row)

    def choices(self) -> Q | None:
        return None if self.reverse else limit_of(self.field)

    def attach(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        wanted: WantedRow,
        relation: WantedRelation,
    ) -> None:
        defaults = relation.declared.options.through_defaults or {}
        for near, far in self._directions:
            link = self._new_link(rows, near, parent, far, child, wanted)
            if link.junction:
                continue
            link.junction, link.declared = True, relation.declared
            link.refer(near, parent)
            link.refer(far, child)
            for name, default in defaults.items():
                field = columns(self.through)[name]
                value = default() if callable(default) else default
                if isinstance(value, Model):
                    value = getattr(value, field.target_field.attname)
                rows.force(link, field, value)

    def detach(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        linked: LinkedRow,
        by: WantedRow | WantedRelation,
    ) -> None:
        for stored in linked.links:
            link = rows.of(stored, by)
            link.junction, link.fate, link.implied = True, "delete", False

    def position_rows(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        wanted: WantedRow,
        order: Field,
    ) -> Sequence[PlannedRow]:
        if not self._is_on_link(order):
            return (child,)
        linked = wanted.via.current.get(child.stored_key) if wanted.via else None
        if linked is None:
            return (self._new_link(rows, self.near, parent, self.far, child, wanted),)
        key = parent.get(self.near.target_field.attname)
        own = (link for link in linked.links if getattr(link, self.near.attname) == key)
        links = [rows.of(link, wanted) for link in own]
        for link in links:
            link.junction = True
        return links

    def signal_arguments(self, children: Sequence[Any]) -> dict[str, Any]:
        keys = {getattr(child, self.far.target_field.attname) for child in children}
        return {
            "sender": self.through,
            "reverse": self.reverse,
            "model": self.target,
            "pk_set": keys,
        }

    def _new_link(
        self,
        rows: PlannedRows,
        near: Field,
        parent: PlannedRow,
        far: Field,
        child: PlannedRow,
        wanted: WantedRow,
    ) -> PlannedRow:
        """The same row from whichever side it is asked for."""
        one, other = (near.name, parent), (far.name, child)
        return rows.new(self.through, wanted, one + other if near.name < far.name else other + one)

    def _is_on_link(self, order: Field) -> bool:
        return issubclass(self.through, order.model)
