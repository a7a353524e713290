from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from django.db.models import Model, Q

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.queries import keyed
from nested_crud.engine.schema.columns import Field, ModelClass, Query
from nested_crud.engine.schema.on_delete import Effect
from nested_crud.engine.tree import LinkedRow, WantedRelation, WantedRow


class ModelRelation(ABC):
    """One relation of one model: how to read it, and what linking and unlinking write."""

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
    #: What the model itself does to related rows when their parent is deleted.
    on_parent_delete: Effect = "nothing"
    #: The column of the parent that holds the link, if one does.
    local_key: Field | None = None
    #: The columns of a related row that hold the link.
    remote_keys: tuple[Field, ...] = ()
    #: The model of the rows that hold the link, if it is neither side.
    through: ModelClass | None = None
    #: The attributes of a related row that lead back to the parent.
    back: frozenset[str] = frozenset()
    #: Where Django keeps the loaded rows.
    cache_name: str

    # Reading

    @abstractmethod
    def read(
        self, parents: Sequence[Model], queryset: Query, order: Field | None = None
    ) -> list[list[Model]]:
        """Each parent's rows, in one query."""

    def linked_rows(
        self, parents: Sequence[Model], queryset: Query, among: Collection[Model] | None = None
    ) -> list[dict[Any, LinkedRow]]:
        """Each parent's rows by key. With `among`, no other rows need to be looked at."""
        return [as_linked_rows(rows) for rows in self.read(parents, queryset)]

    def holders(self, children: Collection[Model], db: str) -> dict[Any, Model]:
        """For those children that belong to some parent: the row that holds that link."""
        return {}

    def parent_values(self, parent: Model, db: str) -> tuple[Any, ...]:
        """What `remote_keys` hold in this parent's rows."""
        return ()

    def next_positions(self, parents: Sequence[Model], order: Field, db: str) -> list[int]:
        """For each parent, the position after its last row."""
        return [0] * len(parents)

    def choices(self) -> Q | None:
        """The model's own limit on what may be linked."""
        return None

    # Writing

    @abstractmethod
    def attach(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        wanted: WantedRow,
        relation: WantedRelation,
    ) -> None:
        """Link a row that is not linked yet."""

    @abstractmethod
    def detach(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        linked: LinkedRow,
        by: WantedRow | WantedRelation,
    ) -> None:
        """Take a linked row out of the relation."""

    def release(self, rows: PlannedRows, holder: Model, wanted: WantedRow) -> None:  # noqa: B027
        """Make another parent let go of a row, where attaching it does not do so already."""

    def relate(self, parent: PlannedRow, child: PlannedRow) -> None:  # noqa: B027
        """Let two rows that stay linked reach each other in memory."""

    def position_rows(
        self,
        rows: PlannedRows,
        parent: PlannedRow,
        child: PlannedRow,
        wanted: WantedRow,
        order: Field,
    ) -> Sequence[PlannedRow]:
        """The rows whose `order` column receives the child's position."""
        return (child,)

    def signal_arguments(self, children: Sequence[Any]) -> dict[str, Any]:
        """What ``m2m_changed`` says about these rows, for a relation that has a `through`."""
        return {}

    # Django's cache of related objects

    def was_read_as_linked(self, row: Model) -> bool:
        """Whether Django loaded this shared row through a link, which may have gone since."""
        return False

    def cached(self, parent: Model) -> list[Model] | None:
        """The related rows, if they are loaded on this instance."""
        if self.many:
            rows = getattr(parent, "_prefetched_objects_cache", {}).get(self.cache_name)
            return None if rows is None else list(rows)
        cache: Mapping[str, Any] = parent._state.fields_cache
        if self.cache_name not in cache:
            return None
        return [] if cache[self.cache_name] is None else [cache[self.cache_name]]

    def cache(self, parent: Model, rows: list[Model]) -> None:
        """Load these rows on the instance, as ``prefetch_related()`` would."""
        if not self.many:
            parent._state.fields_cache[self.cache_name] = rows[0] if rows else None
            return
        self.uncache(parent)
        manager = self.target._default_manager
        queryset: Any = (
            manager.none() if parent.pk is None else getattr(parent, self.name).get_queryset()
        )
        queryset._result_cache, queryset._prefetch_done = rows, True
        vars(parent).setdefault("_prefetched_objects_cache", {})[self.cache_name] = queryset

    def uncache(self, parent: Model) -> None:
        prefetched = vars(parent).get("_prefetched_objects_cache", {})
        (prefetched if self.many else parent._state.fields_cache).pop(self.cache_name, None)


def as_linked_rows(rows: list[Model]) -> dict[Any, LinkedRow]:
    return {key: LinkedRow(row) for key, row in keyed(rows).items()}


def in_order(queryset: Query, *order: str) -> Query:
    """Order by the given fields, else as the queryset does, else by key."""
    if order:
        return queryset.order_by(*order, "pk")
    return queryset if queryset.ordered else queryset.order_by("pk")


def limit_of(field: Field) -> Q | None:
    limit = field.get_limit_choices_to()
    if not limit:
        return None
    return limit if isinstance(limit, Q) else Q(**limit)
