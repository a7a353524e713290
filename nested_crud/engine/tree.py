"""The wanted rows, as a door hands them to the engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from django.db.models import Model

from nested_crud.engine.errors import ROW, Message, Path, Position, Problem
from nested_crud.engine.schema.columns import ModelClass

if TYPE_CHECKING:
    from nested_crud.engine.declarations import Edge

N = TypeVar("N", bound="Node")


class Writer(Protocol):
    """A door's own code for saving one row."""

    #: Whether it also writes the relations under the row. They are then only planned here.
    writes_below: bool

    def applies(self, *, is_new: bool) -> bool:
        """Whether it has code for a new row, or for a stored one. If not, the engine saves it."""

    def __call__(self, instance: Model | None, assigned: dict[str, Any]) -> Model:
        """Save the stored `instance`, or a new row, with the values that the engine assigned."""


@dataclass(eq=False)
class Shape:
    """What a door declares about the rows at one place in its trees."""

    model: ModelClass
    #: The relations declared under these rows. A function, since a shape may repeat without end.
    edges: Callable[[], Sequence[Edge]] = tuple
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
class Member:
    """A row that is linked now, with the junction rows that link it."""

    instance: Model
    links: Sequence[Model] = ()


class Node:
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
    writer: Writer | None = None
    #: Keys that this row spelled otherwise than `shape.names`.
    names: Mapping[str, str] = {}
    branches: Sequence[Branch] = ()
    branch: Branch | None = None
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

    def __init__(self, shape: Shape, values: Mapping[str, Any] | None = None) -> None:
        self.shape = shape
        if values is not None:
            self.values = values

    @classmethod
    def of_stored(cls, shape: Shape, instance: Model) -> Node:
        """The root for a row that must exist."""
        node = cls(shape)
        node.instance, node.key, node.may_create = instance, instance.pk, False
        return node

    def grow(self, edge: Edge, at: Path | None = None, *, partial: bool = False) -> Branch:
        branch = Branch(edge, self, (edge.name,) if at is None else at, partial=partial)
        self.branches = [*self.branches, branch]
        return branch

    @property
    def root(self) -> Node:
        node = self
        while node.branch:
            node = node.branch.parent
        return node

    @property
    def path(self) -> Path:
        node, path = self, self._own_path()
        while node.branch:
            node = node.branch.parent
            path = (*node._own_path(), *path)
        return path

    def _own_path(self) -> Path:
        if self.branch:
            return self.branch.place_of(self)
        return () if self.index is None else (Position.of(self.index, self.siblings),)

    def fault(self, message: Message, field_name: str | None = None) -> Problem:
        """A problem at one of this row's fields if the client knows it, else at the row."""
        if self.bare:
            return Problem(self.path, message)
        for branch in self.branches:
            if branch.edge.kind.name == field_name:
                return branch.fault(message)
        key = self.names.get(field_name or "") or self.shape.names.get(field_name or "", ROW)
        return Problem((*self.path, key), message)

    def key_fault(self, message: Message) -> Problem:
        return Problem((*self.path, *self.key_at), message) if self.key_at else self.fault(message)


class Branch:
    """What one row wants of one of its relations."""

    def __init__(self, edge: Edge, parent: Node, at: Path, *, partial: bool = False) -> None:
        self.edge = edge
        self.parent = parent
        #: Where the relation stands in the parent's object.
        self.at = at
        #: True for the upsert/remove form; otherwise `nodes` is the whole new set.
        self.partial = partial
        #: Whether rows that are not named stay as they are.
        self.merges = edge.kind.many and (partial or edge.options.on_remove == "keep")
        #: Whether the door asks only which rows the nodes name, so that `current` may stay empty.
        self.only_names = False
        #: Whether the rows stand under "upsert" in paths.
        self.has_parts = partial
        self.nodes: list[Node] = []
        self.remove: list[Node] = []
        #: The length of the list as it was sent, if `nodes` may differ from it.
        self.size = 0
        # Set by loading. When the branch merges, only the rows that it names.
        self.current: Mapping[Any, Member] = {}
        self.next_position = 0

    def add(self, node: N, index: int | None = None, *, remove: bool = False) -> N:
        nodes = self.remove if remove else self.nodes
        node.branch = self
        node.index = len(nodes) if index is None else index
        nodes.append(node)
        return node

    @property
    def path(self) -> Path:
        return (*self.parent.path, *self.at)

    def place_of(self, node: Node) -> Path:
        if not self.edge.kind.many or node.index is None:
            return self.at
        if node.index < len(self.remove) and self.remove[node.index] is node:
            return (*self.at, "remove", Position.of(node.index, len(self.remove)))
        position = Position.of(node.index, max(self.size, len(self.nodes)))
        return (*self.at, "upsert", position) if self.has_parts else (*self.at, position)

    def fault(self, message: Message) -> Problem:
        return Problem(self.path, message)
