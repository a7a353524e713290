"""``?dry_run=true``: run the view until it would write, and answer with the plan."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from django.db.models import Model
from django.utils.translation import gettext_lazy as _
from rest_framework.exceptions import ValidationError
from rest_framework.fields import BooleanField
from rest_framework.request import Request
from rest_framework.response import Response

from nested_crud.classes import adapt
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.model import nested_child
from nested_crud.serializers.output.preview import StopsAtSave, WouldSave, plan_as_json
from nested_crud.viewsets.actions import action_of, serializer_of, set_hooks
from nested_crud.viewsets.deleting import deleting_serializer
from nested_crud.viewsets.guard import WouldWrite, nothing_written

NO_PREVIEW = _("This action has no dry run. Nothing was saved; leave dry_run out to run it.")


def is_dry_run(request: Request) -> bool:
    """A value that is not understood is refused: it must never lead to a real write."""
    value = request.query_params.get("dry_run")
    try:
        return value is not None and (value == "" or BooleanField().to_internal_value(value))
    except ValidationError as error:
        raise ValidationError({"dry_run": error.detail}) from error


def run_dry(view: Any, handler: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    set_hooks(
        view,
        get_serializer=_stopping_serializer,
        perform_create=_would_save,
        perform_update=_would_save,
        perform_destroy=_would_delete,
    )
    try:
        with nothing_written():
            return handler(*args, **kwargs)
    except WouldSave as stop:
        preview = partial(_preview, stop.serializer, stop.extras)
    except _WouldDelete as stop:
        preview = partial(_preview_deletion, view, stop.args[0])
    except WouldWrite:
        preview = partial(_usual_preview, view)
    # Validation itself may write, as a related field that does a get_or_create() will.
    with suppress(WouldWrite), nothing_written(may_try=True):
        return Response(preview())
    _refuse()


class _WouldDelete(BaseException):
    pass


def _stopping_serializer(get_serializer: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    serializer = get_serializer(*args, **kwargs)
    return adapt(serializer, StopsAtSave) if nested_child(serializer) else serializer


def _would_save(method: object, serializer: object, *args: Any, **kwargs: Any) -> NoReturn:
    raise WouldSave(serializer, {})


def _would_delete(method: object, instance: Model, *args: Any, **kwargs: Any) -> NoReturn:
    raise _WouldDelete(instance)


def _usual_preview(view: Any) -> dict[str, Any]:
    """For a view that writes by itself: what DRF's action of that name would do."""
    action = action_of(view)
    if action == "destroy":
        return _preview_deletion(view, view.get_object())
    if action not in ("create", "update", "partial_update") or not serializer_of(view):
        _refuse()
    rows, is_partial = [] if action == "create" else [view.get_object()], action == "partial_update"
    return _preview(view.get_serializer(*rows, data=view.request.data, partial=is_partial), {})


def _preview(serializer: Any, extras: dict[str, Any]) -> dict[str, Any]:
    if not nested_child(serializer):
        _refuse()
    serializer.is_valid(raise_exception=True)
    return plan_as_json(serializer.plan(**extras), serializer._declaration)


def _preview_deletion(view: Any, instance: object) -> dict[str, Any]:
    if not isinstance(instance, Model):
        _refuse()
    serializer = deleting_serializer(view, instance)
    with as_drf_errors():
        plan = serializer._job(instance).plan_deletion(serializer._declaration, [instance])
    return plan_as_json(plan, serializer._declaration)


def _refuse() -> NoReturn:
    raise ValidationError({"dry_run": [NO_PREVIEW]}, "unsupported")
