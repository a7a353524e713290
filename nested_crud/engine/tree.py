"""The wanted rows, as a door hands them to the engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from django.db.models import Model

from nested_crud.engine.errors import ROW, Message, Path, Position, Problem
from nested_crud.engine.schema.columns import ModelClass

if TYPE_CHECKING:
    from nested_crud.engine.declarations import DeclaredRelation

N = TypeVar("N", bound="WantedRow")


class OwnCode(Protocol):
    """A door's own code for saving one row."""

    #: Whether it also writes the relations under the row. They are then only planned here.
    writes_below: bool

    def applies(self, *, is_new: bool) -> bool:
        """Whether it has code for a new row, or for a stored one. If not, the engine saves it."""

    def __call__(self, instance: Model | None, assigned: dict[str, Any]) -> Model:
        """Save the stored `instance`, or a new row, with the values that the engine assigned."""


@dataclass(eq=False)
class Declaration:
    """What a door declares about the rows at one place in its trees."""

    model: ModelClass
    #: The relations declared under these rows. A function, since a shape may repeat without end.
    relations: Callable[[], Sequence[DeclaredRelation]] = tuple
    #: Model field name to the name that the client knows it by.
    names: Mapping[str, str] = field(default_factory=dict)
    #: The columns that a client may set but not read. Sending one always counts as a change.
    secrets: frozenset[Any] = frozenset()
    version_field: str | None = None
    clean: bool = False
    #: Whether the model's field validators run too, for values that no door has validated.
    clean_fields: bool = False
    #: Unique columns that a writer's own code looks after. "*" stands for rules of several.
    waived: frozenset[str] = frozenset()
    #: The door's own wording for a unique rule, by the rule's field names.
    unique_messages: Mapping[frozenset[str], Message] = field(default_factory=dict)


@dataclass(slots=True)
class LinkedRow:
    """A row that is linked now, with the junction rows that link it."""

    instance: Model
    links: Sequence[Model] = ()


class WantedRow:
    """One wanted row."""

    # Defaults stand on the class, so that a large tree pays only for what it uses.

    #: By field name or attname. Any other name is set as a plain attribute.
    values: Mapping[str, Any] = {}
    #: The primary key, if the row was named by one.
    key: Any = None
    #: Where the key stands in the row's object. Empty if the row was named by a bare id.
    key_at: Path = ()
    #: Whether the row was named by a bare id, rather than by an object.
    bare: bool = False
    #: Whether to create the row when nothing stored answers to it.
    may_create: bool = True
    #: Whether to pass over the row if it is no longer in its relation.
    only_if_linked: bool = False
    #: What a door knows the row by, in every tree that it builds for one write.
    tag: Any = None
    #: Columns that identify this row in place of its relation's `match_on`.
    match_on: tuple[str, ...] = ()
    #: The version that the client last saw.
    version: Any = None
    #: The caller's own object. Its edits count, and it is the object that gets saved.
    instance: Model | None = None
    own_code: OwnCode | None = None
    #: Keys that this row spelled otherwise than `shape.names`.
    names: Mapping[str, str] = {}
    relations: Sequence[WantedRelation] = ()
    via: WantedRelation | None = None
    index: int | None = None
    #: For a root in a list, the length of that list.
    siblings: int = 0

    # Set by loading.
    stored: Model | None = None
    problem: Problem | None = None
    #: The row of another parent that has to let go of this one.
    holder: Model | None = None
    #: The values it was looked up by, under which a recurring new row is one row.
    identity: Any = None
    #: Whether those values, and not a key, found it.
    matched: bool = False
    # Set by the diff: whether this row, or anything under it, changes.
    changed: bool = False

    def __init__(self, declaration: Declaration, values: Mapping[str, Any] | None = None) -> None:
        self.declaration = declaration
        if values is not None:
            self.values = values

    @classmethod
    def of_stored(cls, declaration: Declaration, instance: Model) -> WantedRow:
        """The root for a row that must exist."""
        wanted = cls(declaration)
        wanted.instance, wanted.key, wanted.may_create = instance, instance.pk, False
        return wanted

    def add_relation(
        self, declared: DeclaredRelation, at: Path | None = None, *, partial: bool = False
    ) -> WantedRelation:
        relation = WantedRelation(
            declared, self, (declared.name,) if at is None else at, partial=partial
        )
        self.relations = [*self.relations, relation]
        return relation

    @property
    def root(self) -> WantedRow:
        wanted = self
        while wanted.via:
            wanted = wanted.via.parent
        return wanted

    @property
    def path(self) -> Path:
        wanted, path = self, self._own_path()
        while wanted.via:
            wanted = wanted.via.parent
            path = (*wanted._own_path(), *path)
        return path

    def _own_path(self) -> Path:
        if self.via:
            return self.via.place_of(self)
        return () if self.index is None else (Position.of(self.index, self.siblings),)

    def problem_at(self, message: Message, field_name: str | None = None) -> Problem:
        """A problem at one of this row's fields if the client knows it, else at the row."""
        if self.bare:
            return Problem(self.path, message)
        for relation in self.relations:
            if relation.declared.kind.name == field_name:
                return relation.problem_at(message)
        key = self.names.get(field_name or "") or self.declaration.names.get(field_name or "", ROW)
        return Problem((*self.path, key), message)

    def problem_at_key(self, message: Message) -> Problem:
        return (
            Problem((*self.path, *self.key_at), message)
            if self.key_at
            else self.problem_at(message)
        )


class WantedRelation:
    """What one row wants of one of its relations."""

    def __init__(
        self, declared: DeclaredRelation, parent: WantedRow, at: Path, *, partial: bool = False
    ) -> None:
        self.declared = declared
        self.parent = parent
        #: Where the relation stands in the parent's object.
        self.at = at
        #: True for the upsert/remove form; otherwise `nodes` is the whole new set.
        self.partial = partial
        #: Whether rows that are not named stay as they are.
        self.merges = declared.kind.many and (partial or declared.options.on_remove == "keep")
        #: Whether the door asks only which rows the nodes name, so that `current` may stay empty.
        self.only_names = False
        #: Whether the rows stand under "upsert" in paths.
        self.has_parts = partial
        self.rows: list[WantedRow] = []
        self.remove: list[WantedRow] = []
        #: The length of the list as it was sent, if `nodes` may differ from it.
        self.size = 0
        # Set by loading. When the branch merges, only the rows that it names.
        self.current: Mapping[Any, LinkedRow] = {}
        self.next_position = 0

    def add(self, wanted: N, index: int | None = None, *, remove: bool = False) -> N:
        wanted_rows = self.remove if remove else self.rows
        wanted.via = self
        wanted.index = len(wanted_rows) if index is None else index
        wanted_rows.append(wanted)
        return wanted

    @property
    def path(self) -> Path:
        return (*self.parent.path, *self.at)

    def place_of(self, wanted: WantedRow) -> Path:
        if not self.declared.kind.many or wanted.index is None:
            return self.at
        if wanted.index < len(self.remove) and self.remove[wanted.index] is wanted:
            return (*self.at, "remove", Position.of(wanted.index, len(self.remove)))
        position = Position.of(wanted.index, max(self.size, len(self.rows)))
        return (*self.at, "upsert", position) if self.has_parts else (*self.at, position)

    def problem_at(self, message: Message) -> Problem:
        return Problem(self.path, message)
