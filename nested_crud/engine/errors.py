"""What the engine raises. Each door turns these into its own kind of error."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

Path: TypeAlias = tuple[str | int, ...]

#: Ends the path of an error about a whole row.
ROW = "__all__"


class Position(int):
    """An index in a path that knows the length of its list."""

    size: int

    @classmethod
    def of(cls, index: int, size: int) -> "Position":
        position = cls(index)
        position.size = size
        return position


class Message(NamedTuple):
    text: Any  # Text, or the error detail that a door's own code raised.
    code: str

    def format(self, **values: Any) -> "Message":
        return Message(str(self.text) % values, self.code)


class Problem(NamedTuple):
    path: Path
    message: Message


#: For each problem that refuses a deletion, the rows in its way.
Blockers: TypeAlias = Mapping[Problem, Sequence[Any]]


class RefusedError(Exception):
    """The tree cannot be written as it is."""

    def __init__(self, problems: Iterable[Problem], blockers: Blockers | None = None) -> None:
        self.problems, self.blockers = list(problems), blockers or {}
        super().__init__(self.problems)


class MissingRootError(Exception):
    """A root row is gone, or soft-deleted."""


class ConflictError(Exception):
    """Another write came first."""


class RacedError(Exception):
    """A row changed between being read and being written; another attempt will see it."""


class UnconfirmedRefusalError(RacedError):
    """A refusal that may come from a race, or from another row of its batch. A retry will tell."""

    def __init__(self, refusal: RefusedError) -> None:
        super().__init__(refusal)
        self.refusal = refusal


def refuse(problems: list[Problem], blockers: Blockers | None = None) -> None:
    if problems:
        raise RefusedError(problems, blockers)
