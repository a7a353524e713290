"""Open and save one large order on each admin site, on the database of this process."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from time import process_time
from typing import Any
from urllib.parse import urlencode

from django.contrib.auth.models import User
from django.test import Client, override_settings

from benchmarks import databases
from benchmarks.admin_sites import SITES
from benchmarks.app.models import Item, Order, Part, Product
from benchmarks.output import say
from benchmarks.rows import WrongRowsError

NOTES, PRODUCTS = 5, 500

Data = dict[str, Any]


def run(items: int, rounds: int) -> tuple[str, dict[str, Data]]:
    """The database's version, and the figures of each site."""
    order, client = _order(items), Client()
    client.force_login(User.objects.create_superuser("admin"))
    figures = {}
    for site in SITES:
        say(f"Opening and saving the page: {site.name}")
        url = f"/{site.name}/{Order._meta.app_label}/order/{order.pk}/change/"
        post = _changed_rows if site.name == "ours" else _formsets
        saves = [_save(client, url, order, post) for _ in range(rounds + 1)]
        opens = [_timed(partial(client.get, url)) for _ in range(rounds + 1)]
        if opens[0][1].content.count(b"-text") < items * NOTES:
            raise WrongRowsError(f"The page of {site.name} does not show every note.")
        figures[site.name] = {
            # The first round compiles the templates.
            "open": median(seconds for seconds, _ in opens[1:]),
            "bytes": len(opens[0][1].content),
            "save": median(seconds for seconds, _ in saves[1:]),
            "fields": saves[0][1],
        }
    return databases.version(), figures


def _timed(request: Callable[[], Any]) -> tuple[float, Any]:
    start = process_time()
    response = request()
    return process_time() - start, response


def _order(items: int) -> Order:
    products = Product.objects.bulk_create(Product(name=f"product {n}") for n in range(PRODUCTS))
    order = Order.objects.create(name="order")
    made = Item.objects.bulk_create(
        Item(order=order, product=products[n % PRODUCTS], quantity=1, text=f"item {n}")
        for n in range(items)
    )
    Part.objects.bulk_create(
        Part(item=item, product=item.product, quantity=1, text=f"note {n}")
        for item in made
        for n in range(NOTES)
    )
    return order


@override_settings(DATA_UPLOAD_MAX_NUMBER_FIELDS=None)
def _save(
    client: Client, url: str, order: Order, post: Callable[[list[Item]], Data]
) -> tuple[float, int]:
    """Raise the first item's quantity. Returns the seconds, and the number of fields sent."""
    items = list(order.items.order_by("pk").prefetch_related("parts"))
    items[0].quantity += 1
    data = {"name": order.name, **post(items)}
    form = "application/x-www-form-urlencoded"
    seconds, response = _timed(partial(client.post, url, urlencode(data), content_type=form))
    stored = list(order.items.order_by("pk").values_list("quantity", flat=True))
    is_whole = Part.objects.count() == len(items) * NOTES
    if response.status_code != 302 or stored != [i.quantity for i in items] or not is_whole:
        raise WrongRowsError(f"Saving {url} did not leave the rows that were sent.")
    return seconds, len(data)


def _rows(items: list[Item]) -> Iterator[tuple[str, Data]]:
    for at, item in enumerate(items):
        yield f"items-{at}", {"id": item.pk, "product": item.product_id, "quantity": item.quantity}
        for number, note in enumerate(item.parts.all()):
            yield f"items-{at}-parts-{number}", {"id": note.pk, "text": note.text}


def _changed_rows(items: list[Item]) -> Data:
    """What our page sends."""
    (edited, fields), *others = _rows(items)
    return {
        **{f"{edited}-{name}": value for name, value in fields.items()},
        "_shown": json.dumps({prefix: str(row["id"]) for prefix, row in others}),
        "_edited": json.dumps([edited]),
        "_order": "{}",
    }


def _formsets(items: list[Item]) -> Data:
    """The least that formsets accept: every row, and each list's counts."""
    data = {f"{prefix}-{name}": v for prefix, row in _rows(items) for name, v in row.items()}
    counts = {"items": len(items)} | {f"items-{at}-parts": NOTES for at in range(len(items))}
    for prefix, count in counts.items():
        data |= {f"{prefix}-TOTAL_FORMS": count, f"{prefix}-INITIAL_FORMS": count}
    return data
