"""The results, as Markdown."""

from collections.abc import Callable, Iterator, Sequence

from benchmarks.contenders import CONTENDERS, OURS, Contender
from benchmarks.databases import TITLES
from benchmarks.output import environment, megabytes, milliseconds, table
from benchmarks.results import Result, Run
from benchmarks.targets import Case, overhead, speedup, verdicts
from benchmarks.workloads import WORKLOADS


def report(runs: Sequence[Run]) -> str:
    peers = [contender.title for contender in _contenders(runs) if contender.is_peer]
    return "\n\n".join(
        [
            environment((run.version for run in runs), peers),
            *(part for run in runs for part in _writes(run)),
            *_rendering(runs),
            *_memory(runs),
            "### Targets",
            table(["Target", "Database", "Verdict", "Worst ratios"], verdicts(runs), labels=4),
        ]
    )


def _writes(run: Run) -> Iterator[str]:
    contenders = _contenders([run])
    head = ["Workload", "N", *(c.title for c in contenders), "peer / ours", "ours / hand-tuned"]
    rows = [
        [
            WORKLOADS[name].title,
            f"{size:,}",
            *_cells(case, contenders, lambda r: (r.write, r.statements)),
            *("-" if r is None else f"{r:.2f}" for r in (speedup(case), overhead(case))),
        ]
        for (name, size), case in run.cases.items()
    ]
    yield f"### Validate and save, on {TITLES[run.database]}"
    yield "Median milliseconds (statements). The ratio takes the fastest peer."
    yield table(head, rows)


def _rendering(runs: Sequence[Run]) -> Iterator[str]:
    rendered = [
        (run, name, size, case)
        for run in runs
        for (name, size), case in run.cases.items()
        if any(result.render_times for result in case.values())
    ]
    if not rendered:
        return
    shown = max(size for _, _, size, _ in rendered)
    contenders = _contenders(runs)
    rows = [
        [
            TITLES[run.database],
            WORKLOADS[name].title,
            *_cells(case, contenders, lambda r: (r.render, r.render_statements)),
        ]
        for run, name, size, case in rendered
        if size == shown
    ]
    yield "### Render the reply"
    yield f"Median milliseconds (statements) at N = {shown:,}, on top of the write."
    yield table(["Database", "Workload", *(c.title for c in contenders)], rows, labels=2)


def _memory(runs: Sequence[Run]) -> Iterator[str]:
    peaks: dict[tuple[str, str], dict[int, str]] = {}
    for run in runs:
        for (name, size), case in run.cases.items():
            if OURS.name in case and (peak := case[OURS.name].peak_bytes):
                labels = (TITLES[run.database], WORKLOADS[name].title)
                peaks.setdefault(labels, {})[size] = megabytes(peak)
    if sizes := sorted({size for row in peaks.values() for size in row}):
        rows = [[*labels, *(row[size] for size in sizes)] for labels, row in peaks.items()]
        yield "### Peak memory"
        yield f"Megabytes that {OURS.title} allocates to validate and save."
        yield table(["Database", "Workload", *(f"N = {size:,}" for size in sizes)], rows, labels=2)


def _cells(
    case: Case, contenders: list[Contender], figures: Callable[[Result], tuple[float, int]]
) -> Iterator[str]:
    for contender in contenders:
        if contender.name in case:
            seconds, statements = figures(case[contender.name])
            yield f"{milliseconds(seconds)} ({statements:,})"
        else:
            yield "-"


def _contenders(runs: Sequence[Run]) -> list[Contender]:
    names = {name for run in runs for case in run.cases.values() for name in case}
    return [contender for name, contender in CONTENDERS.items() if name in names]
