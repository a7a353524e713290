"""Time nested writes beside other libraries and hand-tuned code."""

import argparse
import sys
from typing import Any

from benchmarks.arguments import common_parser, positive
from benchmarks.chart import chart
from benchmarks.contenders import CONTENDERS
from benchmarks.databases import TITLES, isolated, reachable
from benchmarks.output import Block, say, show
from benchmarks.report import report
from benchmarks.results import Run, Selection
from benchmarks.rows import WrongRowsError
from benchmarks.workloads import WORKLOADS

ROUNDS = 5
CHART = "images/performance.svg"


def main() -> None:
    options = _options()
    selection = Selection(
        workloads=[name for name in WORKLOADS if name in (options.workload or WORKLOADS)],
        contenders=_installed(options.contender or list(CONTENDERS)),
        sizes=options.size and sorted(set(options.size)),
        rounds=options.repeat or (1 if options.profile else ROUNDS),
    )
    block = options.write_docs and Block(options.write_docs, "results")
    databases = list(reachable(options.database))
    try:
        if options.profile:
            _profile(databases, selection, options)
        else:
            _compare(databases, selection, block)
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
        help="in place of the comparison, print this library's cProfile in this order",
    )
    parser.add_argument("--lines", type=positive, default=40, help="length of each profile")
    options = parser.parse_args()
    if options.profile and options.write_docs:
        parser.error("--profile gives no figures for --write-docs")
    return options


def _installed(names: list[str]) -> list[str]:
    chosen = [contender for name, contender in CONTENDERS.items() if name in names]
    for contender in chosen:
        if not contender.is_installed:
            say(f"Skipping {contender.title}: it is not installed.")
    return [contender.name for contender in chosen if contender.is_installed]


def _profile(databases: list[str], selection: Selection, options: argparse.Namespace) -> None:
    for database in databases:
        arguments = (database, selection, options.profile, options.lines)
        show(isolated(database, "benchmarks.measure.profile", *arguments))


def _compare(databases: list[str], selection: Selection, block: Block | None) -> None:
    runs = [isolated(name, "benchmarks.measure.run", name, selection) for name in databases]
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
