"""The reference and the message catalogue are complete."""

import ast
import dataclasses
import re
from pathlib import Path

import pytest

import nested_crud
from nested_crud.conf import DEFAULTS
from nested_crud.services import NestedServiceMixin

PACKAGE = Path(nested_crud.__file__).parent
REFERENCE = (Path(__file__).parents[2] / "docs/reference.md").read_text()
SOURCES = {path: path.read_text() for path in PACKAGE.rglob("*.py")}
NODES = [node for source in SOURCES.values() for node in ast.walk(ast.parse(source))]


def calls(*names):
    found = (node for node in NODES if isinstance(node, ast.Call))
    return [node for node in found if getattr(node.func, "id", None) in names and node.args]


def exported():
    lists = (node for node in NODES if isinstance(node, ast.Assign))
    lists = (node for node in lists if getattr(node.targets[0], "id", None) == "__all__")
    return [name for node in lists for name in ast.literal_eval(node.value)]


def error_codes():
    codes = (node.args[-1] for node in calls("Message", "ValidationError") if len(node.args) == 2)
    return [code.value for code in codes if isinstance(code, ast.Constant)]


NAMES = {
    "exports": exported(),
    "options": [field.name for field in dataclasses.fields(nested_crud.Relation)],
    "settings": list(DEFAULTS),
    "service": [name for name in vars(NestedServiceMixin) if not name.startswith("_")],
    "change": [field.name for field in dataclasses.fields(nested_crud.Change) if field.compare],
    "checks": re.findall(r'"(?:nested_crud\.)?([EW]\d{3})"', "".join(SOURCES.values())),
    "codes": error_codes(),
    "commands": [path.stem for path in PACKAGE.glob("management/commands/[a-z]*.py")],
}


@pytest.mark.parametrize("kind", NAMES)
def test_the_reference_names_everything(kind):
    assert NAMES[kind]
    assert {name for name in NAMES[kind] if not re.search(rf"`{name}[`(]", REFERENCE)} == set()


def test_the_catalogue_holds_every_message():
    """``make messages`` brings it up to date."""
    catalogue = (PACKAGE / "locale/en/LC_MESSAGES/django.po").read_text().replace('"\n"', "")
    known = set(map(ast.literal_eval, re.findall(r'^msgid (".*")$', catalogue, re.M)))
    texts = (node.args[0] for node in calls("_", "gettext", "gettext_lazy", "ngettext_lazy"))
    assert {text.value for text in texts if isinstance(text, ast.Constant)} - known == set()
