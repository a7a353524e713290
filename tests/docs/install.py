"""Install the package each way that a user might, and follow getting-started in a new site.

Run by ``make install-check``. The Git URL installs the last commit, not the working tree.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from tests.docs.follow import follow

ROOT = Path(__file__).resolve().parents[2]
WAYS = ("wheel", "sdist", "git")


def build(directory):
    """From a copy, so that nothing left in the checkout by an earlier build can slip in."""
    litter = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, directory / "source", ignore=litter)
    subprocess.run([sys.executable, "-m", "build", "-q", "-o", directory, source], check=True)
    return {
        "wheel": next(directory.glob("*.whl")),
        "sdist": next(directory.glob("*.tar.gz")),
        "git": f"git+{ROOT.as_uri()}",
    }


def check(requirement, directory):
    venv.create(directory / "venv", with_pip=True, symlinks=True)
    python, site = directory / "venv/bin/python", directory / "site"
    site.mkdir()
    subprocess.run([python, "-m", "pip", "install", "-q", requirement], cwd=site, check=True)
    follow(ROOT / "docs/getting-started.md", site, python)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=WAYS)
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as name:
        requirements = build(Path(name))
        for way in [only] if only else WAYS:
            check(requirements[way], Path(name) / way)
            sys.stdout.write(f"{way}: the site works\n")


if __name__ == "__main__":
    main()
