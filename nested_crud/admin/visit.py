"""Django's add, change and list views, with their saving handed to the engine.

Each view runs on a copy of the admin, whose class has our hooks in front of the project's own.
Those need not call ``super()``, and ``save_model()`` may only run once the rows that the object
points at are saved.
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

from django.contrib import messages
from django.contrib.admin.options import TO_FIELD_VAR
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied
from django.db.models import Model
from django.http import HttpRequest, HttpResponseRedirect

from nested_crud.admin import wording
from nested_crud.admin.base import BaseInline, NestingAdmin
from nested_crud.admin.blocks import add_to_context
from nested_crud.admin.declarations import (
    AdminDeclaration,
    replaced_fields,
    saves_as_stock,
    without,
)
from nested_crud.admin.forms import row_form
from nested_crud.admin.history import change_messages
from nested_crud.admin.page import Fault, Page
from nested_crud.admin.saving import AdminCode, Saving
from nested_crud.classes import adapt
from nested_crud.engine import (
    ConflictError,
    Declaration,
    Job,
    MissingRootError,
    RefusedError,
    WantedRow,
)
from nested_crud.engine.schema import audit_fields, key_fields, verbose_name, write_database

View = Callable[[NestingAdmin], Any]


def respond(admin: NestingAdmin, request: HttpRequest, object_id: str | None, view: View) -> Any:
    """A save that is refused is rolled back, and the view runs again to show the errors."""
    job, visits = Job(write_database(admin.model), request.user), []
    take_back = _mark_messages(request)

    def visit(faults: Sequence[Fault] = ()) -> Any:
        take_back()
        hooks = cast(FormHooks, FormHooks.before(admin, job))
        hooks._visit = Visit(admin, request, object_id, faults)
        visits.append(hooks._visit)
        return view(hooks)

    if request.method != "POST":
        return visit()
    try:
        return job.run(visit, repeatable=not request.FILES)  # Any hook may use an upload up.
    except RefusedError as error:
        if visits[-1].saving is None:
            raise
        faults = list(visits[-1].saving.faults(error))
    except (ConflictError, MissingRootError) as error:
        faults = [Fault("", None, _lost_race(error, admin))]
    for _, uploads in request.FILES.lists():
        for upload in (upload for upload in uploads if not upload.closed):
            upload.seek(0)
    return visit(faults)


def respond_to_list(admin: NestingAdmin, request: HttpRequest, view: View) -> Any:
    """The rows of ``list_editable`` get their versions and audit fields too."""
    if not (admin.list_editable and request.method == "POST" and "_save" in request.POST):
        return view(admin)
    job = Job(write_database(admin.model), request.user)
    take_back = _mark_messages(request)

    def visit() -> Any:
        take_back()
        return view(ListHooks.before(admin, job))

    try:
        return job.run(visit, repeatable=not request.FILES)
    except RefusedError as error:
        texts = [str(problem.message.text) for problem in error.problems]
    except (ConflictError, MissingRootError) as error:
        texts = [_lost_race(error, admin)]
    take_back()
    for text in texts:
        admin.message_user(request, text, messages.ERROR)
    return HttpResponseRedirect(request.get_full_path())


def _mark_messages(request: HttpRequest) -> Callable[[], None]:
    """Returns a function that drops later messages: the view reports success before the commit."""
    queued = getattr(messages.get_messages(request), "_queued_messages", [])
    count = len(queued)

    def take_back() -> None:
        del queued[count:]

    return take_back


def _lost_race(error: Exception, admin: NestingAdmin) -> str:
    text = wording.CONFLICT if isinstance(error, ConflictError) else wording.GONE
    return text % {"name": verbose_name(admin.model)}


class Hooks(NestingAdmin):
    _job: Job
    #: Hooks that the project has set on the admin object, which would hide those of any class.
    _set_on_admin: dict[str, Any]

    @classmethod
    def before(cls, admin: NestingAdmin, job: Job) -> "Hooks":
        hooks = adapt(copy.copy(admin), cls)
        names = vars(cls).keys() & vars(hooks).keys()
        hooks._job, hooks._set_on_admin = job, {name: vars(hooks).pop(name) for name in names}
        return hooks

    def _own(self, name: str) -> Any:
        """The admin's own method."""
        return self._set_on_admin.get(name) or getattr(super(), name)


class ListHooks(Hooks):
    def save_model(self, request: HttpRequest, obj: Model, form: Any, change: bool) -> None:
        root = WantedRow.of_stored(Declaration(self.model, self.version_field), obj)
        root.own_code = AdminCode(partial(self._own("save_model"), request, obj, form, change))
        root.touches = True
        if saves_as_stock(self):
            self._job.hand_over(root)
        else:
            self._job.on(write_database(self.model, [obj]), lambda job: job.save([root]))


