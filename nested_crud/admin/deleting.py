"""Delete the page's object by the engine's rules, and say beforehand what goes with it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from django.contrib import messages
from django.contrib.admin.utils import NestedObjects, quote
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.urls import NoReverseMatch, reverse
from django.utils.html import format_html
from django.utils.text import capfirst

from nested_crud.admin import wording
from nested_crud.admin.base import NestingAdmin
from nested_crud.admin.declarations import AdminDeclaration
from nested_crud.admin.permissions import refusals
from nested_crud.engine import Job, MissingRootError, Plan, RefusedError
from nested_crud.engine.schema import (
    ModelClass,
    Query,
    soft_delete_field,
    table_of,
    verbose_name,
    write_database,
)
from nested_crud.overrides import overrides
from nested_crud.signals import nested_saved

#: As ``get_deleted_objects()``: rows, their counts, permissions lacking, and obstacles.
Preview = tuple[list[Any], dict[Any, int], set[Any], list[str]]
_LINE = '{name}: <a href="{url}">{row}</a>'
_SOFT_LINE = '<a href="{url}">{name}: {row}</a>'


class Deleting(NestingAdmin):
    """Stands just before ModelAdmin, so that it replaces Django's code and none of a project's."""

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        deletion = Deletion(self, request, objs)
        if deletion.is_stock and not deletion.declaration.children:
            return super().get_deleted_objects(objs, request)
        return deletion.preview()

    def delete_model(self, request: HttpRequest, obj: Model) -> None:
        deletion = Deletion(self, request, [obj])
        if deletion.is_stock:
            super().delete_model(request, obj)
        else:
            deletion.run()

    def delete_queryset(self, request: HttpRequest, queryset: Query) -> None:
        deletion = Deletion(self, request, queryset)
        if deletion.is_stock:
            super().delete_queryset(request, queryset)
        else:
            is_own = overrides(type(queryset), QuerySet, "delete")
            deletion.run(queryset if is_own or not deletion.has_rules else None)


class Deletion:
    def __init__(self, admin: NestingAdmin, request: HttpRequest, objs: Iterable[Model]) -> None:
        self.admin, self.request, self.objs = admin, request, list(objs)
        obj = self.objs[0] if len(self.objs) == 1 else None
        self.declaration = AdminDeclaration(admin, request, obj)
        self.job = Job(write_database(admin.model, self.objs), request.user)
        self.is_soft = soft_delete_field(admin.model) is not None

    @property
    def has_rules(self) -> bool:
        """Whether anything is added to Django's deletion."""
        relations = self.declaration.by_name.values()
        return self.is_soft or any(one.options.cascade_delete for one in relations)

    @property
    def is_stock(self) -> bool:
        return not (self.has_rules or nested_saved.has_listeners(self.admin.model))

    def run(self, by: "Query | None" = None) -> None:
        self.job.delete(self.declaration, self.objs, by)

    def preview(self) -> Preview:
        outline = Outline(self.admin, self.request, self.job.db)
        try:
            plan = self.job.plan_deletion(self.declaration, self.objs)
        except RefusedError as error:
            outline.add(self.objs, is_soft=self.is_soft)
            return outline.preview(self._obstacles(error, outline))
        except MissingRootError:
            return [], {}, set(), [wording.GONE % {"name": verbose_name(self.admin.model)}]
        outline.follow(plan, self.objs, is_soft=self.is_soft)
        outline.lacking |= {
            verbose_name(change.model) for change, _ in refusals(self.declaration, plan)
        }
        return outline.preview([outline.title(row) for row in outline.protected])

    def _obstacles(self, error: RefusedError, outline: "Outline") -> list[str]:
        """The rows in the way, as Django lists them. The reasons stand above the page."""
        texts = [str(problem.message.text) for problem in error.problems]
        rows = dict.fromkeys(row for rows in error.blockers.values() for row in rows)
        for text in dict.fromkeys(texts) if rows else ():
            self.admin.message_user(self.request, text, messages.WARNING, fail_silently=True)
        return [outline.title(row) for row in rows] or texts


class Outline:
    """The rows that go, nested and linked as on Django's confirmation page."""

    def __init__(self, admin: NestingAdmin, request: HttpRequest, db: str) -> None:
        self.admin, self.request, self.db = admin, request, db
        self.lines: list[Any] = []
        self.lacking: set[Any] = set()
        #: Rows that Django's page would refuse for, although a model's own ``delete()`` may not.
        self.protected: list[Model] = []
        self._planned: set[tuple[ModelClass, Any]] = set()
        self._shown: dict[Model, None] = {}

    def follow(self, plan: Plan, roots: Sequence[Model], *, is_soft: bool) -> None:
        """The roots come first, then the rows that no key of theirs leads to."""
        groups: dict[tuple[ModelClass, str], list[Model]] = {}
        for change in plan.changes:
            if change.action in ("delete", "soft_delete") and change.instance is not None:
                self._planned.add(_key(change.instance))
                if not change.is_implied:
                    groups.setdefault((change.model, change.action), []).append(change.instance)
        self.add(roots, is_soft=is_soft)
        for (_, action), rows in groups.items():
            self.add(rows, is_soft=action == "soft_delete")

    def add(self, rows: Sequence[Model], *, is_soft: bool) -> None:
        rows = [row for row in rows if row not in self._shown]
        self._planned.update(map(_key, rows))
        collector = NestedObjects(using=self.db, origin=rows)
        collector.collect(rows)
        edges = collector.edges
        if is_soft:
            edges = {above: [*filter(self._goes, below)] for above, below in edges.items()}
        else:
            self.protected += [row for row in collector.protected if not self._goes(row)]
        self.lines += self._nested(edges, None, is_soft=is_soft)

    def preview(self, obstacles: list[str]) -> Preview:
        models = (row._meta.verbose_name_plural for row in self._shown)
        return self.lines, dict(Counter(models)), self.lacking, obstacles

    def title(self, row: Model, *, is_soft: bool = False) -> str:
        """Its line on the page. A row that has an admin needs that admin's permission."""
        site, meta = self.admin.admin_site, row._meta
        name = capfirst(meta.verbose_name)
        if site.is_registered(type(row)):
            if not site.get_model_admin(type(row)).has_delete_permission(self.request, row):
                self.lacking.add(meta.verbose_name)
            with suppress(NoReverseMatch):
                view = f"{site.name}:{meta.app_label}_{meta.model_name}_change"
                url = reverse(view, args=[quote(row.pk)])
                line = _SOFT_LINE if is_soft else _LINE
                return format_html(line, name=name, url=url, row=row)
        return f"{name}: {row}"

    def _goes(self, row: Model) -> bool:
        return _key(row) in self._planned

    def _nested(self, edges: dict[Any, Any], above: Model | None, *, is_soft: bool) -> list[Any]:
        lines: list[Any] = []
        for row in edges.get(above, ()):
            if row not in self._shown:
                self._shown[row] = None
                lines.append(self.title(row, is_soft=is_soft))
                lines += [below] if (below := self._nested(edges, row, is_soft=is_soft)) else []
        return lines


def _key(row: Model) -> tuple[ModelClass, Any]:
    return table_of(type(row)), row.pk
