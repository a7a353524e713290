"""The two requests behind "Pick an existing one": search, and the fields of the chosen row."""

import re

from django.contrib.admin import ModelAdmin
from django.core.exceptions import BadRequest, PermissionDenied
from django.db import models
from django.http import Http404, HttpRequest, JsonResponse

from nested_crud.admin.base import NestingAdmin
from nested_crud.admin.loading import Loader, pick, preload
from nested_crud.admin.outline import AdminDeclaration, InlineRelation, within
from nested_crud.admin.rendering import Renderer, key_text
from nested_crud.admin.rows import Entry, Group, Parent
from nested_crud.engine.reading import in_order
from nested_crud.engine.schema import Query

PAGE_SIZE = 20
_PAGE = re.compile(r"[1-9][0-9]{0,6}")
_PREFIX = re.compile(r"\w+(-\w+)+")


def search_view(admin: NestingAdmin, request: HttpRequest) -> JsonResponse:
    level = _level(admin, request)
    term, page = request.GET.get("term", ""), request.GET.get("page", "1")
    if "\x00" in term or not _PAGE.fullmatch(page):
        raise BadRequest
    start = (int(page) - 1) * PAGE_SIZE
    # One row more tells whether there is a next page, without counting them all.
    found = list(in_order(_search(level, term))[start : start + PAGE_SIZE + 1])
    rows = found[:PAGE_SIZE]
    held = {} if level.options.adopt else level.kind.holders(rows, level.outline.db)
    results = [{"id": key_text(row), "text": str(row)} for row in rows if row.pk not in held]
    return JsonResponse({"results": results, "pagination": {"more": len(found) > PAGE_SIZE}})


def row_view(admin: NestingAdmin, request: HttpRequest) -> JsonResponse:
    level, prefix = _level(admin, request), request.GET.get("prefix", "")
    if not _PREFIX.fullmatch(prefix):
        raise BadRequest
    rows = list(pick(level, [request.GET.get("id", "")]).values())
    if not rows:
        raise Http404
    preload(level, rows)
    entry = Loader().fill_entry(Entry(Group(level, Parent({}), ""), prefix, rows[0]))
    return JsonResponse({"html": Renderer(level.outline).lone_entry(entry)})


def _level(admin: NestingAdmin, request: HttpRequest) -> InlineRelation:
    obj = None
    if "object" in request.GET:
        text = request.GET["object"]
        obj = None if "\x00" in text else admin.get_object(request, text)
        if obj is None or not admin.has_change_permission(request, obj):
            raise PermissionDenied
    elif not admin.has_add_permission(request):
        raise PermissionDenied
    level = AdminDeclaration(admin, request, obj).levels.get(request.GET.get("inline", ""))
    if level is None or not level.can_pick:
        raise PermissionDenied
    return level


def _search(level: InlineRelation, term: str) -> Query:
    request, db, admin = level.outline.request, level.outline.db, level.own_admin
    if admin and admin.get_search_fields(request) and not level.inline.search_fields:
        rows = within(admin.get_queryset(request).using(db), level.nameable(db))
    else:
        admin, rows = ModelAdmin(level.model, level.inline.admin_site), level.pickable(db)
        admin.search_fields = list(level.inline.search_fields) or _text_fields(level)  # type: ignore[misc]
    rows, has_duplicates = admin.get_search_results(request, rows, term)
    return rows.distinct() if has_duplicates else rows


def _text_fields(level: InlineRelation) -> list[str]:
    """Only those on the page, so that a search cannot be used to guess the others."""
    return [
        field.name
        for field in level.model._meta.concrete_fields
        if isinstance(field, models.CharField | models.TextField)
        and field.name in level.field_names
    ]
