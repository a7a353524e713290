"""How fast a request could be: ``json`` and PostgreSQL's SQL, with no validation and no models."""

import json
from typing import Any
from uuid import uuid4

from django.db import connection, transaction
from django.http import HttpRequest, HttpResponse

from benchmarks.workloads import Data

SAVE_ORDER = """
    INSERT INTO bench_order (id, name, placed) VALUES (%s, %s, %s)
    ON CONFLICT (id) DO UPDATE SET name = excluded.name, placed = excluded.placed
"""
REMOVE_ITEMS = """
    UPDATE bench_item SET is_deleted = true, updated = now()
    WHERE order_id = %s AND NOT is_deleted
    AND id NOT IN (SELECT json_array_elements_text(%s::json)::uuid)
"""
SAVE_ITEMS = """
    INSERT INTO bench_item AS old
        (id, order_id, quantity, text, price, due, product_id, updated, is_deleted)
    SELECT coalesce(id, gen_random_uuid()), %s, quantity, text, price, due, product, now(), false
    FROM json_to_recordset(%s::json)
        AS sent (id uuid, quantity int, text text, price numeric, due date, product bigint)
    ON CONFLICT (id) DO UPDATE SET (quantity, text, price, due, product_id, updated) = (
        excluded.quantity, excluded.text, excluded.price, excluded.due, excluded.product_id, now()
    )
    WHERE (old.quantity, old.text, old.price, old.due, old.product_id) IS DISTINCT FROM
        (excluded.quantity, excluded.text, excluded.price, excluded.due, excluded.product_id)
"""
READ_ORDER = "SELECT id::text, name, placed::text FROM bench_order WHERE id = %s"
READ_ITEMS = """
    SELECT id::text, quantity, text, price::text, due::text, updated, product_id AS product
    FROM bench_item WHERE order_id = %s AND NOT is_deleted
"""


def write(request: HttpRequest, pk: str | None = None) -> HttpResponse:
    order = {**json.loads(request.body), "id": pk or str(uuid4())}
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(SAVE_ORDER, [order["id"], order["name"], order["placed"]])
        if pk:
            kept = [row["id"] for row in order["items"] if "id" in row]
            cursor.execute(REMOVE_ITEMS, [pk, json.dumps(kept)])
        cursor.execute(SAVE_ITEMS, [order["id"], json.dumps(order["items"])])
    return _reply(order)


def read(request: HttpRequest, pk: str) -> HttpResponse:
    return _reply(_select(READ_ORDER, pk)[0])


def _reply(order: Data) -> HttpResponse:
    body = json.dumps({**order, "items": _select(READ_ITEMS, order["id"])}, default=_instant)
    return HttpResponse(body, content_type="application/json")


def _select(sql: str, pk: str) -> list[Data]:
    with connection.cursor() as cursor:
        cursor.execute(sql, [pk])
        names = [column.name for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def _instant(value: Any) -> str:
    return value.isoformat().replace("+00:00", "Z")


VIEWS = {"items": write, "read": read} if connection.vendor == "postgresql" else {}
