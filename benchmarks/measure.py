"""Count, check, time and profile the contenders, on the database of this process."""

import cProfile
import gc
import io
import json
import pstats
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import product
from time import perf_counter
from typing import Any

from django.db import connection, transaction
from django.db.models.signals import post_save
from rest_framework.renderers import JSONRenderer

from benchmarks import databases
from benchmarks.app.models import Item, Order, Part
from benchmarks.contenders import CONTENDERS, OURS, Contender
from benchmarks.output import milliseconds, say
from benchmarks.results import Result, Run, Selection
from benchmarks.rows import Expectation
from benchmarks.workloads import MEDIUM, WORKLOADS, Workload

#: In each round a contender runs again until its turn has lasted this long, in seconds.
TURN = 0.3
#: A rival whose first run takes longer than this, in seconds, sits out every second round.
SLOW = 1.5
_TRANSACTION_CONTROL = ("BEGIN", "SAVEPOINT", "RELEASE")


class Trial:
    """One request. Making it stores the rows and parses the JSON, which are not measured."""

    def __init__(self, contender: Contender, workload: Workload, size: int) -> None:
        self.request = workload.arrange(size)
        self.serializer_class = contender.serializer_class(workload)
        self.data = json.loads(json.dumps(contender.payload(self.request)))
        self.order = self.request.order and Order.objects.get(pk=self.request.order.pk)
        # Libraries bring their own transaction or none. Without one, each row would commit.
        self.atomic = nullcontext if contender is OURS else transaction.atomic
        if size >= MEDIUM and not workload.single:
            tidy()

    def write(self) -> None:
        self.serializer = self.serializer_class(
            self.order, data=self.data, partial=self.request.partial
        )
        self.serializer.is_valid(raise_exception=True)
        with self.atomic():
            self.serializer.save()

    def render(self) -> None:
        JSONRenderer().render(self.serializer.data)


def run(database: str, selection: Selection) -> Run:
    found = Run(database, databases.version())
    chosen = [CONTENDERS[name] for name in selection.contenders]
    for workload in map(WORKLOADS.__getitem__, selection.workloads):
        entries = {
            size: contenders
            for size in selection.sizes or workload.sizes
            if (contenders := [c for c in chosen if c.enters(workload, size)])
        }
        for size, results in compare(workload, entries, selection.rounds).items():
            found.cases[workload.name, size] = results
            times = ", ".join(f"{name} {milliseconds(r.write)}" for name, r in results.items())
            say(f"{database} {workload.name} {size:,}: {times} ms")
    return found


def compare(
    workload: Workload, entries: dict[int, list[Contender]], rounds: int
) -> dict[int, dict[str, Result]]:
    """Each round takes every size, so that a slow spell of the machine falls on all of them."""
    cases: dict[int, dict[str, Result]] = {}
    with _receiver(workload) as heard:
        for number, (size, contenders) in product(range(rounds), entries.items()):
            _prepare(workload, size)
            if number == 0:
                cases[size] = {c.name: _checked(c, workload, size, heard) for c in contenders}
            first = number % len(contenders)
            for contender in contenders[first:] + contenders[:first]:
                result = cases[size][contender.name]
                if number % 2 == 0 or contender is OURS or result.write_times[0] < SLOW:
                    _take_turn(contender, workload, size, result)
    for size, results in cases.items():
        if OURS.name in results and size >= MEDIUM and not (workload.single or workload.receiver):
            results[OURS.name].peak_bytes = _peak(Trial(OURS, workload, size).write)
    return cases


def profile(database: str, selection: Selection, order: str, lines: int) -> str:
    text = io.StringIO()
    for workload, size in _cases(selection):
        profiler = cProfile.Profile()
        with _receiver(workload) as heard:
            _checked(OURS, workload, size, heard)
            for _ in range(selection.rounds):
                profiler.runcall(Trial(OURS, workload, size).write)
        text.write(f"## {database} {workload.name} {size:,}, runs: {selection.rounds}\n")
        pstats.Stats(profiler, stream=text).strip_dirs().sort_stats(order).print_stats(lines)
    return text.getvalue()


def _cases(selection: Selection) -> Iterator[tuple[Workload, int]]:
    for workload in map(WORKLOADS.__getitem__, selection.workloads):
        for size in selection.sizes or workload.sizes:
            _prepare(workload, size)
            yield workload, size


def _prepare(workload: Workload, size: int) -> None:
    workload.arrange(size)
    tidy()


def _checked(contender: Contender, workload: Workload, size: int, heard: set[Any]) -> Result:
    """The untimed run, which also warms the caches."""
    trial = Trial(contender, workload, size)
    expectation = Expectation(trial.request)
    heard.clear()
    result = Result(_count(trial.write), _count(trial.render) if _renders(workload, size) else 0)
    who = f"{contender.title} ({workload.name}, {size:,} rows, {connection.display_name})"
    expectation.verify(who, heard if workload.receiver else None)
    return result


def _take_turn(contender: Contender, workload: Workload, size: int, result: Result) -> None:
    end = perf_counter() + TURN
    while True:
        trial = Trial(contender, workload, size)
        result.write_times.append(_time(trial.write))
        if _renders(workload, size):
            result.render_times.append(_time(trial.render))
        del trial
        if perf_counter() >= end:
            return


def _renders(workload: Workload, size: int) -> bool:
    return size <= MEDIUM and not (workload.single or workload.receiver)


def _time(step: Callable[[], None]) -> float:
    start = perf_counter()
    step()
    return perf_counter() - start


def _count(step: Callable[[], None]) -> int:
    count = 0

    def counting(execute: Any, sql: Any, *args: Any) -> Any:
        nonlocal count
        count += not str(sql).startswith(_TRANSACTION_CONTROL)
        return execute(sql, *args)

    with connection.execute_wrapper(counting):
        step()
    return count


def _peak(step: Callable[[], None]) -> int:
    tracemalloc.start()
    try:
        step()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def tidy() -> None:
    """So that no contender pays for the dead rows or the garbage of the one before."""
    if connection.vendor == "postgresql":
        names = connection.introspection.table_names()
        with connection.cursor() as cursor:
            cursor.execute(f"VACUUM ANALYZE {', '.join(n for n in names if 'bench_' in n)}")
    gc.collect()


@contextmanager
def _receiver(workload: Workload) -> Iterator[set[Any]]:
    heard: set[Any] = set()

    def hear(sender: Any, instance: Any, **kwargs: Any) -> None:
        heard.add((sender, instance.pk))

    senders = (Item, Part) if workload.receiver else ()
    for sender in senders:
        post_save.connect(hear, sender)
    try:
        yield heard
    finally:
        for sender in senders:
            post_save.disconnect(hear, sender)
