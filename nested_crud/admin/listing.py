"""Django's change list, with the rows of ``list_editable`` saved through the engine."""

import copy
from functools import partial
from typing import Any

from django.contrib import messages
from django.db import router
from django.db.models import Model
from django.http import HttpRequest, HttpResponseRedirect

from nested_crud.admin import wording
from nested_crud.admin.saving import AdminCode
from nested_crud.admin.visit import View
from nested_crud.engine.errors import ConflictError, MissingRootError, RefusedError
from nested_crud.engine.job import Job
from nested_crud.engine.schema.columns import label
from nested_crud.engine.transaction import Attempt, atomically
from nested_crud.engine.tree import Declaration, WantedRow


def respond_to_list(admin: Any, request: HttpRequest, view: View) -> Any:
    if not (admin.list_editable and request.method == "POST" and "_save" in request.POST):
        return view(admin)

    def work(attempt: Attempt) -> Any:
        attempt.uploads.can_repeat = not request.FILES
        hooked = copy.copy(admin)
        hooked.save_model = partial(_save_model, admin, attempt)
        return view(hooked)

    name = {"name": label(admin.model)}
    try:
        return atomically(router.db_for_write(admin.model), work)
    except RefusedError as error:
        texts = [str(problem.message.text) for problem in error.problems]
    except ConflictError:
        texts = [wording.CONFLICT % name]
    except MissingRootError:
        texts = [wording.GONE % name]
    for text in texts:
        admin.message_user(request, text, messages.ERROR)
    return HttpResponseRedirect(request.get_full_path())


def _save_model(
    admin: Any, attempt: Attempt, request: HttpRequest, obj: Model, form: Any, change: bool
) -> None:
    root = WantedRow.of_stored(Declaration(admin.model, version_field=admin.version_field), obj)
    root.own_code = AdminCode(partial(admin.save_model, request, obj, form, change), attempt)
    root.changed = True
    Job(attempt.db, request.user).save([root], attempt)
