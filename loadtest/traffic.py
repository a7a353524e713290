"""Numbered writes. Each puts its number on every row that it makes, so the rows can be audited."""

import json
import time
from http.client import HTTPConnection, HTTPException
from typing import Any, NamedTuple

from django.contrib.auth.models import User
from django.test import Client
from django.utils.crypto import get_random_string

from example_project.shop.models import Product

PRODUCTS = 10
NOTES = 2


class Item(NamedTuple):
    position: int
    sku: str
    quantity: int


class Outcome(NamedTuple):
    number: int
    #: None if no answer came.
    status: int | None
    seconds: float


def items_of(number: int) -> list[Item]:
    return [Item(at, str((number + at) % PRODUCTS), number + 1) for at in range(3 + number % 8)]


def tags_of(number: int) -> list[str]:
    """Neighbours race to create the same tags."""
    return [f"batch {number // 8}", f"kind {number % 3}"]


def make_products() -> dict[str, str]:
    """Their keys by SKU."""
    rows = [Product(sku=str(sku), name=f"Product {sku}", price=1) for sku in range(PRODUCTS)]
    return {row.sku: str(row.pk) for row in Product.objects.bulk_create(rows)}


def payload(number: int, products: dict[str, str]) -> dict[str, Any]:
    notes = [{"text": str(number)}] * NOTES
    return {
        "customer": str(number),
        "tags": [{"name": name} for name in tags_of(number)],
        "items": [
            {"productId": products[item.sku], "quantity": item.quantity, "notes": notes}
            for item in items_of(number)
        ],
    }


class Shop:
    """A logged-in client of the server. The first `orders` writes make the contested orders."""

    def __init__(self, port: int, orders: int) -> None:
        self.port = port
        self.orders = orders
        self._products = make_products()
        self._headers = _session_headers()
        self._keys: list[str] = []
        self._versions: dict[str, int] = {}

    def write(self, number: int) -> Outcome:
        """Of five writes, one makes an order and four replace one's rows, one with a version."""
        data, method, path = payload(number, self._products), "POST", "/api/orders/"
        if number >= self.orders and number % 5:
            # Three neighbours meet on one order. The versioned write goes where it may succeed.
            is_versioned = number % 5 == 4
            key = self._keys[(number // 5 + 3 * is_versioned) % len(self._keys)]
            method, path = "PATCH", f"{path}{key}/"
            data |= {"version": self._versions[key]} if is_versioned else {}
        start = time.perf_counter()
        status, body = self._send(method, path, data)
        if status in (200, 201):
            reply = json.loads(body)
            self._versions[reply["id"]] = reply["version"]
            self._keys += [reply["id"]] if number < self.orders else []
        return Outcome(number, status, time.perf_counter() - start)

    def _send(self, method: str, path: str, data: Any) -> tuple[int | None, bytes]:
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request(method, path, json.dumps(data), self._headers)
            response = connection.getresponse()
            return response.status, response.read()
        except (OSError, HTTPException):
            return None, b""
        finally:
            connection.close()


def _session_headers() -> dict[str, str]:
    client, token = Client(), get_random_string(32)
    client.force_login(User.objects.create_user("load"))
    return {
        "Content-Type": "application/json",
        "Cookie": f"sessionid={client.cookies['sessionid'].value}; csrftoken={token}",
        "X-CSRFToken": token,
    }
