"""The wanted rows, as a door hands them to the engine."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import Declaration, DeclaredRelation
from nested_crud.engine.errors import ROW, ConflictError, Message, Path, Position, Problem
from nested_crud.engine.relations import LinkedRow
from nested_crud.engine.schema.columns import Query, columns_of, verbose_name

N = TypeVar("N", bound="WantedRow")


class Label(NamedTuple):
    #: The client's own text, or None for a row that is named by a key that the client made.
    lid: str | None
    #: What tells labels with the same text apart.
    space: Any = None


class OwnCode(Protocol):
    """A door's own code for saving one row."""

    #: Whether it also writes the relations under the row, which are then only planned here.
    #: If not, the instance that it gets holds the new values already.
    writes_below: bool

    def applies(self, *, is_new: bool) -> bool:
        """Whether it has code for a new row, or for a stored one. If not, the engine saves it."""

    def __call__(self, instance: Model | None, assigned: dict[str, Any]) -> Model:
        """Save the stored `instance`, or a new row, with the values that the engine assigned."""


class WantedRow:
    """One wanted row."""

    # Defaults stand on the class, so that a large tree pays only for what it uses.

    #: By field name or attname. Any other name is set as a plain attribute.
    values: Mapping[str, Any] = {}
    #: The primary key, if the row was named by one.
    key: Any = None
    #: Where the key stands in the row's object. Empty if the row was named by a bare id.
    key_at: Path = ()
    #: What the client called the row, if that is not its key.
    known_as: Any = None
    #: The names of the values that only repeat what the client was shown.
    echoes: Collection[str] = ()
    #: The names of the values that the client was not shown. Sending one always counts as a change.
    secrets: Collection[str] = ()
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
    #: Whether it means the row that a to-one relation has now, if there is one.
    means_linked: bool = False
    #: Whether it is not to be taken for the row that a one-to-one relation has now.
    replaces_linked: bool = False
    #: Whether the project's code may still give it values that are not among `values`.
    is_incomplete: bool = False
    #: Whether it is to be removed although it stands among the rows to keep.
    destroys: bool = False
    #: What other places in the payload call this row.
    label: Label | None = None
    #: For a mere reference: the label of the row that it stands for.
    refers: Label | None = None
    #: For a reference to a new row: the rows that this one has to be among, once it is saved.
    within: Query | None = None
    #: The version that the client last saw.
    version: Any = None
    #: The caller's own object. Its edits count, and it is the object that gets saved.
    instance: Model | None = None
    #: Gets the object just before it is saved, to give it attributes that are no edits.
    prepare: Callable[[Model], None] | None = None
    #: Whether the row is saved even if none of its columns changes.
    touches: bool = False
    #: Judges a draft of the row in place of ``Model.clean()``. A root's runs on every save.
    clean: Callable[[Model], None] | None = None
    #: The door's code that saves the row in the engine's place.
    own_code: OwnCode | None = None
    #: Keys that this row spelled otherwise than `declaration.names`.
    names: Mapping[str, str] = {}
    relations: Sequence[WantedRelation] = ()
    #: The relation that it stands in. None for a root.
    via: WantedRelation | None = None
    index: int | None = None
    #: For a root in a list, the length of that list.
    siblings: int = 0
    #: For a root that own code has handed back: the row that it is in the whole payload.
    outer: WantedRow | None = None

    # Set by loading.
    stored: Model | None = None
    problem: Problem | None = None
    #: The row that it names but may not link, and whether `limit_choices_to` is the reason.
    refused: Model | None = None
    is_barred: bool = False
    #: The new row that it refers to.
    stands_for: WantedRow | None = None
    #: The row of another parent that has to let go of this one.
    holder: Model | None = None
    #: Soft-deleted through rows between it and its parent, which a new link brings back.
    hidden_links: Sequence[Model] = ()
    #: The values that it was looked up by. New rows with equal ones are created once.
    identity: Any = None
    #: Whether those values, and not a key, found it.
    matched: bool = False
    #: Whether all that it said, but which row it is, has been dropped under ``update="ignore"``.
    is_ignored: bool = False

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
        self, declared: DeclaredRelation, at: Path | None = None, *, is_upsert: bool = False
    ) -> WantedRelation:
        at = (declared.name,) if at is None else at
        relation = WantedRelation(declared, self, at, is_upsert=is_upsert)
        self.relations = [*self.relations, relation]
        return relation

    def walk(self) -> list[WantedRow]:
        """This row and all under it, parents first."""
        rows = [self]
        for wanted in rows:
            rows += [child for relation in wanted.relations for child in relation.rows]
        return rows

    def keep_only_identity(self) -> None:
        """Drop all that this row says, except what it is found by."""
        names = self.match_on or (self.via.declared.match_on if self.via else ())
        known = columns_of(self.declaration.model)
        columns = {known[name] for name in names if self.key is None}
        self.values = {n: value for n, value in self.values.items() if known.get(n) in columns}
        self.relations = [one for one in self.relations if one.declared.kind.local_key in columns]
        for relation in self.relations:
            for target in relation.rows:
                target.keep_only_identity()
        self.own_code = self.clean = self.prepare = self.version = None
        self.is_ignored, self.touches = True, False

    def is_like(self, other: WantedRow) -> bool:
        """Whether the two say the same about the same row, and about all under it."""
        is_alike = self.key == other.key and same_values(self.values, other.values)
        is_alike = is_alike and (self.label, self.refers) == (other.label, other.refers)
        is_alike = is_alike and self.instance is other.instance
        return is_alike and _alike(self.relations, other.relations)

    def check_version(self) -> None:
        name = self.declaration.version_field
        if name and self.version not in (None, getattr(self.stored, name, self.version)):
            model = verbose_name(self.declaration.model)
            raise ConflictError(messages.STALE.format(model=model, version=self.version))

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
        if self.outer:
            return self.outer.path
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
        at = self.key_at
        return Problem((*self.path, *at), message) if at else self.problem_at(message)


