"""Check the database against the payload, so that all contenders are held to the same rows."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from django.utils import timezone

from benchmarks.app.models import Item, Order, Part
from benchmarks.workloads import Data, Request

_VALUES = ("quantity", "text", "product")


class WrongRowsError(Exception):
    pass


class Expectation:
    """Made before the write."""

    def __init__(self, request: Request) -> None:
        self.since = timezone.now()
        before = _stored()[0] if request.order else {"items": [], "tags": []}
        self.known = {row["id"] for row in before["items"]}
        after = {**before, **request.data}
        if isinstance(after["items"], dict):
            rows = (*before["items"], *after["items"]["upsert"])
            after["items"] = list({row["id"]: row for row in rows}.values())
        self.wanted = Counter(self._facts(after))
        differing = self.wanted - Counter(self._facts(before))
        self.written = sum(n for fact, n in differing.items() if fact[0] in ("item", "part"))

    def verify(self, who: str, heard: Collection[Any] | None) -> None:
        """`heard` holds the rows that a post_save receiver was called for, if there was one."""
        found = Counter(fact for order in _stored() for fact in self._facts(order))
        missing, extra = self.wanted - found, found - self.wanted
        if missing or extra:
            raise WrongRowsError(
                f"{who} left the wrong rows: {missing.total()} missing, such as "
                f"{list(missing)[:2]}, and {extra.total()} unwanted, such as {list(extra)[:2]}."
            )
        stamped = sum(m.objects.filter(updated__gte=self.since).count() for m in (Item, Part))
        if stamped < self.written:
            raise WrongRowsError(f"{who} set auto_now on {stamped} rows of {self.written}.")
        if heard is not None and len(heard) < self.written:
            raise WrongRowsError(f"{who} sent post_save for {len(heard)} rows of {self.written}.")

    def _facts(self, order: Data) -> Iterator[tuple[Any, ...]]:
        """Stored children must keep their ids. New ones may get any."""
        yield "order", order.get("name")
        yield from (("tag", pk) for pk in order["tags"])
        for item in order["items"]:
            pk = item["id"] if item.get("id") in self.known else None
            yield "item", pk, _values(item)
            yield from (("part", _values(item), _values(part)) for part in item.get("parts", ()))


def _values(row: Data) -> tuple[Any, ...]:
    return tuple(row[name] for name in _VALUES)


def _stored() -> list[Data]:
    """Every order, in the form of a payload."""
    parts, items = defaultdict(list), defaultdict(list)
    for part in Part.objects.values("item", *_VALUES):
        parts[part["item"]].append(part)
    for item in Item.objects.values("id", "order", *_VALUES):
        items[item["order"]].append({**item, "parts": parts.get(item["id"], ())})
    return [
        {"name": o.name, "items": items[o.pk], "tags": list(o.tags.values_list("pk", flat=True))}
        for o in Order.objects.all()
    ]