class FormHooks(Hooks):
    _visit: "Visit"

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        return without(self._own("get_fieldsets")(request, obj), self._visit.replaced(obj))

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        names = [field.name for field in audit_fields(self.model) if field.editable]
        names += [self.version_field] if self.version_field else []
        return list(dict.fromkeys([*self._own("get_readonly_fields")(request, obj), *names]))

    def get_inline_instances(self, request: HttpRequest, obj: Any = None) -> Any:
        inlines = self._own("get_inline_instances")(request, obj)
        return [inline for inline in inlines if not isinstance(inline, BaseInline)]

    def get_form(self, request: HttpRequest, obj: Any = None, *args: Any, **kwargs: Any) -> Any:
        base = self._own("get_form")(request, obj, *args, **kwargs)
        form = row_form(base, self._visit.replaced(obj), PageForm)
        form.nested_visit, form.nested_object = self._visit, obj
        form.waits = self._visit.declaration(obj).clean
        return form

    def _create_formsets(self, *args: Any, **kwargs: Any) -> Any:
        self._visit.formsets, inlines = self._own("_create_formsets")(*args, **kwargs)
        return self._visit.formsets, inlines

    def save_model(self, request: HttpRequest, obj: Model, form: Any, change: bool) -> None:
        own = AdminCode(partial(self._own("save_model"), request, obj, form, change))
        visit, db = self._visit, form.nested_page.declaration.db
        saving = visit.saving = Saving(form.nested_page)
        is_changed = form.has_changed() or any(one.has_changed() for one in visit.formsets)
        self._job.on(db, lambda job: saving.run(obj, own, job, is_changed=is_changed))

    def construct_change_message(self, *args: Any, **kwargs: Any) -> Any:
        message = self._own("construct_change_message")(*args, **kwargs)
        if isinstance(message, list) and self._visit.saving and self._visit.saving.relations:
            return [*message, *change_messages(self._visit.saving)]
        return message

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> Any:
        add_to_context(context, context["adminform"].form.nested_page)
        return self._own("render_change_form")(request, context, *args, **kwargs)


class Visit:
    """What one run of the add or change view knows. `faults` are those of a refused save."""

    saving: Saving | None = None
    #: Those of the stock inlines.
    formsets: Sequence[Any] = ()

    def __init__(
        self,
        admin: NestingAdmin,
        request: HttpRequest,
        object_id: str | None,
        faults: Sequence[Fault],
    ) -> None:
        self.admin, self.request, self.object_id, self.faults = admin, request, object_id, faults
        self._declaration: AdminDeclaration | None = None

    def declaration(self, obj: Model | None) -> AdminDeclaration:
        self._declaration = self._declaration or AdminDeclaration(self.admin, self.request, obj)
        return self._declaration

    def replaced(self, obj: Model | None) -> set[str]:
        return replaced_fields(self.declaration(obj).children)

    def open(self, obj: Model | None, form: Any) -> Page:
        declaration = self.declaration(obj)
        return Page(declaration, form, self._original() if declaration.children else None)

    def _original(self) -> Model | None:
        """The object whose rows "Save as new" copies."""
        request = self.request
        if self.object_id is None or "_saveasnew" not in request.POST:
            return None
        field = request.POST.get(TO_FIELD_VAR, request.GET.get(TO_FIELD_VAR))
        original: Model | None = self.admin.get_object(request, unquote(self.object_id), field)
        if original is not None and not self.admin.has_view_or_change_permission(request, original):
            raise PermissionDenied
        return original


class PageForm:
    """The form of the page's object, which is valid only if all under it is."""

    nested_visit: Visit
    nested_object: Model | None
    nested_page: Page
    _verdict: bool | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.nested_page = self.nested_visit.open(self.nested_object, self)

    @property
    def has_new_key(self: Any) -> bool:
        """Whether a stored object was given another primary key, which makes a new row of it."""
        stored = self.nested_page.stored
        names = () if stored is None else (key.name for key in key_fields(type(stored)))
        return any(name in self.fields and name in self.changed_data for name in names)

    def full_clean(self: Any) -> None:
        if self.is_bound and self.has_new_key:
            self.instance._state.adding = True  # So that a key which is taken is refused.
        super().full_clean()  # type: ignore[misc]

    def is_valid(self: Any) -> bool:
        is_valid = super().is_valid()  # type: ignore[misc]
        if self._verdict is None and self.is_bound:
            held = (group for group in self.nested_page.groups if group.current)
            if self.has_new_key and any(group.declared.is_private for group in held):
                name = verbose_name(type(self.instance))
                self.add_error(None, wording.KEY_IN_USE % {"name": name})
            self._verdict = self.nested_page.validate(self.nested_visit.faults)
        return bool(is_valid and self._verdict)
