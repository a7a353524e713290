"""The two requests behind "Pick an existing one": search, and the fields of the chosen row."""

import re

from django.contrib.admin import ModelAdmin
from django.core.exceptions import BadRequest, PermissionDenied
from django.db import models
from django.http import Http404, HttpRequest, JsonResponse

from nested_crud.admin.base import NestingAdmin
from nested_crud.admin.declarations import AdminDeclaration, InlineRelation, within
from nested_crud.admin.loading import PageLoader, pick, preload
from nested_crud.admin.rendering import Renderer, key_text
from nested_crud.admin.rows import Entry, Group, Parent
from nested_crud.engine.reading import in_order
from nested_crud.engine.schema import Query

PAGE_SIZE = 20
_PAGE = re.compile(r"[1-9][0-9]{0,6}")
_PREFIX = re.compile(r"\w+(-\w+)+")


def search_view(admin: NestingAdmin, request: HttpRequest) -> JsonResponse:
    declared = _declared(admin, request)
    term, page = request.GET.get("term", ""), request.GET.get("page", "1")
    if "\x00" in term or not _PAGE.fullmatch(page):
        raise BadRequest
    start = (int(page) - 1) * PAGE_SIZE
    # One row more tells whether there is a next page, without counting them all.
    found = list(in_order(_search(declared, term))[start : start + PAGE_SIZE + 1])
    rows = found[:PAGE_SIZE]
    held = {} if declared.adopts else declared.kind.holders(rows, declared.declaration.db)
    results = [{"id": key_text(row), "text": str(row)} for row in rows if row.pk not in held]
    return JsonResponse({"results": results, "pagination": {"more": len(found) > PAGE_SIZE}})


def row_view(admin: NestingAdmin, request: HttpRequest) -> JsonResponse:
    declared, prefix = _declared(admin, request), request.GET.get("prefix", "")
    if not _PREFIX.fullmatch(prefix):
        raise BadRequest
    rows = list(pick(declared, [request.GET.get("id", "")]).values())
    if not rows:
        raise Http404
    preload(declared, rows)
    entry = PageLoader().fill_entry(Entry(Group(declared, Parent({}), ""), prefix, rows[0]))
    return JsonResponse({"html": Renderer(declared.declaration).lone_entry(entry)})


def _declared(admin: NestingAdmin, request: HttpRequest) -> InlineRelation:
    obj = None
    if "object" in request.GET:
        text = request.GET["object"]
        obj = None if "\x00" in text else admin.get_object(request, text)
        if obj is None or not admin.has_change_permission(request, obj):
            raise PermissionDenied
    elif not admin.has_add_permission(request):
        raise PermissionDenied
    declared = AdminDeclaration(admin, request, obj).by_name.get(request.GET.get("inline", ""))
    if declared is None or not declared.can_pick:
        raise PermissionDenied
    return declared


def _search(declared: InlineRelation, term: str) -> Query:
    request, db, admin = declared.declaration.request, declared.declaration.db, declared.own_admin
    if admin and admin.get_search_fields(request) and not declared.inline.search_fields:
        rows = within(admin.get_queryset(request).using(db), declared.nameable_here(db))
    else:
        admin, rows = ModelAdmin(declared.model, declared.inline.admin_site), declared.pickable(db)
        admin.search_fields = list(declared.inline.search_fields) or _text_fields(declared)  # type: ignore[misc]
    rows, has_duplicates = admin.get_search_results(request, rows, term)
    return rows.distinct() if has_duplicates else rows


def _text_fields(declared: InlineRelation) -> list[str]:
    """Only those on the page, so that a search cannot be used to guess the others."""
    shown = (f for f in declared.model._meta.concrete_fields if f.name in declared.field_names)
    return [field.name for field in shown if isinstance(field, models.CharField | models.TextField)]
