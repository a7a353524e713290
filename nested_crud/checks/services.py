"""Check each service class that the project has imported."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from django.core import checks
from django.core.exceptions import ImproperlyConfigured

from nested_crud.checks.settings import check_settings
from nested_crud.introspection import declarations


def check_services(**kwargs: Any) -> list[checks.CheckMessage]:
    module = sys.modules.get("nested_crud.services")
    if module is None or check_settings():
        return []
    found: list[checks.CheckMessage] = []
    for cls in dict.fromkeys(_heirs(module.NestedServiceMixin)):
        is_listed = getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls
        # Any other error comes from the project's own code, which may need a user or arguments.
        with suppress(Exception):
            try:
                if is_listed and (cls.model or cls.serializer_class):
                    list(declarations(cls()._serializer(None)._declaration))
            except ImproperlyConfigured as error:
                hint = f"Correct the declaration. {cls.__name__} fails on it at every call."
                found.append(checks.Error(str(error), hint, obj=cls, id="nested_crud.E011"))
    return found


def _heirs(cls: type) -> Iterator[Any]:
    heir: type
    for heir in cls.__subclasses__():
        yield heir
        yield from _heirs(heir)
