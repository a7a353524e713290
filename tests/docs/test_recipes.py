import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.docs.recipes.page import write_apps

pytestmark = pytest.mark.subprocess

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "kind", ["not browser", pytest.param("browser", marks=pytest.mark.browser)]
)
def test_the_recipes_do_what_they_say(kind, tmp_path):
    write_apps(tmp_path)
    arguments = ["tests/docs/recipes/cases.py", "--ds=tests.docs.recipes.settings", "-m", kind]

    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-rs", "-p", "no:cacheprovider", *arguments],
        cwd=ROOT,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )

    assert run.returncode == 0, run.stdout + run.stderr
    for line in run.stdout.splitlines():
        if line.startswith("SKIPPED"):
            pytest.skip(line.rpartition(": ")[2])
