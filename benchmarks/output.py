"""Text for the terminal and for the docs page. Both get Markdown tables."""

import os
import platform
import re
import sys
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path

PAGE = Path(__file__).resolve().parent.parent / "docs" / "performance.md"


def say(text: str) -> None:
    """Progress and notices, kept apart from the results."""
    sys.stderr.write(f"{text}\n")


def show(text: str) -> None:
    sys.stdout.write(f"{text}\n")
    sys.stdout.flush()


def table(head: Sequence[str], rows: Iterable[Sequence[str]], *, labels: int = 1) -> str:
    """The first `labels` columns are set left, and the figures right."""
    lines = [head, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * (w - 1) + ("-" if i < labels else ":") for i, w in enumerate(widths)])

    def padded(line: Sequence[str]) -> Iterable[str]:
        for index, cell in enumerate(line):
            yield (cell.ljust if index < labels else cell.rjust)(widths[index])

    return "\n".join(f"| {' | '.join(padded(line))} |" for line in lines)


def milliseconds(seconds: float) -> str:
    value = seconds * 1000
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"


def megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f}"


def environment(databases: Iterable[str], packages: Iterable[str] = ()) -> str:
    names = ["Django", "djangorestframework", *packages]
    software = [
        f"Python {platform.python_version()}",
        *(f"{name} {metadata.version(name)}" for name in names),
        *databases,
    ]
    machine = f"{_processor()}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}"
    return f"Measured on {machine}, with {', '.join(software)}."


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return match[1] if match else platform.processor() or "an unnamed processor"


class Block:
    """The part of a page between two markers. Made before measuring, so as to fail early."""

    def __init__(self, page: Path, name: str) -> None:
        self.page = page
        self.start, self.end = f"<!-- {name}:start -->", f"<!-- {name}:end -->"
        self._around()

    def write(self, text: str) -> None:
        before, after = self._around()
        self.page.write_text(f"{before}{self.start}\n\n{text}\n\n{self.end}{after}", "utf-8")
        say(f"Wrote {self.page}")

    def _around(self) -> tuple[str, str]:
        text = self.page.read_text("utf-8") if self.page.is_file() else ""
        before, _, rest = text.partition(self.start)
        _, end, after = rest.partition(self.end)
        if not end:
            sys.exit(f"{self.page} must exist, and hold {self.start} and {self.end}.")
        return before, after
