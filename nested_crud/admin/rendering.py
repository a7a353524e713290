"""Turn a page's rows into HTML, inside whichever change form template the admin uses."""

import json
from collections.abc import Iterator
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from django.conf import settings
from django.contrib.admin.helpers import AdminForm
from django.contrib.admin.utils import quote
from django.contrib.admin.widgets import AutocompleteSelect, get_select2_language
from django.db.models import Model
from django.forms import Media
from django.template.loader import get_template
from django.urls import reverse
from django.utils.http import urlencode

from nested_crud.admin.declarations import AdminDeclaration, InlineRelation
from nested_crud.admin.loading import PageLoader
from nested_crud.admin.page import VERSION, Page
from nested_crud.admin.rows import Entry, Group, Parent


def key_text(row: Model) -> str:
    return json.dumps(row.pk, default=str) if isinstance(row.pk, tuple) else str(row.pk)


class Renderer:
    """Works from the deepest rows up: templates that include each other run out of stack."""

    def __init__(self, declaration: AdminDeclaration) -> None:
        self.declaration = declaration
        self._group = get_template("nested_crud/admin/group.html")
        self._stacked = get_template("nested_crud/admin/stacked.html")
        self._tabular = get_template("nested_crud/admin/tabular.html")
        self._html: dict[Group, str] = {}

    @cached_property
    def blanks(self) -> dict[InlineRelation, Entry]:
        """For each inline, the row that the browser copies to add one."""
        return {one: self._blank(one) for one in self.declaration.by_name.values() if one.is_shown}

    def _blank(self, declared: InlineRelation) -> Entry:
        return PageLoader().fill_entry(Entry(Group(declared, Parent({}), ""), "__prefix__"))

    def top_group(self, group: Group) -> str:
        for entry in group.entries:
            self._prepare(entry)
        return self._render_group(group)

    def lone_entry(self, entry: Entry) -> str:
        self._prepare(entry)
        return self._render_entry(entry)

    def _prepare(self, parent: Parent) -> None:
        for group in reversed(parent.all_groups()):
            if group.declared.is_shown:
                self._html[group] = self._render_group(group)

    def _render_group(self, group: Group) -> str:
        declared, inline = group.declared, group.declared.inline
        classes = " ".join(inline.classes or ())
        return self._group.render(
            {
                "group": group,
                "level": declared,
                "inline": inline,
                "rows": [self._render_entry(entry) for entry in group.entries],
                "columns": declared.is_tabular
                and list(_fields(_admin_form(self.blanks[declared]))),
                "classes": classes,
                "is_collapsible": "collapse" in classes.split() and not _has_errors(group),
                "is_top": not group.parent.prefix,
                "heading": min(2 + 2 * len(group.parent.lineage), 6),
            }
        )

    def _render_entry(self, entry: Entry) -> str:
        declared, form = entry.declared, _admin_form(entry)
        if declared.is_tabular:
            for bound in entry.form:
                bound.field.widget.attrs.setdefault("aria-label", bound.label)
        return (self._tabular if declared.is_tabular else self._stacked).render(
            {
                "entry": entry,
                "level": declared,
                "inline": declared.inline,
                "form": form,
                "cells": declared.is_tabular and list(_fields(form)),
                "key": (entry.bad_key or "") if entry.source is None else key_text(entry.source),
                "errors": [*entry.errors, *entry.form.non_field_errors()],
                "groups": [self._html[group] for group in entry.groups if group.declared.is_shown],
                "change_url": _change_url(entry),
                "prepopulated": _prepopulated(form),
                "heading": min(1 + 2 * len(entry.lineage), 6),
            }
        )

    def url(self, view: str) -> str:
        admin, obj = self.declaration.admin, self.declaration.obj
        name = f"admin:{admin.opts.app_label}_{admin.opts.model_name}_nested_{view}"
        query = "" if obj is None else f"?{urlencode({'object': obj.pk})}"
        return reverse(name, current_app=admin.admin_site.name) + query

    @property
    def media(self) -> Media:
        media = Media()
        for declared, entry in self.blanks.items():
            media += declared.inline.media + entry.form.media
        if any(declared.can_pick for declared in self.blanks):
            media += AutocompleteSelect(None, self.declaration.admin.admin_site).media
        scripts = ["admin/js/jquery.init.js", "nested_crud/admin.js"]
        return media + Media(js=scripts, css={"all": ["nested_crud/admin.css"]})


