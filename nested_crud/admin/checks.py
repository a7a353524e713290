"""System checks of the admin's declarations."""

import dataclasses
from collections.abc import Iterator

from django.apps import apps
from django.contrib.admin import ModelAdmin, StackedInline, TabularInline
from django.contrib.admin.checks import BaseModelAdminChecks
from django.contrib.admin.options import InlineModelAdmin
from django.contrib.admin.utils import flatten
from django.core.checks import CheckMessage, Error
from django.core.exceptions import FieldError, ImproperlyConfigured
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.functional import Promise

from nested_crud.admin.base import (
    BaseInline,
    NestingAdmin,
    inline_classes,
    is_inline_class,
    with_all_below,
)
from nested_crud.admin.declarations import declared_relation
from nested_crud.admin.idle import idle_in_admin, idle_in_inline
from nested_crud.engine import Relation
from nested_crud.engine.schema import version_fields
from nested_crud.overrides import overrides


def check_admin(admin: NestingAdmin) -> Iterator[CheckMessage]:
    name, model = admin.version_field, admin.model
    if name is not None and name not in (choices := version_fields(model)):
        text = f"version_field = {name!r} is not an integer field of {model.__name__}."
        yield _error(admin, 110, text, f"Choices: {', '.join(choices) or 'none'}.")
    if not apps.is_installed("nested_crud"):
        text = "The admin's templates and scripts cannot be found."
        yield _error(admin, 111, text, 'Add "nested_crud" to INSTALLED_APPS.')
    yield from _check_flags(admin, "show_deleted")
    yield from idle_in_admin(admin)


def check_inline(top: BaseInline) -> list[CheckMessage]:
    """An inline of a model admin, and all under it."""
    errors = list(_check_parent(top))
    for inline in with_all_below(top):
        if inline._fault:
            errors.append(_error(inline, inline._fault_number, _text_of(inline._fault)))
            continue
        own = BaseModelAdminChecks().check(inline)
        for check in _CHECKS:
            own += check(inline)
        errors += own or idle_in_inline(inline, declared_relation(inline))
    return errors


def _check_parent(inline: BaseInline) -> Iterator[CheckMessage]:
    site, model = inline.admin_site, inline.parent_model
    admin = site.get_model_admin(model) if site.is_registered(model) else None
    if admin and type(inline) in admin.inlines and not isinstance(admin, NestingAdmin):
        text = f"{type(admin).__name__} cannot show {type(inline).__name__}."
        yield _error(inline, 101, text, "Base it on NestedModelAdmin or its mixin.")


def _check_options(inline: BaseInline) -> Iterator[CheckMessage]:
    try:
        declared_relation(inline)
    except ImproperlyConfigured as error:
        yield _error(inline, 104, _text_of(error))
        return
    for name, other in (("fields", "fields"), ("recursive", 'inlines = ["self"]')):
        if getattr(inline.options, name, None):
            text = f"The option {name} of Relation is for services only."
            yield _error(inline, 104, text, f"Use the inline's own {other}.")


def _check_stray_options(inline: BaseInline) -> Iterator[CheckMessage]:
    for name in (option.name for option in dataclasses.fields(Relation)):
        value = getattr(inline, name, None)
        is_method = callable(value) and name != "queryset"
        if name != "fields" and not is_method and value not in (None, getattr(Relation, name)):
            way = f"Write options = Relation({name}=...)."
            yield _error(inline, 112, f"{name} has no effect as an attribute of the inline.", way)


def _check_inlines(inline: BaseInline) -> Iterator[CheckMessage]:
    if not isinstance(inline.inlines, list | tuple):
        yield _error(inline, 105, "inlines must be a list or tuple.")
        return
    for one in inline_classes(inline, inline.inlines):
        if not is_inline_class(one):
            text = f"inlines holds {getattr(one, '__name__', one)!r}, which cannot be nested."
            yield _error(inline, 105, text, 'Use a NestedInline, a RelatedInline or "self".')


