"""The other ways in which the library can carry a write out. ``pytest --path=...`` picks one.

Each path is a context manager. What it adds changes nothing under Django or DRF, so a test must
pass inside it as it does outside.
"""

from tests.paths.dry_run import dry_run_first
from tests.paths.listener import listening
from tests.paths.own_code import own_model_code, own_serializer_code

PATHS = {
    "own-serializers": own_serializer_code,
    "own-models": own_model_code,
    "listener": listening,
    "dry-run": dry_run_first,
}
