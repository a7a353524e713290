"""Django's add and change view, with the nested rows woven in."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from django.contrib.admin import ModelAdmin
from django.contrib.admin.options import TO_FIELD_VAR
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied
from django.db import router
from django.db.models import Model
from django.http import HttpRequest

from nested_crud.admin import wording
from nested_crud.admin.forms import row_form
from nested_crud.admin.history import change_messages
from nested_crud.admin.inlines import BaseInline
from nested_crud.admin.outline import AdminDeclaration, replaced_fields, without
from nested_crud.admin.page import Fault, Page, whole_page
from nested_crud.admin.rendering import add_to_context
from nested_crud.admin.saving import AdminCode, Saving
from nested_crud.engine.errors import ConflictError, MissingRootError, RefusedError
from nested_crud.engine.schema.columns import overrides
from nested_crud.engine.schema.conventions import audit_fields
from nested_crud.engine.transaction import Attempt, atomically

View = Callable[[Any], Any]

_HOOKS = (
    "get_fieldsets",
    "get_readonly_fields",
    "get_form",
    "get_inline_instances",
    "_create_formsets",
    "save_model",
    "construct_change_message",
    "render_change_form",
)


def respond(admin: Any, request: HttpRequest, object_id: str | None, view: View) -> Any:
    """A save that is refused is rolled back, and the view runs again to show the errors."""
    if request.method != "POST":
        return Visit(admin, request, object_id).run(view)
    visits: list[Visit] = []

    def work(attempt: Attempt) -> Any:
        attempt.uploads.can_repeat = not request.FILES  # Any hook may use one up.
        visits.append(Visit(admin, request, object_id, attempt=attempt))
        return visits[-1].run(view)

    try:
        return atomically(router.db_for_write(admin.model), work)
    except RefusedError as error:
        if visits[-1].saving is None:
            raise
        faults = list(visits[-1].saving.faults(error.problems))
    except ConflictError:
        faults = [whole_page(wording.CONFLICT, admin.model)]
    except MissingRootError:
        faults = [whole_page(wording.GONE, admin.model)]
    _rewind_uploads(request)
    return Visit(admin, request, object_id, faults=faults).run(view)


def _rewind_uploads(request: HttpRequest) -> None:
    for _, uploads in request.FILES.lists():
        for upload in uploads:
            if not upload.closed:
                upload.seek(0)


class Visit:
    """One run of the view, on a copy of the admin whose hooks lead here first.

    They have to come before the project's own overrides, which need not call ``super()``:
    ``save_model()``, for one, may only run once the rows that the object points at are saved.
    """

    page: Page
    attempt: Attempt

    def __init__(
        self,
        admin: Any,
        request: HttpRequest,
        object_id: str | None,
        *,
        attempt: Attempt | None = None,
        faults: Sequence[Fault] = (),
    ) -> None:
        self.own, self.admin = admin, copy.copy(admin)
        self.request, self.object_id, self.faults = request, object_id, faults
        self.saving: Saving | None = None
        self._outline: AdminDeclaration | None = None
        if attempt:
            self.attempt = attempt

    def run(self, view: View) -> Any:
        for name in _HOOKS:
            setattr(self.admin, name, partial(getattr(self, name), getattr(self.admin, name)))
        return view(self.admin)

    def outline(self, obj: Any) -> AdminDeclaration:
        if self._outline is None:
            self._outline = AdminDeclaration(self.own, self.request, obj)
        return self._outline

    # The hooks. Each takes the admin's own method first.

    def get_fieldsets(self, own: Any, request: HttpRequest, obj: Any = None) -> Any:
        return without(own(request, obj), replaced_fields(self.outline(obj).children))

    def get_readonly_fields(self, own: Any, request: HttpRequest, obj: Any = None) -> Any:
        names = [field.name for field in audit_fields(self.admin.model) if field.editable]
        names += [self.admin.version_field] if self.admin.version_field else []
        return list(dict.fromkeys([*own(request, obj), *names]))

    def get_inline_instances(self, own: Any, request: HttpRequest, obj: Any = None) -> Any:
        return [inline for inline in own(request, obj) if not isinstance(inline, BaseInline)]

    def get_form(self, own: Any, request: HttpRequest, obj: Any = None, **kwargs: Any) -> Any:
        base = own(request, obj, **kwargs)
        form = row_form(base, replaced_fields(self.outline(obj).children), PageForm)
        form.open_page = staticmethod(partial(self._open, obj))
        form.faults = self.faults
        return form

    def _open(self, obj: Any, form: Any) -> Page:
        self.page = Page(self.outline(obj), form, self._original())
        return self.page

    def _original(self) -> Model | None:
        request = self.request
        if self.object_id is None or "_saveasnew" not in request.POST:
            return None
        field = request.POST.get(TO_FIELD_VAR, request.GET.get(TO_FIELD_VAR))
        original: Model | None = self.admin.get_object(request, unquote(self.object_id), field)
        if original is not None and not self.admin.has_view_or_change_permission(request, original):
            raise PermissionDenied
        return original

    def save_model(self, own: Any, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        own_code = AdminCode(partial(own, request, obj, form, change), self.attempt)
        self.saving = Saving(self.page)
        is_changed = form.has_changed() or any(one.has_changed() for one in self._formsets)
        self.saving.run(obj, own_code, self.attempt, is_changed=is_changed)
        # Nothing has changed, but the project's own code is used to running on every save.
        if not own_code.has_run and overrides(type(self.admin), ModelAdmin, "save_model"):
            own_code.save_model()

    def _create_formsets(self, own: Any, *args: Any, **kwargs: Any) -> Any:
        self._formsets, inlines = own(*args, **kwargs)
        return self._formsets, inlines

    def construct_change_message(self, own: Any, *args: Any, **kwargs: Any) -> Any:
        message = own(*args, **kwargs)
        if isinstance(message, list) and self.saving:
            return [*message, *change_messages(self.saving)]
        return message

    def render_change_form(
        self, own: Any, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> Any:
        add_to_context(context, context["adminform"].form.nested_page)
        return own(request, context, *args, **kwargs)


class PageForm:
    """The form of the page's object, which is valid only if all under it is."""

    open_page: Callable[[Any], Page]
    faults: Sequence[Fault]
    _verdict: bool | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.nested_page = self.open_page(self)

    def is_valid(self) -> bool:
        is_valid = super().is_valid()  # type: ignore[misc]
        if self._verdict is None and self.is_bound:  # type: ignore[attr-defined]
            self._verdict = self.nested_page.validate(self.faults)
        return bool(is_valid and self._verdict)
