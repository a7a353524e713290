"""Find the rows in a POST. Their names say which there are, so no management form is needed."""

import re
from typing import Any

from django.http import HttpRequest

_INDEX = re.compile(r"0|[1-9][0-9]{0,8}")


class Posted:
    def __init__(self, request: HttpRequest) -> None:
        self.data, self.files = request.POST, request.FILES
        self._names: dict[str, Any] = {}
        for key in (*self.data, *self.files):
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
        return sorted(found, key=lambda index: self._place(f"{prefix}-{index}", index))

    def text(self, prefix: str, name: str) -> str:
        return self.data.get(f"{prefix}-{name}", "")

    def is_ticked(self, prefix: str, name: str) -> bool:
        return self.text(prefix, name).lower() not in ("", "false", "0")

    def _place(self, prefix: str, index: int) -> int:
        text = self.text(prefix, "ORDER")
        return int(text) if _INDEX.fullmatch(text) else index
