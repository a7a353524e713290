"""The rows in a POST. Their names say which there are, so no management form is needed."""

import json
import re
from typing import Any

from django.core.exceptions import BadRequest
from django.http import HttpRequest, QueryDict

_INDEX = re.compile(r"0|[1-9][0-9]{0,8}")


class Posted:
    """A browser leaves out the fields of rows that were not edited, and sends three lists instead.

    ``_shown`` has the ids of the rows that were left alone, by prefix. ``_edited`` has the prefixes
    of those whose fields were sent. ``_order`` has the indexes of each list that was rearranged.
    """

    def __init__(self, request: HttpRequest) -> None:
        self.data, self.files = _with_whole_initials(request.POST), request.FILES
        self._is_whole = "_edited" not in self.data
        self._shown: dict[str, str] = self._json("_shown", dict, str)
        self._edited: set[str] = set(self._json("_edited", list, str))
        self._order: dict[str, list[Any]] = self._json("_order", dict, list)
        self._names: dict[str, Any] = {}
        for key in (*self.data, *self.files, *self._shown):
            below = self._names
            for part in key.split("-"):
                below = below.setdefault(part, {})

    def names(self, prefix: str) -> dict[str, Any]:
        """The parts that follow this prefix in the names of fields."""
        below = self._names
        for part in prefix.split("-"):
            below = below.get(part, {})
        return below

    def indexes(self, prefix: str) -> list[int]:
        """The rows of a group, in the order that was chosen for them."""
        found = sorted(int(part) for part in self.names(prefix) if _INDEX.fullmatch(part))
        places = {str(index): place for place, index in enumerate(self._order.get(prefix, ()))}
        return sorted(found, key=lambda index: places.get(str(index), self._place(prefix, index)))

    def text(self, prefix: str, name: str) -> str:
        return self.data.get(f"{prefix}-{name}", "")

    def key(self, prefix: str, name: str) -> str:
        return self.text(prefix, name) or self._shown.get(prefix, "")

    def is_ticked(self, prefix: str, name: str) -> bool:
        return self.text(prefix, name).lower() not in ("", "false", "0")

    def is_left_alone(self, prefix: str) -> bool:
        """Whether nothing was done to this row, or under it."""
        return prefix in self._shown

    def has_fields(self, prefix: str) -> bool:
        return self._is_whole or prefix in self._edited

    def has_order(self, prefix: str) -> bool:
        return self._is_whole or prefix in self._order

    def _place(self, prefix: str, index: int) -> int:
        text = self.text(f"{prefix}-{index}", "ORDER")
        return int(text) if _INDEX.fullmatch(text) else index

    def _json(self, name: str, shape: type, member: type) -> Any:
        try:
            value: Any = json.loads(self.data.get(name, "")) if name in self.data else shape()
        except (ValueError, RecursionError):
            value = None
        members = value.values() if isinstance(value, dict) else value
        if type(value) is not shape or not all(isinstance(one, member) for one in members):
            raise BadRequest(f"{name} is not as the page sends it.")
        return value


def _with_whole_initials(data: QueryDict) -> QueryDict:
    """Make Django send a hidden initial value back as it came, though it is split over inputs.

    It looks for the field's own name. Failing that it takes the typed value for the initial one,
    so the row would seem unedited when the page is saved again.
    """
    names = [key[:-2] for key in data if key.startswith("initial-") and key.endswith("_0")]
    data = data.copy() if names else data
    for name in names:
        data.setdefault(name, "")
    return data
