"""Turns docs/recipes.md into Django apps: one for each recipe, beside getting-started's shop."""

import re
from pathlib import Path

from tests.docs.follow import BLOCK, FILE

DOCS = Path(__file__).parents[3] / "docs"
_INTRODUCTION, *_SECTIONS = (DOCS / "recipes.md").read_text().split("\n## ")
RECIPES = {re.sub(r"\W+", "_", text.partition("\n")[0].lower()): text for text in _SECTIONS}


def code(text, language):
    return [block for kind, block in BLOCK.findall(text) if kind == language]


def write_apps(directory):
    for block in code((DOCS / "getting-started.md").read_text(), "python"):
        if (name := FILE.match(block)[1]) in ("shop/models.py", "shop/views.py"):
            _write(directory / name, block)
    (imports,) = code(_INTRODUCTION, "python")
    for app, text in RECIPES.items():
        files = {FILE.match(block)[1]: block for block in code(text, "python")}
        opening = f"{imports}from shop.models import *\n"
        _write(directory / app / "models.py", opening + files.get("models.py", ""))
        opening += f"from shop.views import *\nfrom {app}.models import *\n"
        for name in ("views.py", "admin.py"):
            _write(directory / app / name, opening + files.get(name, ""))


def _write(path, text):
    path.parent.mkdir(exist_ok=True)
    (path.parent / "__init__.py").touch()
    path.write_text(text)
