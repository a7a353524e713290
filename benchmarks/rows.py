"""Check the database against the payload, so that all contenders are held to the same rows."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from django.utils import timezone

from benchmarks.app.models import Item, Order
from benchmarks.workloads import Data, Request

_VALUES = ("quantity", "text", "price", "due", "product")


class WrongRowsError(Exception):
    pass


class Expectation:
    """Made before a request for an order."""

    def __init__(self, request: Request) -> None:
        self.since = timezone.now()
        before = _stored()[0] if request.pk else {"items": [], "tags": [], "flagged": []}
        self.known = {row["id"] for row in before["items"]}
        after = {**before, **request.data}
        if isinstance(after["items"], dict):
            rows = (*before["items"], *after["items"]["upsert"])
            after["items"] = list({row["id"]: row for row in rows}.values())
        after["flagged"] = self.known - {row.get("id") for row in after["items"]}
        self.wanted = Counter(self._facts(after))
        differing = self.wanted - Counter(self._facts(before))
        self.written = sum(n for fact, n in differing.items() if fact[0] == "item")

    def verify(self, who: str, heard: Collection[Any] | None) -> None:
        """`heard` holds the rows that a post_save receiver was called for, if there was one."""
        found = Counter(fact for order in _stored() for fact in self._facts(order))
        missing, extra = self.wanted - found, found - self.wanted
        if missing or extra:
            raise WrongRowsError(
                f"{who} left the wrong rows: {missing.total()} missing, such as "
                f"{list(missing)[:2]}, and {extra.total()} unwanted, such as {list(extra)[:2]}."
            )
        stamped = Item.objects.filter(updated__gte=self.since).count()
        if stamped < self.written:
            raise WrongRowsError(f"{who} set auto_now on {stamped} rows of {self.written}.")
        if heard is not None and len(heard) < self.written:
            raise WrongRowsError(f"{who} sent post_save for {len(heard)} rows of {self.written}.")

    def _facts(self, order: Data) -> Iterator[tuple[Any, ...]]:
        """Stored children must keep their ids. New ones may get any."""
        yield "order", order.get("name"), str(order.get("placed"))
        yield from (("tag", pk) for pk in order["tags"])
        yield from (("flagged", pk) for pk in order["flagged"])
        for item in order["items"]:
            pk = item["id"] if item.get("id") in self.known else None
            yield "item", pk, *(str(item[name]) for name in _VALUES)


def in_order(reply: Any) -> Any:
    """The models have no ordering, so each list is sorted before replies are compared."""
    if isinstance(reply, dict):
        return {key: in_order(reply[key]) for key in sorted(reply)}
    return sorted(map(in_order, reply), key=str) if isinstance(reply, list) else reply


def _stored() -> list[Data]:
    """Every order, in the form of a payload, with the ids of its soft-deleted children."""
    items = defaultdict(list)
    for item in Item._base_manager.values("id", "order", "is_deleted", *_VALUES):
        items[item["order"], item["is_deleted"]].append({**item, "id": str(item["id"])})
    return [
        {
            **order,
            "items": items[order["id"], False],
            "flagged": [item["id"] for item in items[order["id"], True]],
            "tags": list(Order(pk=order["id"]).tags.values_list("pk", flat=True)),
        }
        for order in Order.objects.values("id", "name", "placed")
    ]
