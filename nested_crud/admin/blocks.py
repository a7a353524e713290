"""Place a page's groups among Django's inline formsets, in whichever change form the admin uses."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.conf import settings
from django.contrib.admin.helpers import InlineAdminFormSet
from django.contrib.admin.widgets import get_select2_language
from django.forms import CharField, HiddenInput, Media

from nested_crud.admin.page import VERSION, Page
from nested_crud.admin.rendering import Renderer
from nested_crud.admin.rows import Group
from nested_crud.admin.selects import SharedOptions
from nested_crud.admin.themes import themed_template


def add_to_context(context: dict[str, Any], page: Page) -> None:
    context["errors"].extend(page.errors_below())
    declaration, renderer = page.declaration, Renderer(page.declaration, SharedOptions())
    blocks = [Block(page, renderer, group) for group in page.groups if group.declared.is_shown]
    if not blocks:
        _add_version_field(context["adminform"], page.version)
        return
    inlines = declaration.admin.get_inlines(declaration.request, declaration.obj)
    places = {inline: place for place, inline in enumerate(inlines)}
    ordered = [(formset.opts, formset) for formset in context["inline_admin_formsets"]]
    ordered += [(block.opts.inline, block) for block in blocks]
    ordered.sort(key=lambda pair: places.get(type(pair[0]), len(places)))
    context["inline_admin_formsets"] = [block for _, block in ordered]
    context["media"] += renderer.media
    blocks[0].everyone = blocks


def _add_version_field(adminform: Any, version: str) -> None:
    """Without a group to carry it, the version goes first among the object's own fields."""
    if version:
        form = adminform.form
        form.fields[VERSION] = CharField(widget=HiddenInput, initial=version)
        (title, options), *others = adminform.fieldsets or [(None, {})]
        fields = [VERSION, *options.get("fields", ())]
        adminform.fieldsets = [(title, {**options, "fields": fields}), *others]


class Block(InlineAdminFormSet):
    """One group at the top of the page. Themes recognise an inline by this base class."""

    #: On the one block that also carries what they have in common: all those of the page.
    everyone: "list[Block] | None" = None

    def __init__(self, page: Page, renderer: Renderer, group: Group) -> None:
        self.page, self.renderer, self.group = page, renderer, group
        self.opts, self.formset = _Options(group), _Formset(group, renderer)
        self.classes = " ".join(group.declared.inline.classes or ())
        self.has_add_permission = self.has_delete_permission = False
        declared, self.has_view_permission = group.declared, True
        # Django words the Save buttons by whether any inline can be edited.
        may_write = declared.may_add or declared.may_change or declared.may_delete
        self.has_change_permission = page.is_editable and may_write

    def __iter__(self) -> Iterator[Any]:
        return iter(())

    def fields(self) -> Iterator[Any]:
        return iter(())

    @property
    def media(self) -> Media:
        return self.renderer.media

    @cached_property
    def rows(self) -> str:
        return self.renderer.top_group(self.group)

    def html(self) -> str:
        return themed_template("frame")({"inline_admin_formset": self})

    def shared(self) -> dict[str, Any]:
        """What the groups of a page have in common."""
        renderer = self.renderer
        addable = (e for one, e in renderer.blanks.items() if one.can_add and self.page.is_editable)
        blanks = [(entry.declared.name, renderer.lone_entry(entry)) for entry in addable]
        for block in self.everyone or ():
            block.rows  # noqa: B018 - Rendering a group is what collects its lists of options.
        return {
            "search_url": renderer.url("search"),
            "row_url": renderer.url("row"),
            "language": get_select2_language() or "",
            "limit": str(settings.DATA_UPLOAD_MAX_NUMBER_FIELDS or ""),
            "version_name": VERSION,
            "blanks": blanks,
            "selects": renderer.options.selects if renderer.options else (),
        }


class _Options:
    """The inline, as a change form sees it: with our template, and one title for the group."""

    template = "nested_crud/admin/top.html"

    def __init__(self, group: Group) -> None:
        self.inline = group.declared.inline
        if not group.declared.kind.many:
            self.verbose_name_plural = self.inline.verbose_name

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inline, name)


class _Formset:
    """What Django's view and the themes' tabs ask of a formset."""

    forms = ()
    is_bound = False

    def __init__(self, group: Group, renderer: Renderer) -> None:
        self.group, self.renderer = group, renderer
        self.prefix, self.max_num = group.prefix, group.declared.max_num
        self.count = len(group.entries)

    def is_multipart(self) -> bool:
        return any(entry.form.is_multipart() for entry in self.renderer.blanks.values())

    @cached_property
    def errors(self) -> list[dict[str, Any]]:
        groups = [self.group, *(one for e in self.group.entries for one in e.all_groups())]
        return [{group.prefix: error} for group in groups for error in group.own_errors()]

    def non_form_errors(self) -> list[str]:
        return self.group.errors

    def total_error_count(self) -> int:
        return len(self.errors)