class Block:
    """Stands among Django's inline formsets, with what its template and view ask of one."""

    def __init__(self, template: str, page: Page, renderer: Renderer, group: Group | None) -> None:
        self.page, self.renderer, self.group = page, renderer, group
        self.opts = SimpleNamespace(template=f"nested_crud/admin/{template}.html")
        self.formset = self
        self.has_add_permission = self.has_delete_permission = False
        self.has_change_permission = page.is_editable

    def __iter__(self) -> Iterator[Any]:
        return iter(())

    def is_multipart(self) -> bool:
        return any(entry.form.is_multipart() for entry in self.renderer.blanks.values())

    def html(self) -> str:
        return self.renderer.top_group(self.group) if self.group else ""

    def shared(self) -> dict[str, Any]:
        """What the groups of a page have in common."""
        renderer = self.renderer
        addable = [e for declared, e in renderer.blanks.items() if declared.can_add]
        return {
            "search_url": renderer.url("search"),
            "row_url": renderer.url("row"),
            "language": get_select2_language() or "",
            "limit": str(settings.DATA_UPLOAD_MAX_NUMBER_FIELDS or ""),
            "version_name": VERSION,
            "blanks": [
                (entry.declared.name, renderer.lone_entry(entry))
                for entry in addable
                if self.page.is_editable
            ],
        }


def add_to_context(context: dict[str, Any], page: Page) -> None:
    declaration, renderer = page.declaration, Renderer(page.declaration)
    inlines = list(declaration.admin.get_inlines(declaration.request, declaration.obj))
    blocks = [(formset.opts, formset) for formset in context["inline_admin_formsets"]]
    shown = (group for group in page.groups if group.declared.is_shown)
    blocks += [(group.declared.inline, Block("top", page, renderer, group)) for group in shown]
    places = {inline: place for place, inline in enumerate(inlines)}
    blocks.sort(key=lambda pair: places.get(type(pair[0]), len(places)))
    last = Block("page", page, renderer, None)
    context["inline_admin_formsets"] = [*(block for _, block in blocks), last]
    context["media"] += renderer.media
    context["errors"].extend(page.errors_below())


def _admin_form(entry: Entry) -> AdminForm:
    declared = entry.declared
    readonly = declared.readonly if entry.is_editable else declared.field_names
    prepopulated = declared.prepopulated if entry.source is None else {}
    return AdminForm(entry.form, declared.fieldsets, prepopulated, readonly, declared.inline)


def _fields(form: AdminForm) -> Iterator[Any]:
    return (field for fieldset in form for line in fieldset for field in line)


def _has_errors(group: Group) -> bool:
    return bool(group.errors) or any(
        entry.errors or entry.form.errors or any(map(_has_errors, entry.groups))
        for entry in group.entries
    )


def _change_url(entry: Entry) -> str:
    inline, meta = entry.declared.inline, entry.declared.model._meta
    if entry.source is None or not (inline.show_change_link and entry.declared.own_admin):
        return ""
    name = f"admin:{meta.app_label}_{meta.model_name}_change"
    return reverse(name, args=[quote(entry.source.pk)], current_app=inline.admin_site.name)


def _prepopulated(form: AdminForm) -> str:
    rules = [
        {
            "id": rule["field"].auto_id,
            "from": [source.auto_id for source in rule["dependencies"]],
            "length": getattr(rule["field"].field, "max_length", None) or 50,
            "unicode": getattr(rule["field"].field, "allow_unicode", False),
        }
        for rule in form.prepopulated_fields
    ]
    return json.dumps(rules) if rules else ""
