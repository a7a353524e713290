"""The ``NESTED_CRUD`` setting, read when used so that overrides work."""

from collections.abc import Mapping
from typing import Any

from django.conf import settings

DEFAULTS: Mapping[str, Any] = {
    "DEFAULTS": {},
    "SOFT_DELETE_FIELD": "is_deleted",
    "CREATED_BY_FIELD": "created_by",
    "UPDATED_BY_FIELD": "updated_by",
    "MAX_DEPTH": 32,
    "MAX_ROWS": 100_000,
    "MAX_ERRORS": 200,
    "TRACK_EDITS": True,
    "ALLOW_LOOPS": (),
}


def setting(name: str) -> Any:
    return getattr(settings, "NESTED_CRUD", DEFAULTS).get(name, DEFAULTS[name])
