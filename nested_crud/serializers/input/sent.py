"""A payload's structure, as it is known before any field is validated.

The containers in ``validated_data`` are plain to the project's code, but remember that structure.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from django.db.models import Model

from nested_crud.engine import ROW, Message, Problem, WantedRelation, WantedRow
from nested_crud.engine.reading import notes
from nested_crud.engine.schema import Field, columns_of
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.fields import DESTROY, LID

#: The note on an unsaved instance that stands in for a new row of the payload.
STAND_IN = "nested_crud_reference"


class SentRow(WantedRow):
    """A row as it was sent, with just the values that identify it."""

    #: Why the row cannot be read at all: a message, and the key it stands at.
    error: tuple[Message, tuple[str, ...]] | None = None
    #: Messages for keys that mean nothing here.
    stray: Mapping[str, Message] = {}
    #: The relations that it mentions.
    sent_relations: Mapping[SerializerRelation, SentRelation] = {}
    #: The relations whose fields do not count, since a twin field has the say.
    skipped: Sequence[SerializerRelation] = ()
    #: Whether it holds nothing but what identifies it.
    only_identity: bool = False
    #: Whether it was validated without the fields that it leaves out.
    was_partial: bool = False
    #: Whether its id names no row, and only serves as its label.
    has_temporary_id: bool = False
    #: Another column and value that a bare id may mean, should no row have it as its key.
    alias: tuple[Field, Any] | None = None
    #: Whether it was found among its parent's rows by what a reply shows of it.
    is_recognised: bool = False
    #: The item as the client sent it, before the project's code could reshape it.
    original: Any = None
    #: What the fields gave for the values that only repeat what was shown.
    echoed: Mapping[str, Any] = {}
    depth: int = 0
    #: How many rows stand under it.
    weight: int = 0

    def __init__(
        self, declared: SerializerRelation | None, nested: SerializerDeclaration | None, raw: Any
    ) -> None:
        self.declaration = nested or cast(SerializerRelation, declared).below
        #: The relation that it stands in. None for a root.
        self.declared = declared
        #: What its serializer declares. None for an id under a transient key.
        self.nested = nested
        self.raw = raw
        #: The object to validate: `raw`, or what a form stands for.
        self.data = raw

    def note(self, name: str, value: Any) -> None:
        self.values = {**self.values, name: value}

    def refer_to(self, target: SentRow, known_as: object) -> None:
        """Make this item a mere reference to a labelled row."""
        self.refers, self.stands_for, self.known_as = target.label, target, known_as
        self.key = self.stored = self.holder = self.problem = self.error = None
        self.match_on, self.bare = (), True

    def keep_only_identity(self) -> None:
        """What it is found by is still validated, since the project's hooks may change that."""
        noted = self.values
        super().keep_only_identity()
        self.values, self.only_identity = noted, True
        self.stray = {key: message for key, message in self.stray.items() if key in (LID, DESTROY)}
        if self.nested is None or self.declared is None or not isinstance(self.data, Mapping):
            return
        columns = [columns_of(self.nested.model)[name] for name in self.declared.match_on]
        columns = columns if self.key is None and not self.match_on else []
        self.sent_relations = {
            declared: relation
            for declared, relation in self.sent_relations.items()
            if declared.kind.local_key in columns
        }
        keys = {self.nested.names.get(column.name) for column in columns}
        keys |= {str(relation.at[0]) for relation in self.sent_relations.values()}
        self.data = {key: value for key, value in self.data.items() if key in keys}

    def own_problem(self) -> Problem:
        """Why the row cannot be read, or else why it was not found."""
        if self.error is None:
            return cast(Problem, self.problem)
        message, at = self.error
        is_object = isinstance(self.raw, Mapping) and not self.bare
        return Problem((*self.path, *(at or ((ROW,) if is_object else ()))), message)

    def lacks_fields(self) -> bool:
        """Whether it leaves out a field that a new row needs."""
        if self.nested is None or not isinstance(self.data, Mapping):
            return False
        related = {field for declared in self.sent_relations for field in declared.fields}
        return any(
            field.required and name not in self.data and field not in related
            for name, field in self.nested.serializer.fields.items()
        )

    @property
    def is_link(self) -> bool:
        """Whether it names a stored row and says nothing about it."""
        return self.only_identity and self.stored is not None and self.declared is not None


class SentRelation(WantedRelation):
    """What a payload says about one relation, under the key `at[-1]`."""

    declared: SerializerRelation
    #: The value as it was sent, and whether its key was a transient one such as ``bookId``.
    raw: Any
    transient: bool
    error: Message | None = None
    #: Whether it holds just one item of a list, which the project's code has reshaped.
    is_excerpt = False
    #: The items to keep, and those to remove: as they were sent, and validated.
    items: Sequence[Any] = ()
    removed: Sequence[Any] = ()
    removed_rows: Sequence[Any] = ()

    @property
    def key(self) -> str:
        return str(self.at[-1])

    @property
    def sent_rows(self) -> list[SentRow]:
        """Empty where a related field finds the rows."""
        return cast(list[SentRow], self.rows)


class ValidatedRow(dict[str, Any]):
    """One row's values. It remembers how the row was sent, so later errors find their place."""

    __slots__ = ("sent",)
    sent: SentRow

    def __reduce__(self) -> tuple[Any, ...]:
        return (dict, (), None, None, iter(self.items()))


def validated(values: Any, sent: SentRow | None) -> Any:
    if sent is None or not isinstance(values, dict):
        return values
    row = values if type(values) is ValidatedRow else ValidatedRow(values)
    row.sent = sent
    return row


def sent_row_of(values: object) -> SentRow | None:
    return getattr(values, "sent", None) if type(values) is ValidatedRow else None


def reference_in(value: object) -> SentRow | None:
    """The reference to a new row that a validated value stands for, if it does."""
    if isinstance(value, Model):
        return notes(value).get(STAND_IN) if value._state.adding else None
    sent = sent_row_of(value)
    return sent if sent and sent.stands_for else None


class Changes(list[Any]):
    """The upsert/remove form: a list of the rows to upsert, which knows those to remove."""

    def __init__(self, upsert: Iterable[Any] = (), removed: Iterable[Any] = ()) -> None:
        super().__init__(upsert)
        self.removed = list(removed)


def copied(data: Any) -> Any:
    """A copy of the containers, for code that may change them. Files and rows are shared."""
    if type(data) in (dict, ValidatedRow):
        return validated({key: copied(value) for key, value in data.items()}, sent_row_of(data))
    if isinstance(data, Changes):
        return Changes(map(copied, data), data.removed)
    return [copied(item) for item in data] if type(data) is list else data
