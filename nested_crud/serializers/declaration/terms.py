"""How strictly a serializer works, which depends on the door that uses it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from nested_crud.engine import Plan


@dataclass(frozen=True)
class Terms:
    """Who writes through a serializer, and how strictly. The defaults are those of an API."""

    #: Whether unknown keys are refused.
    strict: bool = False
    #: Whether references only link and unlink.
    link_only: bool = False
    #: Whether ``is_valid()`` also judges the plan, which ``save()`` does in any case.
    check_early: bool = True
    #: Whether ``Model.clean()`` runs, whatever the serializer's Meta says.
    clean: bool = False
    #: Whether each root in a list is a payload of its own, with its own labels.
    separate_roots: bool = False
    version_field: str | None = None
    user: Any = None
    authorize: Callable[[Plan], None] | None = None
