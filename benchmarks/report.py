"""The results, as Markdown."""

from collections.abc import Iterator, Sequence

from benchmarks.contenders import BASELINE, CONTENDERS, OURS, PEERS, Contender
from benchmarks.databases import TITLES
from benchmarks.output import environment, megabytes, milliseconds, table
from benchmarks.results import Case, Result, Run
from benchmarks.workloads import WORKLOADS


def report(runs: Sequence[Run]) -> str:
    peers = [contender.title for contender in _contenders(runs) if contender in PEERS]
    tables = (part for run in runs for part in (*_requests(run), *_growth(run)))
    return "\n\n".join([environment((run.version for run in runs), peers), *tables])


def _requests(run: Run) -> Iterator[str]:
    if not run.cases:
        return
    contenders = _contenders([run])
    titles = [contender.title for contender in contenders]
    rows = [
        [
            WORKLOADS[name].title,
            f"{size:,}",
            *(_cell(case.get(contender.name)) for contender in contenders),
            _ratio(case, [OURS], [BASELINE]),
            _ratio(case, PEERS, [OURS]),
        ]
        for (name, size), case in run.cases.items()
    ]
    yield f"### Whole requests, on {TITLES[run.database]}"
    yield "Median milliseconds (statements). The last ratio takes the fastest peer."
    yield table(["Workload", "N", *titles, f"ours / {BASELINE.title}", "peer / ours"], rows)


def _growth(run: Run) -> Iterator[str]:
    if not run.growth:
        return
    head = ["Workload", "N", "Statements", "Seconds", "µs a row", "Added MB", "kB a row"]
    rows = [
        [
            WORKLOADS[name].title,
            f"{size:,}",
            f"{one.statements:,}",
            f"{one.seconds:,.1f}",
            f"{one.seconds / size * 1e6:,.0f}",
            megabytes(one.added_bytes),
            f"{one.added_bytes / size / 1e3:,.1f}",
        ]
        for (name, size), one in run.growth.items()
    ]
    yield f"### Large requests, on {TITLES[run.database]}"
    yield f"One run of {OURS.title} each, and how far it raised the process's peak memory."
    yield table(head, rows)


def _cell(result: Result | None) -> str:
    return f"{milliseconds(result.seconds)} ({result.statements:,})" if result else "-"


def _ratio(case: Case, over: Sequence[Contender], under: Sequence[Contender]) -> str:
    """Each side counts with the fastest of its contenders."""
    sides = [[case[one.name].seconds for one in side if one.name in case] for side in (over, under)]
    return f"{min(sides[0]) / min(sides[1]):.2f}" if all(sides) else "-"


def _contenders(runs: Sequence[Run]) -> list[Contender]:
    names = {name for run in runs for case in run.cases.values() for name in case}
    return [contender for name, contender in CONTENDERS.items() if name in names]
