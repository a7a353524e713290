"""What is stored before each request, and what is sent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from functools import cache, partial
from typing import Any, Literal

from django.db import connection, transaction

from benchmarks.app.models import Food, Ingredient, Item, Order, Product, Recipe, Step, Tag

SMALL, MEDIUM, LARGE, HUGE = 10, 1_000, 10_000, 100_000
PRODUCTS, STEPS, INGREDIENTS, FOODS = 100, 8, 8, 40
TODAY = date(2025, 1, 1)

Data = dict[str, Any]
#: Names the view that answers. Each contender has views for some of them.
Shape = Literal["items", "upsert", "read", "flat", "tags", "recipe", "receiver", "signals"]


@dataclass(frozen=True)
class Request:
    method: str
    #: The root's key. None to create one.
    pk: Any
    data: Data
    #: The ids that the relation holds now, for contenders that must be told what to remove.
    stored: Sequence[Any] = ()


@dataclass(frozen=True)
class Workload:
    name: str
    title: str
    #: Stores the rows for a size, and returns what to send.
    arrange: Callable[[int], Request]
    shape: Shape = "items"
    sizes: tuple[int, ...] = (SMALL, MEDIUM)
    #: The peers take seconds for a long list, so they sit out sizes above this.
    most_for_peers: int = MEDIUM

    @property
    def has_receiver(self) -> bool:
        return self.shape in ("receiver", "signals")

    def sizes_for(self, chosen: Sequence[int] | None) -> Sequence[int]:
        return self.sizes if not chosen or self.shape in ("flat", "recipe") else chosen


@cache
def products() -> list[int]:
    made = Product.objects.bulk_create(Product(name=f"product {n}") for n in range(PRODUCTS))
    return [product.pk for product in made]


def child(number: int, edition: int = 0) -> Data:
    """Each edition of a child differs from the last in every field."""
    turn = number + edition
    return {
        "quantity": turn,
        "text": f"child {number}, edition {edition}",
        "price": f"{turn % 500}.95",
        "due": str(TODAY + timedelta(turn % 90)),
        "product": products()[turn % PRODUCTS],
    }


def _parent(name: str = "order", **relations: Any) -> Data:
    return {"name": name, "placed": str(TODAY), **relations}


def _create(size: int) -> Request:
    _clear()
    return Request("post", None, _parent(items=[child(n) for n in range(size)]))


def _resend(size: int, edition: int) -> Request:
    order, ids = _store(size)
    items = [{"id": pk, **child(n, edition)} for n, pk in enumerate(ids)]
    return Request("put", order.pk, _parent(items=items), ids)


def _mixed(size: int) -> Request:
    order, ids = _store(size)
    third = size // 3
    kept = [{"id": pk, **child(n, int(n < third))} for n, pk in enumerate(ids[: size - third])]
    added = [child(size + n) for n in range(third)]
    return Request("put", order.pk, _parent("renamed", items=kept + added), ids)


def _read(size: int) -> Request:
    return Request("get", _store(size)[0].pk, {})


def _create_flat(size: int) -> Request:
    _clear()
    return Request("post", None, _parent())


def _change_flat(size: int) -> Request:
    return Request("put", _store(0)[0].pk, _parent("renamed"))


def _tags(size: int) -> Request:
    half, order = size // 2, _store(0)[0]
    tags = Tag.objects.bulk_create(Tag(name=f"tag {n}") for n in range(size + half))
    ids = [tag.pk for tag in tags]
    order.tags.add(*ids[:size])
    return Request("put", order.pk, _parent(tags=ids[half:]), ids[:size])


def _upsert(size: int) -> Request:
    """The parent is kept from run to run: only one of its children changes."""
    name = f"order of {size}"
    order = Order.objects.filter(name=name).first() or _store(size, name)[0]
    item = Item.objects.latest("pk")
    row = {"id": str(item.pk), **child(item.quantity, 1)}
    return Request("patch", order.pk, {"items": {"upsert": [row]}})


def _recipe(size: int, more: int = 0) -> Request:
    """The recipe as a GET shows it, with `more` added to each amount."""
    from benchmarks.contenders.plain import shown

    data = shown("recipe", _store_recipe())
    for ingredient in (one for step in data["steps"] for one in step["ingredients"]):
        ingredient["amount"] = str(Decimal(ingredient["amount"]) + more)
    return Request("put", data["id"], data)


@cache
def _store_recipe() -> int:
    foods = Food.objects.bulk_create(Food(name=f"food {n}") for n in range(FOODS))
    recipe = Recipe.objects.create(name="recipe")
    steps = Step.objects.bulk_create(Step(recipe=recipe, name=f"step {n}") for n in range(STEPS))
    Ingredient.objects.bulk_create(
        Ingredient(step=steps[n // INGREDIENTS], food=foods[n % FOODS], amount=n + 1)
        for n in range(STEPS * INGREDIENTS)
    )
    return recipe.pk


@transaction.atomic
def _store(size: int, name: str = "order") -> tuple[Order, list[str]]:
    _clear()
    order, ids = Order.objects.create(name=name, placed=TODAY), []
    for start in range(0, size, MEDIUM):
        rows = map(child, range(start, min(start + MEDIUM, size)))
        items = [Item(order=order, product_id=row.pop("product"), **row) for row in rows]
        ids += [str(item.pk) for item in Item.objects.bulk_create(items)]
    return order, ids


def _clear() -> None:
    with transaction.atomic(), connection.cursor() as cursor:
        for model in (Item, Order.tags.through, Order, Tag):
            cursor.execute(f"DELETE FROM {model._meta.db_table}")


CREATE = Workload("create", "Create N children", _create)
MIXED = Workload("mixed", "Edit, add, remove a third", _mixed)
#: The workloads in the chart.
MAIN = [CREATE, Workload("change", "Change all N", lambda size: _resend(size, 1)), MIXED]
_RECIPE = Workload("recipe", "Recipe, unchanged", _recipe, "recipe", (STEPS * INGREDIENTS,))
_OTHERS = [
    Workload("unchanged", "Send N unchanged", lambda size: _resend(size, 0), most_for_peers=SMALL),
    Workload("tags", "Replace half of N ids", _tags, "tags"),
    Workload("upsert", "Upsert one among N", _upsert, "upsert"),
    Workload("read", "GET with N children", _read, "read"),
    Workload("flat-create", "POST, no relations", _create_flat, "flat", (0,)),
    Workload("flat-change", "PUT, no relations", _change_flat, "flat", (0,)),
    _RECIPE,
    replace(
        _RECIPE,
        name="recipe-change",
        title="Recipe, all amounts changed",
        arrange=partial(_recipe, more=1),
    ),
    replace(MIXED, name="receiver", title="A third, with a receiver", shape="receiver"),
    replace(MIXED, name="signals", title='The same, bulk="signals"', shape="signals"),
]
WORKLOADS = {workload.name: workload for workload in (*MAIN, *_OTHERS)}
