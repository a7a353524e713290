"""Turn what the database or a model raises during a write into a problem at its row."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import ProtectedError, RestrictedError

from nested_crud.engine import messages
from nested_crud.engine.errors import Message, RefusedError, UnconfirmedRefusalError
from nested_crud.engine.planning.drafts import problems_of
from nested_crud.engine.planning.rows import PlannedRow
from nested_crud.engine.schema.columns import verbose_name
from nested_crud.engine.sql.complaints import broken_constraint, complaint, empty_field, is_refusal

logger = logging.getLogger("nested_crud")

_FILL = ". Nothing fills %s: declare it as a field, pass it to save(), or give it a default."


class _DatabaseRefusedError(RefusedError):
    def __init__(self, row: PlannedRow, error: Exception) -> None:
        self.model, self.empty = row.model, empty_field(error, row.model)
        super().__init__([row.problem_at(self._message(broken_constraint(error, row.model)))])

    def _message(self, constraint: Any) -> Message:
        if field := self.empty:
            return messages.UNFILLED.format(model=verbose_name(field.model), field=field.name)
        if constraint and "violation_error_message" in constraint.deconstruct()[2]:
            return Message(constraint.get_violation_error_message(), messages.DATABASE.code)
        return messages.DATABASE.format(model=verbose_name(self.model))


@contextmanager
def logging_refusals() -> Iterator[None]:
    """Log the database's own reason, which the client is not told, once no retry is left."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None:  # A door may have turned the refusal into an error of its own.
            if isinstance(cause, RefusedError) and cause.__cause__ and is_refusal(cause.__cause__):
                _log(cause, cause.__cause__)
            cause = cause.__cause__
        raise


def _log(refusal: BaseException, error: BaseException) -> None:
    what, advice = "a commit", ""
    if isinstance(refusal, _DatabaseRefusedError):
        what = f"a write of {refusal.model._meta.label}"
        advice = _FILL % refusal.empty if refusal.empty else ""
    logger.warning("The database refused %s: %s%s", what, _in_one_line(complaint(error)), advice)
    logger.debug("It was raised here.", exc_info=error)


def _in_one_line(text: str) -> str:
    """The database may quote a client's value, whose line break would forge an entry."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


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
        names = {"blocker": verbose_name(blocker), "name": blocker.__name__}
        message = messages.PROTECTED.format(model=verbose_name(rows[0].model), **names)
        raise RefusedError([rows[0].problem_at(message)]) from error
    except Exception as error:
        if not is_refusal(error):
            raise
        row = rows[0]
        refusal = _DatabaseRefusedError(row, error)
        # A row that is looked up by its values may have been inserted by another request.
        is_raced = row.stored is None and row.wanted and row.wanted.identity
        raise (
            UnconfirmedRefusalError(refusal) if len(rows) > 1 or is_raced else refusal
        ) from error


def vanished(row: PlannedRow) -> UnconfirmedRefusalError:
    """For a row that is gone at its turn. If that happens again, this write itself deletes it."""
    message = messages.VANISHED.format(model=verbose_name(row.model))
    return UnconfirmedRefusalError(RefusedError([row.problem_at(message)]))
