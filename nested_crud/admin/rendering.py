"""Turn a page's rows into HTML."""

import json
from collections.abc import Iterator
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from django.contrib.admin import helpers
from django.contrib.admin.utils import quote
from django.contrib.admin.widgets import AutocompleteSelect
from django.db.models import Model
from django.forms import Media
from django.urls import reverse
from django.utils.http import urlencode
from django.utils.text import Truncator

from nested_crud.admin import wording
from nested_crud.admin.declarations import AdminDeclaration, InlineRelation
from nested_crud.admin.loading import PageLoader
from nested_crud.admin.rows import Entry, Group, Parent
from nested_crud.admin.selects import SharedOptions
from nested_crud.admin.themes import theme_media, themed_template

#: Rows open collapsed in a list that is longer than this, and from this depth on.
LONG_LIST, DEEP = 10, 3

_SCRIPTS = [
    "admin/js/jquery.init.js",
    "nested_crud/vendor/sortablejs/Sortable.min.js",
    *(f"nested_crud/{name}.js" for name in ("rows", "selects", "moving", "posting", "admin")),
]


def key_text(row: Model) -> str:
    return json.dumps(row.pk, default=str) if isinstance(row.pk, tuple) else str(row.pk)


class Renderer:
    """Works from the deepest rows up: templates that include each other run out of stack."""

    def __init__(self, declaration: AdminDeclaration, options: SharedOptions | None = None) -> None:
        self.declaration, self.options = declaration, options
        self._group, self._stacked, self._tabular = map(
            themed_template, ("group", "stacked", "tabular")
        )
        self._html: dict[Group, str] = {}
        self._with_errors: set[Group] = set()

    @cached_property
    def _words(self) -> dict[InlineRelation, dict[str, str]]:
        return {
            declared: {name: blank.group.say(text) for name, text in wording.BUTTONS.items()}
            for declared, blank in self.blanks.items()
        }

    @cached_property
    def _columns(self) -> dict[InlineRelation, list[Any]]:
        tabular = (entry for declared, entry in self.blanks.items() if declared.is_tabular)
        return {entry.declared: list(_fields(_admin_form(entry))) for entry in tabular}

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
        if any(group.own_errors()) or any(map(self._has_errors, group.entries)):
            self._with_errors.add(group)
        return self._group(
            {
                "group": group,
                "level": declared,
                "inline": inline,
                "rows": [self._render_entry(entry) for entry in group.entries],
                "columns": self._columns.get(declared),
                "words": self._words[declared],
                "add_label": _add_label(group) or self._words[declared]["add"],
                "can_fold": not declared.is_tabular or bool(declared.children),
                "classes": classes,
                "is_collapsible": "collapse" in classes.split() and group not in self._with_errors,
                "is_top": not group.parent.prefix,
                "heading": min(2 + 2 * len(group.parent.lineage), 6),
            }
        )

    def _render_entry(self, entry: Entry) -> str:
        declared, form = entry.declared, _admin_form(entry)
        if declared.is_tabular:
            for bound in entry.form:
                bound.field.widget.attrs.setdefault("aria-label", bound.label)
        if self.options and entry.is_editable:
            self.options.take_from(entry.form)
        return (self._tabular if declared.is_tabular else self._stacked)(
            {
                "entry": entry,
                "level": declared,
                "inline": declared.inline,
                "form": form,
                "adminform": SimpleNamespace(model_admin=self.declaration.admin),  # Themes read it.
                "cells": declared.is_tabular and list(_fields(form)),
                "key": (entry.bad_key or "") if entry.source is None else key_text(entry.source),
                "errors": [*entry.errors, *entry.form.non_field_errors()],
                "groups": [self._html[group] for group in entry.groups if group.declared.is_shown],
                "words": self._words[declared],
                "is_collapsed": _is_far_down(entry) and not self._has_errors(entry),
                "state": _state(entry),
                "change_url": _change_url(entry),
                "site_url": declared.inline.get_view_on_site_url(entry.source),
                "prepopulated": _prepopulated(form),
                "heading": min(1 + 2 * len(entry.lineage), 6),
            }
        )

    def _has_errors(self, entry: Entry) -> bool:
        return bool(entry.errors or entry.form.errors or self._with_errors & set(entry.groups))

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
        return media + Media(js=_SCRIPTS) + theme_media()


def _admin_form(entry: Entry) -> helpers.AdminForm:
    declared = entry.declared
    readonly = declared.readonly if entry.is_editable else declared.field_names
    prepopulated = declared.prepopulated if entry.source is None else {}
    # Looked up late, since a theme may put a class of its own there.
    return helpers.AdminForm(
        entry.form, declared.fieldsets, prepopulated, readonly, declared.inline
    )


def _fields(form: helpers.AdminForm) -> Iterator[Any]:
    return (field for fieldset in form for line in fieldset for field in line)


def _is_far_down(entry: Entry) -> bool:
    """Whether it is a stored row in a long list, or leads further into a deep tree."""
    leads_on = len(entry.lineage) >= DEEP and any(group.entries for group in entry.groups)
    return entry.is_listed and (leads_on or len(entry.group.entries) > LONG_LIST)


def _state(entry: Entry) -> str:
    """Tells the browser what it need not send: see ``posting.js``."""
    words = ["listed"] if entry.is_listed else ["moved"] if entry.is_moved else []
    if entry.has_place and all(above.declared.is_private for above in entry.lineage):
        words.append("own")
    if entry.form.is_bound:
        words += ["edited"] if entry.source is None or entry.form.has_changed() else []
    elif entry.source is None and not entry.group.fewest:
        words.append("spare")
    return " ".join(words)


def _add_label(group: Group) -> str | None:
    """Under a row, the link names that row."""
    parent, name = group.parent, group.declared.inline.verbose_name
    if not (group.can_add and isinstance(parent, Entry)):
        return None
    if parent.title:
        return wording.ADD_TO % {"name": name, "parent": Truncator(parent.title).chars(40)}
    return wording.ADD_TO_NEW % {"name": name, "parent": parent.declared.inline.verbose_name}


def _change_url(entry: Entry) -> str:
    inline, meta = entry.declared.inline, entry.declared.model._meta
    if entry.source is None or not (inline.show_change_link and entry.declared.own_admin):
        return ""
    name = f"admin:{meta.app_label}_{meta.model_name}_change"
    return reverse(name, args=[quote(entry.source.pk)], current_app=inline.admin_site.name)


def _prepopulated(form: helpers.AdminForm) -> str:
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
