"""Source releases, which hold the tests that wheels leave out."""

import subprocess
import sys
import tarfile
import tempfile
from importlib import metadata
from pathlib import Path

CACHE = Path(sys.prefix) / "upstream"


def unpacked(distribution):
    """The folder of the source release of the installed version. It is fetched once."""
    version = metadata.version(distribution)
    folder = CACHE / f"{distribution}-{version}"
    if not folder.exists():
        CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            pip = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", scratch]
            wanted = ["--no-deps", "--no-binary", distribution, f"{distribution}=={version}"]
            subprocess.run(pip + wanted, check=True)
            (archive,) = Path(scratch).iterdir()
            with tarfile.open(archive) as tar:
                tar.extractall(Path(scratch, "source"), filter="data")
            (source,) = Path(scratch, "source").iterdir()
            source.rename(folder)
    return folder
