"""What `benchmarks.tracking` times: two proxies of one table, of which one has a serializer."""

from statistics import median
from time import perf_counter

from django.db.models import Model

from benchmarks import databases
from benchmarks.app.models import Document, Record
from benchmarks.measure import tidy
from nested_crud.serializers import NestedModelSerializer

BODY = {"tags": ["a", "b", "c"], "lines": [{"sku": f"S{n}", "price": n * 1.5} for n in range(10)]}


def run(size: int, rounds: int) -> tuple[str, dict[str, list[float]]]:
    Record.objects.bulk_create(
        Record(name=f"Row {n}", quantity=n, text="Some text", is_open=True) for n in range(size)
    )
    Document.objects.bulk_create(Document(name=f"Row {n}", body=BODY) for n in range(size))
    kinds = {"Five plain columns": Record, "With 330 bytes of JSON": Document}
    return databases.version(), {kind: _times(model, rounds) for kind, model in kinds.items()}


def _times(model: type[Model], rounds: int) -> list[float]:
    proxies = [_proxy(model, prefix) for prefix in ("Undeclared", "Declared")]
    meta = type("Meta", (), {"model": proxies[1], "fields": "__all__"})
    type("Serializer", (NestedModelSerializer,), {"Meta": meta})
    times: dict[type[Model], list[float]] = {proxy: [] for proxy in proxies}
    for number in range(rounds):
        for proxy in proxies[:: 1 if number % 2 else -1]:
            tidy()
            start = perf_counter()
            list(proxy._default_manager.all())
            times[proxy].append(perf_counter() - start)
    return [median(times[proxy]) for proxy in proxies]


def _proxy(model: type[Model], prefix: str) -> type[Model]:
    namespace = {"__module__": model.__module__, "Meta": type("Meta", (), {"proxy": True})}
    return type(prefix + model.__name__, (model,), namespace)
