from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import Model, Q

from nested_crud.engine.schema.columns import Field, ModelClass, Query
from nested_crud.engine.sql import instances
from nested_crud.engine.sql.querysets import fill


@dataclass(slots=True)
class LinkedRow:
    """A row that is in a relation now, with the through rows that put it there."""

    instance: Model
    links: Sequence[Model] = ()


class ModelRelation(ABC):
    """One relation of one model: which columns hold its links, and how to read its rows."""

    #: The attribute on the parent.
    name: str
    target: ModelClass
    #: The field that declares the relation, on whichever side.
    field: Field
    many: bool
    #: Whether a related row holds the key, and so has one parent. Otherwise it is shared.
    exclusive = False
    #: Whether an object without an id means the row that is linked now.
    in_place = False
    #: Whether the parent may be without a related row.
    optional = True
    #: Whether a related row can lose its link and live on.
    can_unlink = True
    #: Whether a related row has no life apart from its parent.
    owned = False
    #: The attributes of a related row that lead back to the parent.
    back: frozenset[str] = frozenset()
    #: Where Django keeps the loaded rows.
    cache_name: str

    # A link is held by the parent, by the related row, or by neither.

    #: The column of the parent that holds the link.
    local_key: Field | None = None
    #: The columns of a related row that hold the link. The last has the parent's key.
    remote_keys: tuple[Field, ...] = ()
    #: The model of the rows that hold the link.
    through: ModelClass | None = None
    #: Its keys to the parent and to the related row: twice, where links are mirrored.
    through_keys: Sequence[tuple[Field, Field]] = ()
    #: Whether only the relation's own manager knows how to read and write it.
    is_managed = False

    @abstractmethod
    def read(
        self, parents: Sequence[Model], queryset: Query, order: Field | None = None
    ) -> list[list[Model]]:
        """Each parent's rows, in one query."""

    def linked_rows(
        self, parents: Sequence[Model], queryset: Query, among: Collection[Model] | None = None
    ) -> list[dict[Any, LinkedRow]]:
        """Each parent's rows by key. With `among`, no other rows need to be looked at."""
        return list(map(as_linked_rows, self.read(parents, queryset)))

    def holders(self, children: Collection[Model], db: str) -> dict[Any, Model]:
        """For those children that belong to some parent: the row that holds that link."""
        return {}

    def parent_values(self, parent: Model, db: str) -> tuple[Any, ...]:
        """What `remote_keys` hold in this parent's rows."""
        return ()

    def fixed_rows(self, db: str) -> dict[Field, Model]:
        """Those of `remote_keys` that refer to one row whatever the parent, with that row."""
        return {}

    def next_positions(self, parents: Sequence[Model], order: Field, db: str) -> list[int]:
        """For each parent, the position after its last row."""
        return [0] * len(parents)

    def hides_links(self) -> bool:
        """Whether a through row may be soft-deleted, and then links nothing."""
        return False

    def hidden_links(self, pairs: Sequence[tuple[Model, Model]], db: str) -> list[list[Model]]:
        """For each parent and row that are not linked, the through rows to bring back."""
        return [[] for _ in pairs]

    def choices(self) -> Q | None:
        """The model's own limit on what may be linked."""
        return None

    # Django's cache of related objects

    def cached(self, parent: Model) -> list[Model] | None:
        """The related rows, if they are loaded on this instance."""
        if self.many:
            rows = instances.prefetched(parent).get(self.cache_name)
            return None if rows is None else list(rows)
        if self.cache_name not in instances.single_rows(parent):
            return None
        row = instances.single_rows(parent)[self.cache_name]
        return [] if row is None else [row]

    def cache(self, parent: Model, rows: list[Model]) -> None:
        """Load these rows on the instance, as ``prefetch_related()`` would."""
        if not self.many:
            instances.single_rows(parent)[self.cache_name] = rows[0] if rows else None
            return
        self.uncache(parent)
        manager = self.target._default_manager
        queryset = manager.none() if parent.pk is None else getattr(parent, self.name).all()
        instances.set_prefetched(parent, self.cache_name, fill(queryset, rows))

    def uncache(self, parent: Model) -> None:
        loaded = instances.prefetched(parent) if self.many else instances.single_rows(parent)
        loaded.pop(self.cache_name, None)

    def was_read_as_linked(self, row: Model) -> bool:
        """Whether Django loaded this shared row through a link, which may have gone since."""
        return any(instances.was_prefetched_through(row, near) for near, _ in self.through_keys[:1])


def as_linked_rows(rows: list[Model]) -> dict[Any, LinkedRow]:
    return {row.pk: LinkedRow(row) for row in rows}


def limit_of(field: Field) -> Q | None:
    limit = field.get_limit_choices_to()
    if not limit:
        return None
    return limit if isinstance(limit, Q) else Q(**limit)
