"""The model admin."""

import copy
from functools import partial
from typing import Any

from django.contrib.admin import ModelAdmin
from django.core.checks import CheckMessage
from django.db.models import Model
from django.http import HttpRequest
from django.urls import URLPattern, path
from django.utils.module_loading import import_string

from nested_crud.admin.base import NestingAdmin
from nested_crud.admin.checks import check_admin
from nested_crud.admin.deleting import Deleting
from nested_crud.admin.picking import row_view, search_view
from nested_crud.admin.visit import respond, respond_to_list
from nested_crud.classes import adapt, beneath
from nested_crud.contrib import ADMIN_MIXINS
from nested_crud.engine.schema import Query, live


class NestedModelAdminMixin(NestingAdmin):
    """Lets a ModelAdmin take NestedInline and RelatedInline among its inlines."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        for base in type(self).__mro__:
            if mixin := ADMIN_MIXINS.get(f"{base.__module__}.{base.__name__}"):
                adapt(self, import_string(mixin))
        super().__init__(*args, **kwargs)

    def get_queryset(self, request: HttpRequest) -> Query:
        queryset = super().get_queryset(request)
        return queryset if self.show_deleted else live(queryset)

    def changeform_view(
        self,
        request: HttpRequest,
        object_id: str | None = None,
        form_url: str = "",
        extra_context: dict[str, Any] | None = None,
    ) -> Any:
        def view(admin: NestingAdmin) -> Any:
            return _stock(admin).changeform_view(request, object_id, form_url, extra_context)

        return respond(self, request, object_id, view)

    def changelist_view(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> Any:
        def view(admin: NestingAdmin) -> Any:
            return _stock(admin).changelist_view(request, extra_context)

        return respond_to_list(self, request, view)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        return _deleting(self).get_deleted_objects(objs, request)

    def delete_model(self, request: HttpRequest, obj: Model) -> None:
        _deleting(self).delete_model(request, obj)

    def delete_queryset(self, request: HttpRequest, queryset: Query) -> None:
        _deleting(self).delete_queryset(request, queryset)

    def get_urls(self) -> list[URLPattern]:
        stem, guard = f"{self.opts.app_label}_{self.opts.model_name}", self.admin_site.admin_view
        return [
            path("nested-search/", guard(partial(search_view, self)), name=f"{stem}_nested_search"),
            path("nested-row/", guard(partial(row_view, self)), name=f"{stem}_nested_row"),
            *super().get_urls(),
        ]

    def check(self, **kwargs: Any) -> list[CheckMessage]:
        return [*super().check(**kwargs), *check_admin(self)]


def _stock(admin: Any) -> Any:
    """The views that come after ours, bound to the copy of the admin that has our hooks."""
    return super(NestedModelAdminMixin, admin)


def _deleting(admin: NestingAdmin) -> Any:
    """The deletion hooks that come after the mixin: those of other bases, and then ours."""
    return _stock(adapt(copy.copy(admin), Deleting, beneath(Deleting, ModelAdmin)))


class NestedModelAdmin(NestedModelAdminMixin, ModelAdmin):  # type: ignore[type-arg]
    pass
