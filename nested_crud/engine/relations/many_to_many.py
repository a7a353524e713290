from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from itertools import chain
from typing import Any

from django.db.models import ForeignObjectRel, Max, Model, Prefetch, Q, prefetch_related_objects

from nested_crud.engine.queries import by_key, in_order, keyed, select_crossed, select_in
from nested_crud.engine.relations.base import LinkedRow, ModelRelation, limit_of
from nested_crud.engine.schema.batching import is_stock_many_to_many
from nested_crud.engine.schema.columns import Field, ModelClass, Query, columns_of
from nested_crud.engine.schema.constraints import identifies
from nested_crud.engine.schema.conventions import live, soft_delete_field
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.querysets import has_narrow_manager
from nested_crud.engine.sql.statements import chunks

_SCRATCH = "_nested_crud_rows"


class Managed(ModelRelation):
    """Either side of a many-to-many relation of which only its related manager is known."""

    many = is_managed = True

    def __init__(self, side: Field) -> None:
        self.reverse = isinstance(side, ForeignObjectRel)
        field = self.field = side.field if self.reverse else side
        way_back = field.remote_field.get_accessor_name()
        self.target = side.related_model
        self.name = way_back if self.reverse else field.name
        self.cache_name = field.related_query_name() if self.reverse else field.name
        self.symmetrical = getattr(field.remote_field, "symmetrical", False)
        self.back = frozenset({field.name if self.reverse or self.symmetrical else way_back})

    def read(
        self, parents: Sequence[Model], queryset: Query, order: Field | None = None
    ) -> list[list[Model]]:
        """One query for each parent, since only its manager knows the rows and their order."""
        managers = (getattr(parent, self.name).db_manager(queryset.db) for parent in parents)
        shares = [keyed(manager.all()) for manager in managers]
        visible = by_key(queryset, chain.from_iterable(shares))
        return [[visible[key] for key in keys if key in visible] for keys in shares]


class ManyToMany(Managed):
    """Either side of a ``ManyToManyField``. Links are rows of the through model."""

    through: ModelClass

    def __init__(self, side: Field) -> None:
        super().__init__(side)
        field = self.field
        self.is_managed = not is_stock_many_to_many(field)
        self.through = field.remote_field.through
        names = (field.m2m_field_name(), field.m2m_reverse_field_name())
        ends = [columns_of(self.through)[name] for name in names]
        self.near, self.far = reversed(ends) if self.reverse else ends
        self.through_keys = [(self.near, self.far), (self.far, self.near)][: 1 + self.symmetrical]

    def read(
        self, parents: Sequence[Model], queryset: Query, order: Field | None = None
    ) -> list[list[Model]]:
        shares = self._read_all(parents, queryset, order)
        if not self.hides_links():
            return shares
        keys, column = self._keys_of(parents), self.far.target_field.attname
        links = self._links(self._live_links(queryset.db), keys, None)
        is_on_link = order is not None and issubclass(self.through, order.model)
        for key, rows in zip(keys, shares, strict=True):
            own = links[key]
            rows[:] = [row for row in rows if getattr(row, column) in own]
            if order and is_on_link:  # The query's order counts hidden links too.
                places = {far: getattr(its[0], order.attname) or 0 for far, its in own.items()}
                rows.sort(key=partial(_place, places, column))
        return shares

    def hides_links(self) -> bool:
        return bool(soft_delete_field(self.through)) or has_narrow_manager(self.through)

    def hidden_links(self, pairs: Sequence[tuple[Model, Model]], db: str) -> list[list[Model]]:
        """Where a manager hides them and the pair is not unique, ``add()`` makes another row."""
        is_unique = identifies(self.through, frozenset({self.near.attname, self.far.attname}))
        if not is_unique and not soft_delete_field(self.through):
            return super().hidden_links(pairs, db)
        nears = self._keys_of([parent for parent, _ in pairs])
        fars = [getattr(row, self.far.target_field.attname) for _, row in pairs]
        links = self._links(all_rows(self.through, db), nears, fars)
        return [links[near].get(far, []) for near, far in zip(nears, fars, strict=True)]

    def _live_links(self, db: str) -> Query:
        return live(self.through._default_manager.using(db).order_by())

    def _read_all(
        self, parents: Sequence[Model], queryset: Query, order: Field | None
    ) -> list[list[Model]]:
        if self.is_managed and order is None:
            return super().read(parents, queryset)
        if order is None:
            queryset = in_order(queryset)
        elif issubclass(self.through, order.model):
            queryset = in_order(queryset, f"{self.far.related_query_name()}__{order.name}")
        else:
            queryset = in_order(queryset, order.name)
        for chunk in chunks(parents, queryset.db):
            prefetch_related_objects(chunk, Prefetch(self.name, queryset.all(), to_attr=_SCRATCH))
        shares = [list(keyed(vars(parent)[_SCRATCH]).values()) for parent in parents]
        for parent in parents:
            vars(parent).pop(_SCRATCH, None)
        return shares

    def linked_rows(
        self, parents: Sequence[Model], queryset: Query, among: Collection[Model] | None = None
    ) -> list[dict[Any, LinkedRow]]:
        column = self.far.target_field.attname
        keys = self._keys_of(parents)
        fars = None if among is None else [getattr(row, column) for row in among]
        links = self._links(self._live_links(queryset.db), keys, fars)
        if among is not None:
            shares: Iterable[Iterable[Model]] = [among] * len(parents)
        elif self.is_managed:
            shares = super().read(parents, queryset)
        else:
            rows = select_in(queryset.order_by(), column, chain.from_iterable(links.values()))
            targets = {getattr(row, column): row for row in rows}
            shares = [[targets[far] for far in links[key] if far in targets] for key in keys]
        return [
            {row.pk: LinkedRow(row, its) for row in rows if (its := own.get(getattr(row, column)))}
            for rows, own in zip(shares, map(links.__getitem__, keys), strict=True)
        ]

    def _links(
        self, queryset: Query, nears: list[Any], fars: list[Any] | None
    ) -> dict[Any, dict[Any, list[Model]]]:
        """Through rows by near end and far end. A mirror row counts with its twin."""
        links: dict[Any, dict[Any, list[Model]]] = defaultdict(dict)
        for near, far in self.through_keys:
            if fars is None:
                found = select_in(queryset, near.attname, nears)
            else:
                found = select_crossed(queryset, (near.attname, far.attname), nears, fars)
            for link in found:
                here, there = getattr(link, near.attname), getattr(link, far.attname)
                if here != there or near is self.near:
                    links[here].setdefault(there, []).append(link)
        return links

    def _keys_of(self, parents: Sequence[Model]) -> list[Any]:
        return [getattr(parent, self.near.target_field.attname) for parent in parents]

    def next_positions(self, parents: Sequence[Model], order: Field, db: str) -> list[int]:
        keys, is_on_link = self._keys_of(parents), issubclass(self.through, order.model)
        name = order.name if is_on_link else f"{self.far.name}__{order.name}"
        lasts = all_rows(self.through, db).values_list(self.near.attname).annotate(Max(name))
        last = dict(select_in(lasts, self.near.attname, keys))
        return [0 if last.get(key) is None else last[key] + 1 for key in keys]

    def choices(self) -> Q | None:
        return None if self.reverse else limit_of(self.field)


def _place(places: dict[Any, Any], column: str, row: Model) -> Any:
    return places[getattr(row, column)]
