from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from django.db import models
from django.db.models import Max, Model, Prefetch, Q, prefetch_related_objects

from nested_crud.engine.fetch import fetch
from nested_crud.engine.meta import Field, ModelClass, Query, columns
from nested_crud.engine.queries import all_rows, chunks, select_in
from nested_crud.engine.relations.base import Kind, in_order, limit_of
from nested_crud.engine.rows import Row, Rows
from nested_crud.engine.snapshots import needs_locking_reads
from nested_crud.engine.tree import Branch, Member, Node

_SCRATCH = "_nested_crud_rows"


class ManyToMany(Kind):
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
        for chunk in chunks(parents, queryset.db):
            prefetch_related_objects(chunk, Prefetch(self.name, queryset.all(), to_attr=_SCRATCH))
        shares = [list({row.pk: row for row in vars(p)[_SCRATCH]}.values()) for p in parents]
        for parent in parents:
            vars(parent).pop(_SCRATCH, None)
        return shares

    def members(
        self, parents: Sequence[Model], queryset: Query, among: Collection[Model] | None = None
    ) -> list[dict[Any, Member]]:
        column = self.far.target_field.attname
        keys = [getattr(parent, self.near.target_field.attname) for parent in parents]
        targets = None if among is None else {getattr(row, column): row for row in among}
        links = self._links(keys, None if targets is None else list(targets), queryset.db)
        if targets is None:
            linked: Iterable[Model] = self._linked(keys, queryset) if links else ()
            if needs_locking_reads(queryset.db):
                linked = select_in(queryset, column, (far for to in links.values() for far in to))
            targets = {getattr(row, column): row for row in linked}
        return [
            {
                targets[far].pk: Member(targets[far], list(found.values()))
                for far, found in links.get(near, {}).items()
                if far in targets
            }
            for near in keys
        ]

    def _linked(self, nears: list[Any], queryset: Query) -> Iterator[Model]:
        for chunk in chunks(nears, queryset.db):
            links = all_rows(self.through, queryset.db).filter(
                **{f"{self.near.attname}__in": chunk}
            )
            among = {f"{self.far.target_field.attname}__in": links.values(self.far.attname)}
            yield from fetch(queryset.filter(**among))

    def _links(
        self, nears: list[Any], fars: list[Any] | None, db: str
    ) -> dict[Any, dict[Any, dict[Any, Model]]]:
        """Junction rows by near end, far end and own key. A mirror row counts with its twin."""
        links: dict[Any, dict[Any, dict[Any, Model]]] = {}
        for near, far in self._directions():
            queryset = all_rows(self.through, db)
            parts = [queryset]
            if fars is not None:
                parts = [queryset.filter(**{f"{far.attname}__in": c}) for c in chunks(fars, db, 2)]
            for part in parts:
                for chunk in chunks(nears, db, 2):
                    for link in select_in(part, near.attname, chunk):
                        found = links.setdefault(getattr(link, near.attname), {})
                        found.setdefault(getattr(link, far.attname), {})[link.pk] = link
        return links

    def next_positions(self, parents: Sequence[Model], order: Field, db: str) -> list[int]:
        keys = [getattr(parent, self.near.target_field.attname) for parent in parents]
        name = order.name if self._is_on_link(order) else f"{self.far.name}__{order.name}"
        lasts = all_rows(self.through, db).values_list(self.near.attname).annotate(Max(name))
        last = dict(select_in(lasts, self.near.attname, keys))
        return [0 if last.get(key) is None else last[key] + 1 for key in keys]

    def was_read_as_linked(self, row: Model) -> bool:
        return f"_prefetch_related_val_{self.near.attname}" in vars(row)

    def choices(self) -> Q | None:
        return None if self.reverse else limit_of(self.field)

    def attach(self, rows: Rows, parent: Row, child: Row, node: Node, branch: Branch) -> None:
        defaults = branch.edge.options.through_defaults or {}
        for near, far in self._directions():
            link = self._new_link(rows, {near: parent, far: child}, node)
            if link.junction:
                continue
            link.junction, link.edge = True, branch.edge
            rows.point(link, near, parent, node)
            rows.point(link, far, child, node)
            for name, default in defaults.items():
                field = columns(self.through)[name]
                value = default() if callable(default) else default
                if isinstance(value, Model):
                    value = getattr(value, field.target_field.attname)
                rows.force(link, field, value)

    def detach(
        self, rows: Rows, parent: Row, child: Row, member: Member, by: Node | Branch
    ) -> None:
        for stored in member.links:
            link = rows.of(stored, by)
            link.junction, link.fate, link.implied = True, "delete", False

    def position_rows(
        self, rows: Rows, parent: Row, child: Row, node: Node, order: Field
    ) -> Sequence[Row]:
        if not self._is_on_link(order):
            return (child,)
        member = node.branch.current.get(child.stored_key) if node.branch else None
        if member is None:
            return (self._new_link(rows, {self.near: parent, self.far: child}, node),)
        key = parent.get(self.near.target_field.attname)
        own = (link for link in member.links if getattr(link, self.near.attname) == key)
        links = [rows.of(link, node) for link in own]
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

    def _new_link(self, rows: Rows, ends: dict[Field, Row], node: Node) -> Row:
        return rows.new(self.through, node, frozenset(ends.items()))

    def _directions(self) -> list[tuple[Field, Field]]:
        forth = (self.near, self.far)
        return [forth, (self.far, self.near)] if self.symmetrical else [forth]

    def _is_on_link(self, order: Field) -> bool:
        return issubclass(self.through, order.model)
