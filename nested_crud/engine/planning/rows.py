"""The final state of every row that a write touches, however often the tree names it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import Declaration, DeclaredRelation
from nested_crud.engine.errors import Message, Path, Problem
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.schema.batching import (
    Bulk,
    Operation,
    has_plain_attributes,
    has_receivers,
    why_links_not_batched,
    why_not_batched,
)
from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    Query,
    cache,
    columns_of,
    key_columns,
    table_of,
    target_column,
    value_field,
    verbose_name,
)
from nested_crud.engine.schema.values import same
from nested_crud.engine.tree import Label, Origin, OwnCode, WantedRelation, WantedRow

RemovalKind = Literal["delete", "soft_delete"]
#: Stands for a row's removal where a column's name is expected.
REMOVAL = "<removal>"


class Ref(NamedTuple):
    """A column of a new row: a value that exists only once that row is inserted."""

    row: PlannedRow
    attname: str


class PlannedRow:
    #: What becomes of a row that is removed.
    removal: RemovalKind | None = None
    #: The project's queryset whose own ``delete()`` is to remove it.
    deleted_by: Query | None = None
    #: Whether the change follows from a deletion, and is made by it.
    implied: bool = False
    #: Whether the row is saved even if none of its columns changes.
    touched: bool = False
    #: Whether it is a many-to-many link, rather than a row that the client knows.
    is_through: bool = False
    #: Whether any of its columns waits for a new row.
    waits: bool = False
    #: The wanted row whose own code or object is used to save it.
    wanted: WantedRow | None = None
    #: The relation it was reached through, if that is a declared one.
    declared: DeclaredRelation | None = None
    #: Attributes to set that are not columns.
    extras: Mapping[str, Any] = {}
    #: More such attributes, which are no reason to save the row.
    echoes: Mapping[str, Any] = {}
    #: On a model with descriptors: the values to set as they were sent, in that order.
    assigned: Mapping[str, Any] = {}
    #: The columns in `values` that setting `assigned` is expected to give.
    derived: frozenset[str] = frozenset()
    #: The values that it holds for a moment, while others take its own.
    parked: Mapping[Field, Any] = {}
    #: What the payload calls it.
    labels: Sequence[Label] = ()
    #: The keys that a label has set. They may be left empty until the row they name exists.
    loose: frozenset[str] = frozenset()
    #: Whether a serializer's own code runs for this row, because something under it changes.
    is_called: bool = False
    #: The rows to write first: those that its own code refers to, or that must let go of it.
    needs: Sequence[PlannedRow] = ()
    #: Runs the wanted row's own code, where that code also writes what is under the row.
    call: OwnCode | None = None
    #: The count of the attempt's writes at which the stored row was locked and up to date.
    read_at: int | None = None
    #: The saved object.
    instance: Model | None = None

    def __init__(self, model: ModelClass, stored: Model | None, origin: Origin) -> None:
        self.model = model
        self.stored = stored
        self.stored_key: Any = None if stored is None else stored.pk
        #: The place in the tree that answers for the row.
        self.origin = origin
        #: New values by attname. For a stored row only those that differ; `old` has the others.
        self.values: dict[str, Any] = {}
        self.old: dict[str, Any] = {}
        #: The objects behind its foreign keys, so that user code finds them without a query.
        self.related: dict[Field, PlannedRow | Model | None] = {}

    def get(self, attname: str) -> Any:
        """The final value of a column, as another row would refer to it."""
        if self.stored is None:
            return Ref(self, attname)
        return self.values[attname] if attname in self.values else getattr(self.stored, attname)

    def refer(self, field: Field, target: PlannedRow) -> None:
        """Set a foreign key of a new row that nothing else has a say in."""
        self.values[field.attname] = target.get(target_column(field))
        self.related[field] = target
        if target.stored is None:
            self.waits = True

    def edit_instead(self, stored: Model) -> None:
        """Turn a new row into an edit of one that has appeared. Mere defaults are not written."""
        is_object = self.wanted is not None and self.wanted.instance is not None
        self.stored, self.stored_key, fields = stored, stored.pk, columns_of(self.model)
        for name, value in list(self.values.items()):
            is_default = is_object and value == fields[name].get_default()
            if is_default or name in key_columns(self.model):
                del self.values[name]

    def final_values(self) -> dict[str, Any]:
        """The new values, with the keys of the new rows that they refer to."""
        if not self.waits:
            return self.values
        fields = columns_of(self.model)
        return {
            name: value_field(fields[name]).to_python(resolved(value))
            if type(value) is Ref
            else value
            for name, value in self.values.items()
        }

    # A write with own code is carried out in slices of rows, which override the next four.

    @property
    def planned(self) -> PlannedRow:
        return self

    def is_judged(self, attname: str) -> bool:
        """Whether an earlier plan has accepted this column's new value."""
        return False

    def is_due(self) -> bool:
        """Asked just before the row is saved."""
        return True

    def note_saved(self) -> None:
        """Called once the row is in the database."""

    @property
    def own_code(self) -> OwnCode | None:
        """The door's code that saves this row in the engine's place."""
        code = self.call or (self.wanted.own_code if self.wanted else None)
        return code if code and code.applies(is_new=self.stored is None) else None

    @property
    def pk(self) -> Any:
        """The primary key, if it is known yet."""
        if self.stored is not None:
            return self.stored_key
        if self.instance is not None:
            return self.instance.pk
        key = tuple(resolved(self.values.get(name)) for name in key_columns(self.model))
        if None in key:
            return None
        return key[0] if len(key) == 1 else key

    @property
    def is_written(self) -> bool:
        """Whether the write inserts or updates this row."""
        if self.removal == "delete" or (self.implied and not self.removal):
            return False
        return self.stored is None or self.touched or bool(self.values or self.extras)

    @property
    def operation(self) -> Operation:
        return (
            "delete" if self.removal == "delete" else "create" if self.stored is None else "update"
        )

    @property
    def bulk(self) -> Bulk:
        """Its relation's option, which does not cover links."""
        return self.declared.options.bulk if self.declared and not self.is_through else None

    @property
    def declaration(self) -> Declaration | None:
        if self.wanted:
            return self.wanted.declaration
        return self.declared.below if self.declared and not self.is_through else None

    @property
    def path(self) -> Path:
        return self.origin.path

    def problem_at(self, message: Message, field_name: str | None = None) -> Problem:
        if self.wanted is self.origin:
            return self.wanted.problem_at(message, field_name)
        return self.origin.problem_at(message)


