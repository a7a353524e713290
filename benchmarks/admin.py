"""Compare opening and saving a large admin page with django-nested-admin."""

import sys
from typing import Any

from benchmarks.arguments import common_parser, positive
from benchmarks.databases import isolated, reachable
from benchmarks.output import Block, environment, megabytes, say, show, table

RIVAL = "django-nested-admin"
TITLES = {"ours": "django-nested-crud", "rival": RIVAL}


def main() -> None:
    parser = common_parser("benchmarks.admin", __doc__)
    parser.add_argument("--size", type=positive, default=100, help="the number of items")
    parser.add_argument("--repeat", type=positive, default=3, help="rounds")
    options = parser.parse_args()
    block = options.write_docs and Block(options.write_docs, "admin")
    function, chosen = "benchmarks.admin_requests.run", options.database or ["sqlite"]
    runs = [isolated(name, function, options.size, options.repeat) for name in reachable(chosen)]
    if not runs:
        sys.exit("Nothing was measured.")
    text = "\n\n".join(_report(*run) for run in runs)
    show(text)
    if block:
        block.write(text)


def _report(version: str, figures: dict[str, dict[str, Any]]) -> str:
    head = ["Package", "Open, CPU s", "Page, MB", "Save, CPU s", "Fields sent"]
    rows = [
        [
            TITLES[name],
            f"{of['open']:.2f}",
            megabytes(of["bytes"]),
            f"{of['save']:.2f}",
            f"{of['fields']:,}",
        ]
        for name, of in figures.items()
    ]
    if "rival" not in figures:
        say(f"Skipping {RIVAL}: it is not installed.")
        return f"{environment([version])}\n\n{table(head, rows)}"
    share = figures["ours"]["open"] / figures["rival"]["open"]
    verdict = f"Opening takes {share:.0%} of the time of {RIVAL}."
    return "\n\n".join([environment([version], [RIVAL]), table(head, rows), verdict])


if __name__ == "__main__":
    main()
