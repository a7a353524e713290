"""A payload's structure, as it is known before any field is validated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

from nested_crud.engine.errors import ROW, Message, Problem
from nested_crud.engine.tree import WantedRelation, WantedRow

if TYPE_CHECKING:
    from nested_crud.serializers.declaration.relations import SerializerRelation
    from nested_crud.serializers.declaration.serializers import SerializerDeclaration


class SentRow(WantedRow):
    """A row as it was sent, with just the values that identify it."""

    #: Why the row cannot be read at all: a message, and the key it stands at.
    error: tuple[Message, tuple[str, ...]] | None = None
    #: Messages for keys that mean nothing here.
    stray: Mapping[str, Message] = {}
    #: The relations that it mentions.
    sent_relations: Mapping[SerializerRelation, SentRelation] = {}
    #: Whether it holds nothing but what identifies it.
    only_identity: bool = False
    #: Whether it was validated without the fields that it leaves out.
    was_partial: bool = False
    depth: int = 0
    #: How many rows stand under it.
    weight: int = 0

    def __init__(
        self, slot: SerializerRelation | None, layout: SerializerDeclaration | None, raw: Any
    ) -> None:
        self.declaration = (layout or slot.declared).declaration  # type: ignore[union-attr]
        self.slot = slot
        self.layout = layout
        self.raw = raw
        #: The object to validate: `raw`, or what a form stands for.
        self.data = raw

    def note(self, name: str, value: Any) -> None:
        self.values = {**self.values, name: value}

    def own_problem(self) -> Problem:
        """Why the row cannot be read, or else why it was not found."""
        if self.error is None:
            return cast(Problem, self.problem)
        message, at = self.error
        is_object = isinstance(self.raw, Mapping) and not self.bare
        return Problem((*self.path, *(at or ((ROW,) if is_object else ()))), message)

    @property
    def is_link(self) -> bool:
        """Whether it names a stored row and says nothing about it."""
        return self.only_identity and self.stored is not None and self.slot is not None


@dataclass(eq=False)
class SentRelation:
    """What a payload says about one relation."""

    key: str
    raw: Any
    transient: bool
    #: The items, when they are the serializer's to validate.
    via: WantedRelation | None = None
    error: Message | None = None
    partial: bool = False
    items: list[Any] = field(default_factory=list)
    removed: list[Any] = field(default_factory=list)
    #: The validated form of `removed`.
    removed_rows: list[Any] = field(default_factory=list)
