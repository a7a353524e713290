"""What is stored before each write, and what is sent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

from django.db import connection, transaction

from benchmarks.app.models import Item, Order, Part, Product, Tag

SMALL, MEDIUM, LARGE, HUGE = 10, 1_000, 10_000, 100_000
PRODUCTS = 100

Data = dict[str, Any]
Shape = Literal["items", "tree", "tags"]


@dataclass(frozen=True)
class Request:
    #: None to create one.
    order: Order | None
    data: Data
    #: The ids that the relation holds now, for contenders that must be told what to remove.
    stored: Sequence[int] = ()
    partial: bool = False


@dataclass(frozen=True)
class Workload:
    name: str
    title: str
    #: Stores the rows for a size, and returns what to send.
    arrange: Callable[[int], Request]
    shape: Shape = "items"
    sizes: tuple[int, ...] = (SMALL, MEDIUM, LARGE)
    #: Whether the children have a post_save receiver.
    receiver: bool = False
    #: Whether one row is sent, however many are stored.
    single: bool = False


@cache
def products() -> list[int]:
    made = Product.objects.bulk_create(Product(name=f"product {n}") for n in range(PRODUCTS))
    return [product.pk for product in made]


def child(number: int, edition: int = 0) -> Data:
    """Each edition of a child differs from the last in every field."""
    return {
        "quantity": number + edition,
        "text": f"child {number}, edition {edition}",
        "product": products()[(number + edition) % PRODUCTS],
    }


def _create(size: int) -> Request:
    _clear()
    return Request(None, {"name": "order", "items": [child(n) for n in range(size)]})


def _tree(size: int) -> Request:
    _clear()
    items = [
        {**child(n), "parts": [child(n + part) for part in range(1, 10)]}
        for n in range(0, size, 10)
    ]
    return Request(None, {"name": "order", "items": items})


def _resend(size: int, edition: int) -> Request:
    order, ids = _store_items(size)
    items = [{"id": pk, **child(n, edition)} for n, pk in enumerate(ids)]
    return Request(order, {"name": order.name, "items": items}, ids)


def _mixed(size: int) -> Request:
    order, ids = _store_items(size)
    third = size // 3
    kept = [{"id": pk, **child(n, int(n < third))} for n, pk in enumerate(ids[: size - third])]
    added = [child(size + n) for n in range(third)]
    return Request(order, {"name": order.name, "items": kept + added}, ids)


def _tags(size: int) -> Request:
    _clear()
    half, order = size // 2, Order.objects.create(name="order")
    tags = Tag.objects.bulk_create(Tag(name=f"tag {n}") for n in range(size + half))
    ids = [tag.pk for tag in tags]
    order.tags.add(*ids[:size])
    return Request(order, {"name": order.name, "tags": ids[half:]}, ids[:size])


def _upsert(size: int) -> Request:
    """The parent is kept from run to run: only one of its children changes."""
    name = f"order of {size}"
    order = Order.objects.filter(name=name).first() or _store_items(size, name)[0]
    item = Item.objects.latest("pk")
    row = {"id": item.pk, **child(item.quantity, 1)}
    return Request(order, {"items": {"upsert": [row]}}, partial=True)


@transaction.atomic
def _store_items(size: int, name: str = "order") -> tuple[Order, list[int]]:
    _clear()
    order = Order.objects.create(name=name)
    items = Item.objects.bulk_create(
        (
            Item(order=order, product_id=row.pop("product"), **row)
            for row in map(child, range(size))
        ),
        batch_size=1000,
    )
    return order, [item.pk for item in items]


def _clear() -> None:
    with transaction.atomic(), connection.cursor() as cursor:
        for model in (Part, Item, Order.tags.through, Order, Tag):
            cursor.execute(f"DELETE FROM {model._meta.db_table}")


#: The workloads that the speed targets are set on.
MAIN = [
    Workload("create", "Create N children", _create),
    Workload("change", "Change all N", lambda size: _resend(size, 1)),
    Workload("unchanged", "Send N unchanged", lambda size: _resend(size, 0)),
    Workload("tree", "Create N/10 with 9 each", _tree, shape="tree"),
    Workload("mixed", "Edit, add, remove a third", _mixed),
]
TAGS = Workload("tags", "Replace half of N ids", _tags, shape="tags")
UPSERT = Workload("upsert", "Upsert one among N", _upsert, sizes=(SMALL, HUGE), single=True)
WITH_RECEIVER = [
    replace(w, name=f"{w.name}-signal", title=f"{w.title}, signal", sizes=(MEDIUM,), receiver=True)
    for w in MAIN
    if w.name in ("create", "change", "mixed")
]
WORKLOADS = {workload.name: workload for workload in (*MAIN, TAGS, UPSERT, *WITH_RECEIVER)}
