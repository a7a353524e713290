"""The containers in ``validated_data``: plain to the project's code, and mindful of the payload."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nested_crud.serializers.input.sent import SentRow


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


def sent_row_of(values: Any) -> SentRow | None:
    return getattr(values, "sent", None) if type(values) is ValidatedRow else None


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
