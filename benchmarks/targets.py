"""The project's speed targets, each judged by its worst workload."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from benchmarks.contenders import BASELINE, OURS, PEERS
from benchmarks.databases import TITLES
from benchmarks.results import Result, Run
from benchmarks.workloads import (
    HUGE,
    LARGE,
    MAIN,
    MEDIUM,
    SMALL,
    TAGS,
    UPSERT,
    WITH_RECEIVER,
    Workload,
)

Case = dict[str, Result]


def speedup(case: Case) -> float | None:
    """The fastest peer's time over ours."""
    peers = [case[peer.name].write for peer in PEERS if peer.name in case]
    return min(peers) / case[OURS.name].write if peers and OURS.name in case else None


def overhead(case: Case) -> float | None:
    """Our time over the hand-tuned code's."""
    if OURS.name in case and BASELINE.name in case:
        return case[OURS.name].write / case[BASELINE.name].write
    return None


def growth(figure: str, small: int, large: int, run: Run, workload: str) -> float | None:
    first, last = (run.cases.get((workload, size), {}).get(OURS.name) for size in (small, large))
    return getattr(last, figure) / getattr(first, figure) if first and last else None


def _at(size: int, ratio: Callable[[Case], float | None], run: Run, workload: str) -> float | None:
    return ratio(run.cases.get((workload, size), {}))


@dataclass(frozen=True)
class Target:
    text: str
    workloads: Sequence[Workload]
    ratio: Callable[[Run, str], float | None]
    limit: float
    is_floor: bool = False
    databases: Sequence[str] = tuple(TITLES)

    def judge(self, run: Run) -> tuple[str, str]:
        ratios = {w.name: r for w in self.workloads if (r := self.ratio(run, w.name)) is not None}
        if not ratios:
            return "not measured", ""
        missed = [name for name, ratio in ratios.items() if not self._holds(ratio)]
        worst = (min if self.is_floor else max)(ratios, key=ratios.__getitem__)
        figures = ", ".join(f"{name} {ratios[name]:.2f}" for name in missed or [worst])
        if missed:
            return "MISSED", figures
        return "met" if len(ratios) == len(self.workloads) else "met where measured", figures

    def _holds(self, ratio: float) -> bool:
        return ratio >= self.limit if self.is_floor else ratio <= self.limit


_LISTS = [*MAIN, TAGS]
TARGETS = [
    Target(
        "1,000 rows: 10 times as fast as the fastest peer",
        MAIN,
        partial(_at, MEDIUM, speedup),
        10,
        is_floor=True,
        databases=["postgres"],
    ),
    Target("1,000 rows: at most 2 times hand-tuned", _LISTS, partial(_at, MEDIUM, overhead), 2),
    Target(
        "10 rows: faster than every peer",
        [*_LISTS, UPSERT],
        partial(_at, SMALL, speedup),
        1,
        is_floor=True,
    ),
    Target(
        "1,000 rows, signal: 2 times as fast as the fastest peer",
        WITH_RECEIVER,
        partial(_at, MEDIUM, speedup),
        2,
        is_floor=True,
    ),
    Target(
        "10,000 rows: at most 12 times the time of 1,000",
        _LISTS,
        partial(growth, "write", MEDIUM, LARGE),
        12,
    ),
    Target(
        "10,000 rows: at most 12 times the memory of 1,000",
        _LISTS,
        partial(growth, "peak_bytes", MEDIUM, LARGE),
        12,
    ),
    # The margin is for noise. Reading the other rows would cost a hundred times as much.
    Target(
        "Upsert among 100,000: at most 1.5 times that among 10",
        [UPSERT],
        partial(growth, "write", SMALL, HUGE),
        1.5,
    ),
]


def verdicts(runs: Sequence[Run]) -> Iterator[list[str]]:
    for target in TARGETS:
        for run in runs:
            if run.database in target.databases:
                yield [target.text, TITLES[run.database], *target.judge(run)]
