"""Compare the peak memory of save_many() for a small and a large import."""

import sys

from benchmarks.arguments import common_parser, positive
from benchmarks.databases import TITLES, isolated, reachable
from benchmarks.output import Block, environment, megabytes, show, table
from benchmarks.results import Import


def main() -> None:
    parser = common_parser("benchmarks.streaming", __doc__)
    parser.add_argument(
        "--size", nargs=2, type=positive, default=[3_000, 30_000], help="the numbers of parents"
    )
    options = parser.parse_args()
    block = options.write_docs and Block(options.write_docs, "streaming")
    imports = {
        database: [isolated(database, "benchmarks.importing.run", n) for n in sorted(options.size)]
        for database in reachable(options.database)
    }
    if not imports:
        sys.exit("Nothing was measured.")
    text = _report(imports)
    show(text)
    if block:
        block.write(text)


def _report(imports: dict[str, list[Import]]) -> str:
    rows = [
        [
            TITLES[database],
            f"{each.parents:,}",
            f"{each.seconds:,.1f}",
            megabytes(each.bytes_before),
            megabytes(each.peak_bytes),
        ]
        for database, pair in imports.items()
        for each in pair
    ]
    return "\n\n".join(
        [
            environment(small.version for small, _ in imports.values()),
            table(["Database", "Parents", "Seconds", "MB at the start", "Peak MB"], rows),
            "\n".join(_growth(database, *pair) for database, pair in imports.items()),
        ]
    )


def _growth(database: str, small: Import, large: Import) -> str:
    growth = large.peak_bytes / small.peak_bytes - 1
    return (
        f"- {TITLES[database]}: the peak for {large.parents:,} is {growth:+.1%} on that for "
        f"{small.parents:,}."
    )


if __name__ == "__main__":
    main()
