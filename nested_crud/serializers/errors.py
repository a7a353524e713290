"""The engine's errors, as DRF's."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rest_framework.exceptions import ErrorDetail, NotFound, ValidationError
from rest_framework.settings import api_settings

from nested_crud.conf import setting
from nested_crud.engine import (
    ROW,
    ConflictError,
    Message,
    MissingRootError,
    Path,
    Position,
    Problem,
    RefusedError,
)
from nested_crud.exceptions import Conflict
from nested_crud.serializers.messages import MORE_ERRORS

_HERE = object()


@contextmanager
def as_drf_errors() -> Iterator[None]:
    try:
        yield
    except RefusedError as error:
        problems = (p if p.path else Problem((ROW,), p.message) for p in error.problems)
        raise _capped(invalid(problems)) from error
    except ValidationError as error:
        _capped(error)
        raise
    except MissingRootError as error:
        raise NotFound from error
    except ConflictError as error:
        raise Conflict(str(error.args[0].text)) from error


def invalid(problems: Iterable[Problem], under: Path = ()) -> ValidationError:
    """One error that holds each problem at its place, as seen from `under`."""
    tree: dict[Any, Any] = {}
    for path, message in problems:
        place = tree
        for step in path[len(under) :]:
            place = place.setdefault(api_settings.NON_FIELD_ERRORS_KEY if step == ROW else step, {})
        if isinstance(message.text, dict):
            place.update({key: {_HERE: detail} for key, detail in message.text.items()})
        elif (detail := detail_of(message)) not in place.setdefault(_HERE, []):
            place[_HERE].append(detail)
    return ValidationError(_shaped(tree))


def detail_of(message: Message) -> ErrorDetail:
    return ErrorDetail(str(message.text), message.code)


def renumbered(detail: Any, indexes: Sequence[int], size: int) -> Any:
    """A list's errors, moved to the places where its items stood among `size` that were sent."""
    if isinstance(detail, dict):
        return {indexes[key] if isinstance(key, int) else key: one for key, one in detail.items()}
    if len(detail) != len(indexes) or any(isinstance(one, str) for one in detail):
        return detail
    by_index = dict(zip(indexes, detail, strict=True))
    return [by_index.get(index, {}) for index in range(size)]


def _capped(error: ValidationError) -> ValidationError:
    limit, count = setting("MAX_ERRORS"), 0

    def keep(detail: Any) -> Any:
        nonlocal count
        if not isinstance(detail, dict | list):
            count += getattr(detail, "code", None) != MORE_ERRORS.code
            return detail
        kept = {}
        for key, one in detail.items() if isinstance(detail, dict) else enumerate(detail):
            has_room, its = count < limit, keep(one)
            if has_room:
                kept[key] = its
        return kept if isinstance(detail, dict) else list(kept.values())

    kept = keep(error.detail)
    if count > limit:
        kept = kept if isinstance(kept, dict) else {i: one for i, one in enumerate(kept) if one}
        notice = detail_of(MORE_ERRORS.format(count=count - limit, limit=limit))
        key = api_settings.NON_FIELD_ERRORS_KEY
        error.detail = {**kept, key: [*kept.get(key, ()), notice]}
    return error


def _shaped(place: dict[Any, Any]) -> Any:
    here = place.pop(_HERE, None)
    if not place:
        return here
    below = {step: _shaped(deeper) for step, deeper in place.items()}
    positions = [step for step in below if isinstance(step, Position)]
    if positions and not getattr(api_settings, "LIST_SERIALIZER_ERRORS_AS_DICT", False):
        size = max(max(position.size, position + 1) for position in positions)
        is_mixed = here or len(positions) < len(below)
        if not is_mixed:
            return [below.get(index, {}) for index in range(size)]
    below = {int(step) if isinstance(step, Position) else step: v for step, v in below.items()}
    if here:
        below.setdefault(api_settings.NON_FIELD_ERRORS_KEY, []).extend(here)
    return below
