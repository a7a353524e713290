"""Ask a view for something that DRF would not have asked for in this action."""

import logging
from collections.abc import Callable
from typing import TypeVar

from django.core.exceptions import ImproperlyConfigured
from django.db import DatabaseError

logger = logging.getLogger("nested_crud")
T = TypeVar("T")


def if_it_has_one(ask: Callable[[], T]) -> T | None:
    """A view need have no serializer for a DELETE, nor a queryset for a POST.

    It may say so by any error: a KeyError from a table of actions, an assertion, or one of its own.
    """
    try:
        return ask()
    except (DatabaseError, ImproperlyConfigured):
        raise
    except Exception:
        logger.debug("The view has no serializer or queryset for this action.", exc_info=True)
        return None
