"""The options that all the commands take."""

import argparse
from pathlib import Path

from benchmarks.databases import TITLES
from benchmarks.output import PAGE


def common_parser(module: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"python -m {module}", description=description)
    parser.add_argument("--database", nargs="+", action="extend", choices=TITLES)
    parser.add_argument(
        "--write-docs",
        nargs="?",
        type=Path,
        const=PAGE,
        metavar="PAGE",
        help="put the results into docs/performance.md, or into a copy of it",
    )
    return parser


def positive(text: str) -> int:
    if (number := int(text.replace(",", ""))) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return number