def object_of(other: PlannedRow | Model | None) -> Model | None:
    """The object that stands for a row, once the row is in the database."""
    if not isinstance(other, PlannedRow):
        return other
    own = other.wanted.instance if other.wanted else None
    for instance in (other.instance, own, other.stored):
        if instance is not None and not instance._state.adding:
            return instance
    return None


def resolved(value: Any) -> Any:
    """The value itself, or for a reference what is known of it so far."""
    if not isinstance(value, Ref):
        return value
    if value.row.instance is not None:
        return getattr(value.row.instance, value.attname)
    given = value.row.values.get(value.attname)
    return None if isinstance(given, Ref) else given


@dataclass(slots=True, eq=False)
class PlannedLink:
    """A row that joins or leaves a relation."""

    action: Literal["link", "unlink"]
    declared: DeclaredRelation
    parent: PlannedRow
    child: PlannedRow
    origin: Origin
    #: For a many-to-many field, the rows that hold the link.
    through_rows: Sequence[PlannedRow] = ()

    def other_end(self, row: PlannedRow) -> PlannedRow:
        return self.child if row is self.parent else self.parent


class PlannedRows:
    """Every row of one write, in the order in which the tree reached them."""

    def __init__(self, db: str, *, has_parts: bool = False) -> None:
        self.db = db
        #: Where own code writes parts of the tree: who has asked for each column and removal.
        self.askers: dict[tuple[PlannedRow, str], list[Origin]] | None = {} if has_parts else None
        #: The wanted rows and relations with a change at or under them.
        self.changed: set[Origin] = set()
        self.all: list[PlannedRow] = []
        self.roots: list[PlannedRow] = []
        #: Each wanted row with its planned one.
        self.visited: list[tuple[WantedRow, PlannedRow]] = []
        self.links: list[PlannedLink] = []
        #: The whole new sets of many-to-many relations, and those that go to a manager's set().
        self.wholes: dict[WantedRelation, tuple[PlannedRow, list[PlannedRow]]] = {}
        self.sets: dict[tuple[ModelRelation, PlannedRow], tuple[WantedRelation, list[Any]]] = {}
        #: Soft-deleted through rows that link again.
        self.revived: list[PlannedRow] = []
        #: For each ordered list: the rows that hold its positions, in order.
        self.orders: dict[WantedRelation, list[PlannedRow]] = {}
        #: The keys of saved rows that a deletion would set anew by itself.
        self.loosened: set[tuple[PlannedRow, str]] = set()
        self.problems: list[Problem] = []
        self.blockers: dict[Problem, list[Model]] = {}
        #: Whether some row stops referring to a deleted row, so that deletions have to wait.
        self.delete_last = False
        #: Whether a row has been saved on its own yet, by code that may have added others.
        self.has_run_own_code = False
        #: For a row that is referred to: the one whose saving inserts it, if that is another.
        self.makers: dict[PlannedRow, PlannedRow] = {}
        #: New rows that a reference has met before the tree has reached them.
        self._ahead: set[PlannedRow] = set()
        self._stored: dict[ModelClass, dict[Any, PlannedRow]] = defaultdict(dict)
        self._new: dict[ModelClass, dict[Any, PlannedRow]] = defaultdict(dict)
        self._links_by_end: dict[tuple[Field, PlannedRow], list[PlannedLink]] | None = None
        self._set_by: dict[tuple[PlannedRow, str], Origin] = {}
        # The gate's answers hold for one write.
        self._why_not_batched = cache(why_not_batched)
        self._has_receivers = cache(has_receivers)
        self.why_links_not_batched = cache(partial(why_links_not_batched, db=db))
        self.has_plain_attributes = cache(has_plain_attributes)

    def __iter__(self) -> Iterator[PlannedRow]:
        return iter(self.all)

    def empty_part(self) -> PlannedRows:
        """Rows for one part of this write. They share the gate's answers."""
        part = PlannedRows(self.db)
        part._why_not_batched, part._has_receivers = self._why_not_batched, self._has_receivers
        part.why_links_not_batched = self.why_links_not_batched
        part.has_plain_attributes = self.has_plain_attributes
        return part

    def find(self, instance: Model) -> PlannedRow | None:
        return self._stored[table_of(type(instance))].get(instance.pk)

    def find_key(self, table: ModelClass, key: object) -> PlannedRow | None:
        return self._stored[table].get(key)

    def why_row_by_row(self, row: PlannedRow) -> str | None:
        """The reason that this row is saved or deleted on its own, if there is one."""
        is_deleted = row.removal == "delete"
        if row.own_code and not is_deleted:
            return "its serializer or admin saves it with code of its own"
        return self._why_not_batched(row.model, row.operation, self.db, row.bulk)

    def meets_own_code(self, row: PlannedRow) -> bool:
        """Whether the project's code may act as this row is written, in a batch or on its own."""
        return self.is_signalled(row) or self.why_row_by_row(row) is not None

    def is_signalled(self, row: PlannedRow) -> bool:
        """Whether a batch has to tell receivers about this row."""
        return row.bulk == "signals" and self._has_receivers(row.model, row.operation)

    def has_moved(self, instance: Model, keys: Sequence[Field]) -> bool:
        """Whether the write gives one of these columns a new value."""
        row = self.find(instance) if keys else None
        return row is not None and any(key.attname in row.values for key in keys)

    def links_of(self, field: Field, row: PlannedRow) -> list[PlannedLink]:
        """The links of this row through this field, from either side. The plan must be whole."""
        if self._links_by_end is None:
            self._links_by_end = defaultdict(list)
            for link in self.links:
                for end in (link.parent, link.child):
                    self._links_by_end[link.declared.kind.field, end].append(link)
        return self._links_by_end[field, row]

    def mark_changed(self, origin: Origin | None) -> None:
        while origin and origin not in self.changed:
            self.changed.add(origin)
            origin = origin.via if isinstance(origin, WantedRow) else origin.parent

    def note_asker(self, row: PlannedRow, name: str, by: Origin) -> None:
        if self.askers is not None:
            self.askers.setdefault((row, name), []).append(by)

    def add(self, row: PlannedRow) -> None:
        self.all.append(row)
        if row.stored is not None:
            self._stored[table_of(row.model)][row.stored_key] = row

    def of(self, instance: Model, origin: Origin) -> PlannedRow:
        model = type(instance)
        key, known = instance.pk, self._stored[table_of(model)]
        row = known.get(key)
        if row is None:
            row = known[key] = PlannedRow(model, instance, origin)
            self.all.append(row)
        elif model is not row.model and not row.values and issubclass(model, row.model):
            is_callers = row.wanted is not None and row.wanted.instance is not None
            row.model, row.stored = (row.model, row.stored) if is_callers else (model, instance)
        return row

    def to_edit(self, instance: Model, origin: Origin) -> PlannedRow:
        """As `of`, but a subclass whose parent's table is edited already gets a row of its own."""
        row, table = self.of(instance, origin), instance._meta.concrete_model or type(instance)
        if issubclass(row.model, table):
            return row
        if instance.pk not in self._stored[table]:
            self.all.append(PlannedRow(type(instance), instance, origin))
            self._stored[table][instance.pk] = self.all[-1]
        return self._stored[table][instance.pk]

    def new(self, model: ModelClass, origin: Origin, identity: Any = None) -> PlannedRow:
        known = None if identity is None else self._new[table_of(model)]
        row = None if known is None else known.get(identity)
        if row is None:
            row = PlannedRow(model, None, origin)
            self.all.append(row)
            if known is not None:
                known[identity] = row
        elif row in self._ahead:
            self._ahead.remove(row)
            self.all.append(row)
        return row

    def expect(self, target: WantedRow) -> PlannedRow:
        """The row for a label. It is written where it is defined, not where it is referred to."""
        model, identity = target.declaration.model, target.identity or target.label
        known = self._new[table_of(model)]
        if identity not in known:
            known[identity] = PlannedRow(model, None, target)
            self._ahead.add(known[identity])
        return known[identity]

    def set(self, row: PlannedRow, field: Field, value: Any, by: Origin) -> bool:
        """Give a column its final value. Returns whether that differs from the stored one."""
        attname = field.attname
        if row.stored is not None:
            old = getattr(row.stored, attname)
            if same(field, old, value):
                return False
            if field.primary_key or attname in key_columns(row.model):
                self._refuse(messages.KEY_CHANGED, row, field, by)
                return False
            row.old[attname] = old
        differs = attname in row.values and not same(field, row.values[attname], value)
        # Roots in a list count as sent one after the other. One root must agree with itself.
        if differs and _root(self.set_by(row, field)) is _root(by):
            self._refuse(messages.CONTRADICTION, row, field, by)
        if by is not row.origin:
            self._set_by[row, attname] = by
        row.values[attname] = value
        self.note_asker(row, attname, by)
        if type(value) is Ref:
            row.waits = True
        return True

    def set_by(self, row: PlannedRow, field: Field) -> Origin:
        return self._set_by.get((row, field.attname), row.origin)

    def point(self, row: PlannedRow, field: Field, target: PlannedRow | None, by: Origin) -> bool:
        """Set a foreign key."""
        value = target.get(target_column(field)) if target else None
        changed = self.set(row, field, value, by)
        if changed or field.attname not in row.values:
            row.related[field] = target
        return changed

    def force(self, row: PlannedRow, field: Field, value: Any, by: Origin | None = None) -> None:
        """Set a column on the engine's own authority. Without `by`, it goes with any save."""
        if by:
            self.note_asker(row, field.attname, by)
        if row.stored is not None:
            row.old.setdefault(field.attname, getattr(row.stored, field.attname))
        row.values[field.attname] = value
        row.related.pop(field, None)
        if row.derived:
            row.derived -= {field.attname}

    def by_model(
        self, rows: Sequence[PlannedRow] | None = None
    ) -> dict[ModelClass, list[PlannedRow]]:
        groups: dict[ModelClass, list[PlannedRow]] = defaultdict(list)
        for row in self.all if rows is None else rows:
            groups[row.model].append(row)
        return dict(groups)

    def _refuse(self, message: Message, row: PlannedRow, field: Field, by: Origin) -> None:
        message = message.format(model=verbose_name(row.model), field=field.verbose_name)
        if isinstance(by, WantedRow):
            self.problems.append(by.problem_at(message, field.name))
        else:
            self.problems.append(by.problem_at(message))


def _root(origin: Origin) -> WantedRow:
    return origin.root if isinstance(origin, WantedRow) else origin.parent.root
