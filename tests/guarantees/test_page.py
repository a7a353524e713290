import re
from pathlib import Path

FOLDER = Path(__file__).parent


def test_every_test_that_the_page_names_exists():
    page = (FOLDER.parents[1] / "docs/guarantees.md").read_text()
    source = "".join(path.read_text() for path in FOLDER.glob("test_*.py"))
    cited = set(re.findall(r"`(test_\w+|Test\w+)`", page))
    assert cited
    assert cited <= set(re.findall(r"(?:def|class) (\w+)", source))