class WantedRelation:
    """What one row wants of one of its relations."""

    def __init__(
        self, declared: DeclaredRelation, parent: WantedRow, at: Path, *, is_upsert: bool = False
    ) -> None:
        self.declared = declared
        self.parent = parent
        #: Where the relation stands in the parent's object.
        self.at = at
        #: True for the upsert/remove form; otherwise `rows` is the whole new set.
        self.is_upsert = is_upsert
        #: Whether rows that are not named stay as they are.
        self.merges = declared.kind.many and (is_upsert or declared.options.on_remove == "keep")
        #: Whether the rows stand under "upsert" in paths.
        self.has_upsert_key = is_upsert
        self.rows: list[WantedRow] = []
        self.remove: list[WantedRow] = []
        #: The length of the list as it was sent, if `rows` may differ from it.
        self.size = 0
        #: The keys of linked rows that the client was not shown, and so cannot have left out.
        self.unseen: Collection[Any] = ()
        # Set by loading. When the relation merges, only the rows that it names.
        self.current: Mapping[Any, LinkedRow] = {}
        self.next_position = 0
        #: How many rows are linked now, if the list's length is limited.
        self.length = 0

    def add(self, wanted: N, index: int | None = None, *, remove: bool = False) -> N:
        wanted_rows = self.remove if remove else self.rows
        wanted.via = self
        wanted.index = len(wanted_rows) if index is None else index
        wanted_rows.append(wanted)
        return wanted

    def is_like(self, other: WantedRelation) -> bool:
        is_alike = self.declared.kind is other.declared.kind and self.is_upsert == other.is_upsert
        return is_alike and _alike(self.rows, other.rows) and _alike(self.remove, other.remove)

    @property
    def path(self) -> Path:
        return (*self.parent.path, *self.at)

    @property
    def nesting_parent(self) -> WantedRow | None:
        """The row above, if this is a many-to-many relation that leads back to it."""
        via, kind = (self.parent.outer or self.parent).via, self.declared.kind
        is_back = (
            via and kind.field is via.declared.kind.field and kind.name in via.declared.kind.back
        )
        return via.parent if via and is_back and kind.field.many_to_many else None

    def is_nested_under(self, row: Model) -> bool:
        """Whether this stored row is the `nesting_parent`, which the nesting itself links."""
        above = self.nesting_parent
        return above is not None and above.stored is not None and above.stored.pk == row.pk

    def place_of(self, wanted: WantedRow) -> Path:
        if not self.declared.kind.many or wanted.index is None:
            return self.at
        is_removal = wanted.index < len(self.remove) and self.remove[wanted.index] is wanted
        if is_removal and not wanted.destroys:
            return (*self.at, "remove", Position.of(wanted.index, len(self.remove)))
        position = Position.of(wanted.index, max(self.size, len(self.rows)))
        return (*self.at, "upsert", position) if self.has_upsert_key else (*self.at, position)

    def problem_at(self, message: Message) -> Problem:
        return Problem(self.path, message)


def _alike(these: Sequence[Any], those: Sequence[Any]) -> bool:
    return len(these) == len(those) and all(a.is_like(b) for a, b in zip(these, those, strict=True))


def same_values(these: Mapping[str, Any], those: Mapping[str, Any]) -> bool:
    """Related rows are compared by key, since a model's own ``__eq__()`` may compare values."""
    return these == those and all(
        value.pk == those[name].pk for name, value in these.items() if isinstance(value, Model)
    )


#: The place in the tree that answers for a change: a row, or the relation that leaves one out.
Origin = WantedRow | WantedRelation
