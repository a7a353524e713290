"""The main workloads as an SVG bar chart, each workload to its own scale."""

from collections.abc import Iterator

from benchmarks.contenders import BASELINE, CONTENDERS, LIMIT, OURS
from benchmarks.databases import TITLES
from benchmarks.output import milliseconds
from benchmarks.results import Case, Run
from benchmarks.workloads import MAIN, MEDIUM

WIDTH, BARS_START, LONGEST_BAR = 720, 205, 440
LINE, HEADING, TOP = 16, 28, 34
COLOURS = {OURS.name: "#0b7a55", BASELINE.name: "#57606a", LIMIT.name: "#57606a"}
PEER_COLOUR = "#b6bfc9"


def chart(run: Run) -> str | None:
    """At the measured size nearest to 1,000. None if no main workload was run."""
    sizes = [size for name, size in run.cases if any(name == w.name for w in MAIN)]
    if not sizes:
        return None
    size = min(sizes, key=lambda size: abs(size - MEDIUM))
    title = f"Time for a whole request, N = {size:,} on {TITLES[run.database]} (shorter is better)"
    shapes, y = [], TOP
    for workload in MAIN:
        if case := run.cases.get((workload.name, size)):
            shapes.append(f'<text x="12" y="{y + 18}" font-weight="bold">{workload.title}</text>')
            shapes.extend(_bars(case, y + HEADING))
            y += HEADING + LINE * len(case)
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + 12}" role="img"'
            ' font-family="Helvetica, Arial, DejaVu Sans, sans-serif" font-size="12"'
            ' fill="#1f2328">',
            f"<title>{title}</title>",
            '<rect width="100%" height="100%" rx="6" fill="#fff"/>',
            f'<text x="12" y="24" font-size="15" font-weight="bold">{title}</text>',
            *shapes,
            "</svg>\n",
        ]
    )


def _bars(case: Case, top: int) -> Iterator[str]:
    slowest = max(result.seconds for result in case.values())
    for index, (name, result) in enumerate(case.items()):
        y, width = top + index * LINE, max(LONGEST_BAR * result.seconds / slowest, 1)
        colour, time = COLOURS.get(name, PEER_COLOUR), milliseconds(result.seconds)
        style = f' fill="{colour}" font-weight="bold"' if name == OURS.name else ""
        yield (
            f'<g{style}><text x="{BARS_START - 8}" y="{y + 10}" text-anchor="end">'
            f"{CONTENDERS[name].title}</text>"
            f'<rect x="{BARS_START}" y="{y}" width="{width:.1f}" height="12" fill="{colour}"/>'
            f'<text x="{BARS_START + width + 6:.0f}" y="{y + 10}">{time} ms</text></g>'
        )
