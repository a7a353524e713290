"""Delete the page's object by the engine's rules, and say beforehand what goes with it."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from django.db.models import Model
from django.http import HttpRequest
from django.utils.text import capfirst

from nested_crud.admin import wording
from nested_crud.admin.base import NestingAdmin
from nested_crud.admin.declarations import AdminDeclaration
from nested_crud.admin.permissions import refusals
from nested_crud.engine import Job, MissingRootError, RefusedError
from nested_crud.engine.schema import label, write_database

Preview = tuple[list[Any], dict[Any, int], set[Any], list[str]]


class Deletion:
    def __init__(self, admin: NestingAdmin, request: HttpRequest, objs: Iterable[Model]) -> None:
        self.objs = list(objs)
        obj = self.objs[0] if len(self.objs) == 1 else None
        self.declaration = AdminDeclaration(admin, request, obj)
        self.job = Job(write_database(admin.model, self.objs), request.user)

    def run(self) -> None:
        self.job.delete(self.declaration, self.objs)

    def preview(self) -> Preview:
        """As ``get_deleted_objects()``: rows, their counts, permissions lacking, and obstacles."""
        admin, request = self.declaration.admin, self.declaration.request
        try:
            plan = self.job.plan_deletion(self.declaration, self.objs)
        except RefusedError as error:
            return [], {}, set(), [str(problem.message.text) for problem in error.problems]
        except MissingRootError:
            return [], {}, set(), [wording.GONE % {"name": label(admin.model)}]
        removals = (one for one in plan.changes if one.action in ("delete", "soft_delete"))
        gone = [change for change in removals if not change.model._meta.auto_created]
        lacking = {label(change.model) for change, _ in refusals(self.declaration, plan)}
        if not all(admin.has_delete_permission(request, obj) for obj in self.objs):
            lacking.add(label(admin.model))
        titles = [f"{capfirst(label(change.model))}: {change.instance}" for change in gone]
        return titles, Counter(one.model._meta.verbose_name_plural for one in gone), lacking, []
