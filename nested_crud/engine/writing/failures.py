"""Turn what the database or a model raises during a write into a problem at its row."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import ValidationError
from django.db import DataError, IntegrityError
from django.db.models import ProtectedError, RestrictedError

from nested_crud.engine import messages
from nested_crud.engine.errors import BatchFailedError, RefusedError
from nested_crud.engine.planning.drafts import problems_of
from nested_crud.engine.planning.rows import PlannedRow
from nested_crud.engine.schema.columns import label

logger = logging.getLogger("nested_crud")

# The last two come from drivers, for a number or a text that they cannot send.
REFUSALS = (IntegrityError, DataError, OverflowError, UnicodeEncodeError)


@contextmanager
def blamed_on(rows: Sequence[PlannedRow], but: Any = ()) -> Iterator[None]:
    try:
        yield
    except but:
        raise
    except ValidationError as error:
        raise RefusedError(problems_of(rows[0], error)) from error
    except (ProtectedError, RestrictedError) as error:
        blocker = type(next(iter(error.args[1])))
        names = {"blocker": label(blocker), "name": blocker.__name__}
        message = messages.PROTECTED.format(model=label(rows[0].model), **names)
        raise RefusedError([rows[0].problem_at(message)]) from error
    except REFUSALS as error:
        row = rows[0]
        logger.info("The database refused a %s.", row.model._meta.label, exc_info=True)
        refusal = RefusedError([row.problem_at(messages.DATABASE.format(model=label(row.model)))])
        # A row that is looked up by its values may have been inserted by another request.
        is_raced = row.stored is None and row.wanted and row.wanted.identity
        raise (BatchFailedError(refusal) if len(rows) > 1 or is_raced else refusal) from error