def _check_formset_options(inline: BaseInline) -> Iterator[CheckMessage]:
    ways = {
        "formset": "Override clean_forms() to judge the rows together.",
        "get_formset": "Override get_form().",
    }
    for name, way in ways.items():
        if overrides(type(inline), InlineModelAdmin, name):
            yield _error(inline, 106, f"{name} has no effect: this inline uses no formset.", way)
    if inline.template not in (None, StackedInline.template, TabularInline.template):
        way = "Set tabular, or override the templates in nested_crud/admin/."
        yield _error(inline, 106, "template has no effect: this inline uses no formset.", way)


def _check_numbers(inline: BaseInline) -> Iterator[CheckMessage]:
    for name in ("extra", "min_num", "max_num"):
        value = getattr(inline, name)
        if value is None and name != "extra":
            continue
        if not isinstance(value, int) or value < 0:
            yield _error(inline, 107, f"{name} must be a whole number from 0, not {value!r}.")
        elif name == "min_num" and value > 1 and not inline._kind.many:
            yield _error(inline, 107, f"min_num is {value}, but the relation holds one row.")
        elif name == "min_num" and value > (most := _most_rows(inline, value)):
            yield _error(inline, 107, f"min_num is {value}, but {most} rows at most are allowed.")


def _most_rows(inline: BaseInline, default: int) -> int:
    limits = (inline.max_num, getattr(inline.options, "max_items", None))
    return min((limit for limit in limits if isinstance(limit, int)), default=default)


def _check_flags(owner: object, *names: str) -> Iterator[CheckMessage]:
    for name in names:
        if (value := getattr(owner, name)) not in (True, False, None):
            yield _error(owner, 113, f"{name} must be True or False, not {value!r}.")


def _check_looks(inline: BaseInline) -> Iterator[CheckMessage]:
    yield from _check_flags(inline, "tabular", "can_delete", "show_change_link")
    if inline.classes and not _is_names(inline.classes):
        yield _error(inline, 113, "classes must be a list of names.", 'As in ["collapse"].')
    for name in ("verbose_name", "verbose_name_plural"):
        if not isinstance(value := getattr(inline, name), str | Promise):
            yield _error(inline, 113, f"{name} must be a text, not {value!r}.")


def _is_names(value: object) -> bool:
    return isinstance(value, list | tuple | set) and all(isinstance(one, str) for one in value)


def _check_fields(inline: BaseInline) -> Iterator[CheckMessage]:
    has_own_form = overrides(type(inline), BaseInline, "get_readonly_fields", "get_form")
    if BaseModelAdminChecks().check(inline) or has_own_form:
        return
    meta = inline.model._meta
    lines = [line for _, options in inline.fieldsets or () for line in options["fields"]]
    known = [field.name for field in (*meta.fields, *meta.many_to_many) if field.editable]
    known += [*inline.form.declared_fields, *inline.readonly_fields]
    for name in flatten([*(inline.fields or ()), *lines]):
        if name not in known and name not in inline._kind.back:
            text = f"{name!r} is not an editable field of {inline.model.__name__}, nor read-only."
            yield _error(inline, 108, text, f"Choices: {', '.join(map(str, known))}.")


def _check_search_fields(inline: BaseInline) -> Iterator[CheckMessage]:
    if not _is_names(inline.search_fields):
        yield _error(inline, 109, "search_fields must be a list or tuple of names.")
        return
    searcher = ModelAdmin(inline.model, inline.admin_site)
    for name in inline.search_fields:
        searcher.search_fields = [name]  # type: ignore[misc]
        try:
            searcher.get_search_results(HttpRequest(), QuerySet(inline.model), "1")
        except (FieldError, ValueError) as error:
            text = f"search_fields names {name!r}, by which no {inline.model.__name__} is found."
            yield _error(inline, 109, text, str(error))


_CHECKS = (
    _check_options,
    _check_stray_options,
    _check_inlines,
    _check_formset_options,
    _check_numbers,
    _check_looks,
    _check_fields,
    _check_search_fields,
)


def _text_of(error: ImproperlyConfigured) -> str:
    """Without the name of the class, which Django prints itself."""
    return str(error).partition(": ")[2]


def _error(owner: object, number: int, text: str, hint: str | None = None) -> Error:
    return Error(text, hint=hint, obj=type(owner), id=f"nested_crud.E{number}")
