"""Two options of the suite. ``tests/paths`` explains ``--path``."""

import gc
from contextlib import nullcontext

import pytest

from tests.zoo.shares import split_off_other_shares

PATH_NAMES = ("own-serializers", "own-models", "listener", "dry-run")


def pytest_addoption(parser):
    parser.addoption("--path", choices=PATH_NAMES, help="carry every write out in another way")
    parser.addoption(
        "--zoo-share", action="store_true", help="run only this database's third of the zoo"
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("zoo_share"):
        config.hook.pytest_deselected(items=split_off_other_shares(items))


def pytest_collection_finish():
    # Without this, a tenth of the run goes into searching modules and models for garbage.
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


def path_of(item):
    """The path that this test takes. None is the ordinary one."""
    path = item.config.getoption("path")
    if item.get_closest_marker("counts_statements"):
        return None
    marks = item.iter_markers("not_on_path")
    return None if any(not mark.args or path in mark.args for mark in marks) else path


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    from tests.paths import PATHS  # This needs Django, which is set up after options are added.

    with PATHS.get(path_of(item), nullcontext)():
        return (yield)
