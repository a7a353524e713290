"""Count, check, time and profile the contenders, on the database of this process."""

import cProfile
import gc
import io
import pstats
from collections.abc import Iterator
from time import perf_counter

from django.db import connection

from benchmarks import databases
from benchmarks.contenders import CONTENDERS, OURS, Contender
from benchmarks.memory import peak_bytes, reset_peak
from benchmarks.output import milliseconds, say
from benchmarks.results import Case, Growth, Result, Run, Selection
from benchmarks.trial import Trial
from benchmarks.workloads import MEDIUM, SMALL, WORKLOADS, Workload

#: In each round a contender runs again until its turn has lasted this long, in seconds.
TURN = 0.12
#: A request that takes longer than this, in seconds, needs no warm-up, and is timed less often.
SLOW, SLOW_RUNS = 1.0, 3


def run(database: str, selection: Selection) -> Run:
    found = Run(database, databases.version())
    for workload, size, contenders in _cases(selection):
        case = _compare(workload, size, contenders, selection.rounds)
        found.cases[workload.name, size] = case
        times = (f"{name} {milliseconds(r.seconds)} ({r.statements})" for name, r in case.items())
        say(f"{database} {workload.name} {size:,}: {', '.join(times)}")
    return found


def grow(name: str, size: int) -> Growth:
    say(f"{connection.display_name} {name} {size:,}: time and memory")
    Trial(OURS, WORKLOADS[name], SMALL).send()
    trial = _trial(OURS, WORKLOADS[name], size)
    with trial.checked():
        reset_peak()
        before, seconds = peak_bytes(), trial.send()
        added = peak_bytes() - before
    return Growth(len(trial.statements), seconds, added)


def profile(selection: Selection, order: str, lines: int) -> str:
    """The statements and the cProfile of each request."""
    text = io.StringIO()
    for workload, size, contenders in _cases(selection):
        for contender in contenders:
            _checked(contender, workload, size)
            trial, profiler = _checked(contender, workload, size)[0], cProfile.Profile()
            for _ in range(selection.rounds):
                profiler.runcall(_trial(contender, workload, size).send)
            text.write(f"## {trial.who}, runs: {selection.rounds}\n\n")
            text.writelines(f"{sql}\n" for sql in trial.statements[:lines])
            text.write(f"{len(trial.statements):,} statements\n\n")
            pstats.Stats(profiler, stream=text).strip_dirs().sort_stats(order).print_stats(lines)
    return text.getvalue()


def _cases(selection: Selection) -> Iterator[tuple[Workload, int, list[Contender]]]:
    chosen = [CONTENDERS[name] for name in selection.contenders]
    for workload in map(WORKLOADS.__getitem__, selection.workloads):
        for size in workload.sizes_for(selection.sizes):
            if contenders := [one for one in chosen if one.enters(workload, size)]:
                workload.arrange(size)
                tidy()
                yield workload, size, contenders


def _compare(workload: Workload, size: int, contenders: list[Contender], rounds: int) -> Case:
    """The contenders take turns, so that a slow spell of the machine falls on all of them."""
    case: Case = {}
    for contender in contenders:
        trial, seconds = _checked(contender, workload, size)
        case[contender.name] = Result(len(trial.statements), [seconds] if seconds > SLOW else [])
    for number in range(rounds):
        first = number % len(contenders)
        for contender in contenders[first:] + contenders[:first]:
            times = case[contender.name].times
            if len(times) < min(SLOW_RUNS, rounds) or min(times) < SLOW:
                times += _turn(contender, workload, size)
    return case


def _checked(contender: Contender, workload: Workload, size: int) -> tuple[Trial, float]:
    trial = _trial(contender, workload, size)
    with trial.checked():
        seconds = trial.send()
    return trial, seconds


def _turn(contender: Contender, workload: Workload, size: int) -> Iterator[float]:
    end = perf_counter() + TURN
    while True:
        yield _trial(contender, workload, size).send()
        if perf_counter() >= end:
            return


def _trial(contender: Contender, workload: Workload, size: int) -> Trial:
    trial = Trial(contender, workload, size)
    if size >= MEDIUM and workload.shape != "upsert":
        tidy()
    return trial


def tidy() -> None:
    """So that no contender pays for the dead rows or the garbage of the one before."""
    if connection.vendor == "postgresql":
        names = connection.introspection.table_names()
        with connection.cursor() as cursor:
            cursor.execute(f"VACUUM ANALYZE {', '.join(n for n in names if 'bench_' in n)}")
    gc.collect()
