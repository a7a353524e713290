"""One streamed import, on the database of this process."""

from collections.abc import Iterator
from time import perf_counter

from django.db import connection
from django.db.models import Count

from benchmarks import databases
from benchmarks.app.models import Order
from benchmarks.memory import peak_bytes
from benchmarks.output import say
from benchmarks.results import Import
from benchmarks.rows import WrongRowsError
from benchmarks.workloads import Data, child, products
from nested_crud import Relation
from nested_crud.services import NestedServiceMixin

CHILDREN = 5


class OrderService(NestedServiceMixin):
    model = Order
    relations = {"items": Relation()}


def run(parents: int) -> Import:
    say(f"{connection.display_name}: importing {parents:,} parents")
    products()
    before, start = peak_bytes(), perf_counter()
    OrderService().save_many(_orders(parents))
    result = Import(databases.version(), parents, perf_counter() - start, before, peak_bytes())
    whole = Order.objects.annotate(children=Count("items")).filter(children=CHILDREN).count()
    if not whole == Order.objects.count() == parents:
        raise WrongRowsError(f"save_many() left {whole:,} whole parents of {parents:,}.")
    return result


def _orders(count: int) -> Iterator[Data]:
    for number in range(count):
        yield {"name": f"order {number}", "items": [child(number, n) for n in range(CHILDREN)]}
