"""Compare the ways to give many stored rows values of their own."""

import sys

from benchmarks.arguments import common_parser, positive
from benchmarks.databases import TITLES, isolated, reachable
from benchmarks.output import Block, environment, milliseconds, show, table
from benchmarks.results import Updates


def main() -> None:
    parser = common_parser("benchmarks.updates", __doc__)
    parser.add_argument("--size", type=positive, default=1_000, help="the number of rows")
    parser.add_argument("--repeat", type=positive, default=9, help="rounds")
    options = parser.parse_args()
    block = options.write_docs and Block(options.write_docs, "updates")
    runs = {
        database: isolated(database, "benchmarks.updating.run", options.size, options.repeat)
        for database in reachable(options.database)
    }
    if not runs:
        sys.exit("Nothing was measured.")
    text = _report(runs, options.size)
    show(text)
    if block:
        block.write(text)


def _report(runs: dict[str, Updates], size: int) -> str:
    first = next(iter(runs.values()))
    rows = [
        [way, *(milliseconds(run.seconds[way]) for run in runs.values())] for way in first.seconds
    ]
    return "\n\n".join(
        [
            environment((run.version for run in runs.values()), first.packages),
            f"Median milliseconds for six columns of {size:,} rows.",
            table(["Way", *map(TITLES.__getitem__, runs)], rows),
        ]
    )


if __name__ == "__main__":
    main()
