"""Measure what declaring a serializer costs the site's other queries on that model."""

import sys

from benchmarks.arguments import common_parser, positive
from benchmarks.databases import TITLES, isolated, reachable
from benchmarks.output import Block, environment, milliseconds, show, table


def main() -> None:
    parser = common_parser("benchmarks.tracking", __doc__)
    parser.add_argument("--size", type=positive, default=2_000, help="the number of rows")
    parser.add_argument("--repeat", type=positive, default=101, help="rounds")
    options = parser.parse_args()
    block = options.write_docs and Block(options.write_docs, "tracking")
    runs = {
        database: isolated(database, "benchmarks.loading.run", options.size, options.repeat)
        for database in reachable(options.database)
    }
    if not runs:
        sys.exit("Nothing was measured.")
    rows = [
        [TITLES[database], kind, *map(milliseconds, (without, tracked)), _more(without, tracked)]
        for database, (_, times) in runs.items()
        for kind, (without, tracked) in times.items()
    ]
    parts = [
        environment(version for version, _ in runs.values()),
        f"Median milliseconds to load {options.size:,} rows.",
        table(["Database", "Rows", "Undeclared", "Declared", "Cost"], rows, labels=2),
    ]
    show(text := "\n\n".join(parts))
    if block:
        block.write(text)


def _more(without: float, tracked: float) -> str:
    return f"{tracked / without - 1:+.0%}"


if __name__ == "__main__":
    main()
