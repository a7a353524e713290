"""The ways that `benchmarks.updates` compares. Each is given edited instances."""

from collections import defaultdict
from importlib.util import find_spec
from statistics import median
from time import perf_counter

from django.db import connection, transaction
from django.utils import timezone

from benchmarks import databases
from benchmarks.app.models import Item
from benchmarks.measure import tidy
from benchmarks.results import Updates
from benchmarks.rows import Expectation
from benchmarks.workloads import WORKLOADS, Data
from nested_crud.engine.sql.updates import Edit, update_rows

NAMES = ["quantity", "text", "price", "due", "updated", "product_id"]
# bulk_update() tries each row against a CASE as long as the batch, so long batches are slow.
UPDATE_BATCH = 200


def _ours(items: list[Item]) -> None:
    edits = [Edit(item.pk, {name: getattr(item, name) for name in NAMES}) for item in items]
    update_rows(Item, edits, connection.alias)


def _bulk_update(items: list[Item]) -> None:
    Item.objects.bulk_update(items, NAMES, batch_size=UPDATE_BATCH)


def _executemany(items: list[Item]) -> None:
    fields = [Item._meta.get_field(name) for name in (*NAMES, "id")]
    changes = ", ".join(f"{name} = %s" for name in NAMES)
    with connection.cursor() as cursor:
        rows = [
            [field.get_db_prep_save(getattr(item, field.attname), cursor.db) for field in fields]
            for item in items
        ]
        cursor.executemany(f"UPDATE {Item._meta.db_table} SET {changes} WHERE id = %s", rows)


def _fast_update(items: list[Item]) -> None:
    from fast_update.query import FastUpdateQuerySet

    FastUpdateQuerySet(Item).fast_update(items, NAMES)


def run(size: int, rounds: int) -> Updates:
    ways = {
        "one UPDATE joined to a table of values (ours)": _ours,
        "`bulk_update()`": _bulk_update,
        "`executemany()`": _executemany,
    }
    packages = ["django-fast-update"] if find_spec("fast_update") else []
    ways |= dict.fromkeys(packages, _fast_update)
    times = defaultdict(list)
    for _ in range(rounds):
        for name, way in ways.items():
            request = WORKLOADS["change"].arrange(size)
            expectation, items = Expectation(request), list(map(_edited, request.data["items"]))
            tidy()
            start = perf_counter()
            with transaction.atomic():
                way(items)
            times[name].append(perf_counter() - start)
            expectation.verify(name, None)
    return Updates(databases.version(), packages, {name: median(times[name]) for name in ways})


def _edited(row: Data) -> Item:
    fields = {name: Item._meta.get_field(name) for name in row}
    values = {field.attname: field.to_python(row[name]) for name, field in fields.items()}
    return Item(**values, updated=timezone.now())
