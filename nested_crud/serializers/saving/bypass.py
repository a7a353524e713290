"""Name the class whose own ``create()`` or ``update()`` keeps a write from reaching ours."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from django.core.exceptions import ImproperlyConfigured
from rest_framework.serializers import raise_errors_on_nested_writes

from nested_crud.overrides import has_own


@contextmanager
def explaining_bypass(serializer: object) -> Iterator[None]:
    """DRF refuses nested values with an assertion that says to write them by hand."""
    try:
        yield
    except AssertionError as error:
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        is_drfs = frames[-1].f_code is raise_errors_on_nested_writes.__code__
        if not is_drfs or frames[-1].f_locals.get("serializer") is not serializer:
            raise
        method, cls = frames[-1].f_locals["method_name"], type(serializer)
        owners = [base for base in cls.__mro__ if has_own(cls, method, among=[base])]
        ran = [
            base
            for base in owners
            if any(getattr(vars(base)[method], "__code__", None) is one.f_code for one in frames)
        ]
        name = (ran or owners or [cls])[-1].__name__
        raise ImproperlyConfigured(
            f"{name}.{method}() does not call super().{method}(), so the nested values of "
            f"{cls.__name__} reach DRF's code, which refuses them. Call super() there, or take "
            "those values out of validated_data and write them yourself."
        ) from error
