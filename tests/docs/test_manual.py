import dataclasses
import re
from pathlib import Path

import pytest

import nested_crud
from nested_crud.conf import DEFAULTS
from tests.docs.follow import follow

ROOT = Path(__file__).parents[2]
PACKAGE = Path(nested_crud.__file__).parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.subprocess
@pytest.mark.parametrize("page", ["docs/getting-started.md"])
def test_a_new_site_that_follows_the_page_works(page, tmp_path):
    follow(ROOT / page, tmp_path, PYTHONPATH=str(PACKAGE.parent))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_option_setting_and_check_is_described():
    source = (PACKAGE / "checks.py").read_text()
    names = [
        *(field.name for field in dataclasses.fields(nested_crud.Relation)),
        *DEFAULTS,
        *re.findall(r'id="nested_crud\.(\w+)"', source),
    ]

    text = (ROOT / "docs/options.md").read_text()

    assert [name for name in names if f"`{name}`" not in text] == []
