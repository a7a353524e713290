"""Who writes through a serializer, and on what terms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.db import router

from nested_crud.engine.job import Job
from nested_crud.engine.plan import Plan
from nested_crud.permissions import authorizer


@dataclass(frozen=True)
class Terms:
    """The defaults are those of an API. The service sets its own."""

    #: Whether unknown keys are refused.
    strict: bool = False
    #: Whether references only link and unlink.
    link_only: bool = False
    #: Whether ``is_valid()`` also judges the plan, which ``save()`` does in any case.
    check_early: bool = True
    #: Whether ``Model.clean()`` runs, whatever the serializer's Meta says.
    clean: bool = False
    version_field: str | None = None
    user: Any = None
    authorize: Callable[[Plan], None] | None = None


def job_for(serializer: Any, instance: Any = None) -> Job:
    terms, context = serializer._layout.top.serializer._terms, serializer.context
    hints = {} if instance is None else {"instance": instance}
    return Job(
        router.db_for_write(serializer.Meta.model, **hints),
        terms.user or getattr(context.get("request"), "user", None),
        terms.authorize or authorizer(context.get("view"), context.get("request"), instance),
    )
