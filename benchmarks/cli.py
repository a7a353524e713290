"""Time whole requests beside other libraries and hand-written code."""

import argparse
import sys
from collections.abc import Collection
from itertools import product
from typing import Any

from benchmarks.arguments import common_parser, positive
from benchmarks.chart import chart
from benchmarks.contenders import CONTENDERS, OURS
from benchmarks.databases import TITLES, isolated, reachable
from benchmarks.output import Block, say, show
from benchmarks.report import report
from benchmarks.results import Run, Selection
from benchmarks.rows import WrongRowsError
from benchmarks.workloads import CREATE, HUGE, LARGE, MIXED, WORKLOADS

ROUNDS = 5
CHART = "images/performance.svg"


def main() -> None:
    options = _options()
    contenders = options.contender or ([OURS.name] if options.profile else CONTENDERS)
    selection = Selection(
        workloads=[name for name in WORKLOADS if name in (options.workload or WORKLOADS)],
        contenders=_installed(contenders),
        sizes=options.size and sorted(set(options.size)),
        rounds=options.repeat or (1 if options.profile else ROUNDS),
    )
    block = options.write_docs and Block(options.write_docs, "results")
    databases = list(reachable(options.database or ["postgres"]))
    if not (databases or options.database):
        databases = ["sqlite"]
    try:
        if options.profile:
            _profile(databases, selection, options)
        else:
            _compare(databases, selection, _large_sizes(options), block)
    except WrongRowsError as error:
        sys.exit(str(error))


def _options() -> argparse.Namespace:
    parser = common_parser("benchmarks", __doc__)
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument("--workload", choices=WORKLOADS, **several)
    parser.add_argument("--contender", choices=CONTENDERS, **several)
    parser.add_argument("--size", type=positive, help="in place of each workload's own", **several)
    parser.add_argument("--repeat", type=positive, help=f"rounds ({ROUNDS}, or 1 with --profile)")
    parser.add_argument(
        "--profile",
        nargs="?",
        const="cumulative",
        choices=["cumulative", "tottime", "ncalls"],
        help="in place of the comparison, print the statements, and a cProfile in this order",
    )
    parser.add_argument(
        "--large",
        type=positive,
        help="sizes at which to take the time and memory of one request (a full run has two)",
        **several,
    )
    parser.add_argument("--lines", type=positive, default=60, help="length of each profile")
    options = parser.parse_args()
    if options.profile and options.write_docs:
        parser.error("--profile gives no figures for --write-docs")
    return options


def _installed(names: Collection[str]) -> list[str]:
    chosen = [contender for name, contender in CONTENDERS.items() if name in names]
    for contender in chosen:
        if not contender.is_installed:
            say(f"Skipping {contender.title}: it is not installed.")
    return [contender.name for contender in chosen if contender.is_installed]


def _large_sizes(options: argparse.Namespace) -> list[int]:
    is_full = not (options.workload or options.contender or options.size)
    return sorted(options.large or ([LARGE, HUGE] if is_full else []))


def _profile(databases: list[str], selection: Selection, options: argparse.Namespace) -> None:
    for database in databases:
        arguments = (selection, options.profile, options.lines)
        show(isolated(database, "benchmarks.measure.profile", *arguments))


def _run(database: str, selection: Selection, large: list[int]) -> Run:
    run: Run = isolated(database, "benchmarks.measure.run", database, selection)
    names = [one.name for one in (CREATE, MIXED) if one.name in selection.workloads]
    for key in product(names, large):
        run.growth[key] = isolated(database, "benchmarks.measure.grow", *key)
    return run


def _compare(
    databases: list[str], selection: Selection, large: list[int], block: Block | None
) -> None:
    runs = [_run(database, selection, large) for database in databases]
    if not any(run.cases for run in runs):
        sys.exit("Nothing was measured: no chosen contender and database can run these workloads.")
    text = f"{report(runs)}\n\nEvery contender left the same rows."
    show(text)
    if block:
        block.write(_drawn(runs[-1], block) + text)


def _drawn(run: Run, block: Block) -> str:
    """Write the chart, and return the Markdown that shows it."""
    if not (svg := chart(run)):
        return ""
    path = block.page.parent / CHART
    path.parent.mkdir(exist_ok=True)
    path.write_text(svg, "utf-8")
    return f"![Bar chart of the times on {TITLES[run.database]}, from the table below]({CHART})\n\n"
