"""System warnings about declarations that are valid, but have no effect on a nested page."""

from collections.abc import Iterator
from typing import Any

from django.contrib.admin.utils import flatten
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.forms import ModelForm

from nested_crud.admin.base import BaseInline, NestingAdmin, is_inline_class, with_all_below
from nested_crud.contrib import STOCK_ADMINS
from nested_crud.engine import DeclaredRelation, Relation, given_options
from nested_crud.engine.schema import columns_of
from nested_crud.overrides import overrides

#: What has no effect, and what to write.
Advice = Iterator[tuple[str, str]]

_ON_THE_ADMIN = "Set it on the model admin."
#: Attributes of other admin classes, which one might expect an inline to have.
_FOREIGN = {
    "version_field": _ON_THE_ADMIN,
    "show_deleted": "Take it out: an inline never shows soft-deleted rows.",
    "relations": "Give each inline its own options = Relation(...).",
    "sortable_field_name": "Write options = Relation(order_field=...).",
    "ordering_field": "Write options = Relation(order_field=...).",
    "get_search_fields": "Set search_fields.",
    "get_search_results": "Override it on the related model's own admin.",
}


def idle_in_admin(admin: NestingAdmin) -> Iterator[checks.CheckMessage]:
    inlines = admin.inlines if isinstance(admin.inlines, list | tuple) else ()
    tops = [one(admin.model, admin.admin_site) for one in filter(is_inline_class, inlines)]
    if tops:
        nested = [inline for top in tops for inline in with_all_below(top)]
        yield from _warnings(admin, 101, _formset_hooks(admin, nested))
    yield from _warnings(admin, 102, _options_on_admin(admin))
    for stock in (one for one in inlines if isinstance(one, type) and not is_inline_class(one)):
        yield from _warnings(admin, 102, _nesting_in_stock(stock))


def idle_in_inline(inline: BaseInline, declared: DeclaredRelation) -> Iterator[checks.CheckMessage]:
    for find in (_api_options, _foreign_attributes, _other_keys, _overruled, _unwritable):
        yield from _warnings(inline, 102, find(inline, declared))


def _warnings(owner: object, number: int, found: Advice) -> Iterator[checks.CheckMessage]:
    for text, way in found:
        yield checks.Warning(text, hint=way, obj=type(owner), id=f"nested_crud.W{number}")


def _formset_hooks(admin: NestingAdmin, inlines: list[BaseInline]) -> Advice:
    ways = {
        "get_formsets_with_inlines": "Override get_inlines() to choose them.",
        "get_formset_kwargs": "Override get_form() on the inline.",
    }
    if not any(overrides(type(inline), BaseInline, "save_model") for inline in inlines):
        ways["save_formset"] = "Override save_model(request, obj, form, change) on the inline."
    for name, way in ways.items():
        methods = (vars(cls)[name] for cls in type(admin).__mro__ if name in vars(cls))
        if any(method.__module__.partition(".")[0] not in STOCK_ADMINS for method in methods):
            yield f"{name}() does not see nested inlines, which use no formset.", way


def _options_on_admin(admin: NestingAdmin) -> Advice:
    for name in ("options", "relations"):
        if _holds_options(getattr(admin, name, None)):
            yield f"{name} has no effect on a model admin.", _FOREIGN["relations"]


def _nesting_in_stock(inline: type) -> Advice:
    way = "Base it on NestedInline."
    if getattr(inline, "inlines", None):
        yield f"inlines has no effect on {inline.__name__}, which is a stock inline.", way
    if _holds_options(getattr(inline, "options", None)):
        yield f"options has no effect on {inline.__name__}, which is a stock inline.", way


def _holds_options(value: Any) -> bool:
    values = value.values() if isinstance(value, dict) else [value]
    return any(isinstance(one, Relation) for one in values)


def _api_options(inline: BaseInline, declared: DeclaredRelation) -> Advice:
    given = given_options(inline.options or Relation())
    if not given.get("eager", True):
        yield "eager=False has no effect on a page.", 'To fold rows, set classes = ["collapse"].'
    if "lookup_field" in given and declared.lookup:
        yield "lookup_field has no effect: a page names rows by primary key.", "Leave it out."
    if given.get("patch") == "merge":
        yield 'patch="merge" has no effect: a page removes only what is marked.', "Leave it out."


def _foreign_attributes(inline: BaseInline, declared: DeclaredRelation) -> Advice:
    for name, way in _FOREIGN.items():
        if getattr(inline, name, None):
            yield f"{name} has no effect on an inline.", way


def _other_keys(inline: BaseInline, declared: DeclaredRelation) -> Advice:
    """Ways to name the relation that this class of inline does not read."""
    kind = declared.kind
    way = f"The inline edits {kind.name}. To choose another, set "
    way += "model and fk_name." if kind.exclusive else "relation."
    meanings = {
        "relation": kind.name,
        "fk_name": kind.field.name,
        "ct_field": getattr(kind.field, "content_type_field_name", None),
        "ct_fk_field": getattr(kind.field, "object_id_field_name", None),
    }
    for name, meant in meanings.items():
        if (value := getattr(inline, name, None)) not in (None, meant):
            yield f"{name} = {value!r} has no effect here.", way


def _overruled(inline: BaseInline, declared: DeclaredRelation) -> Advice:
    order = declared.order
    if order and inline.ordering and inline.ordering[0] not in (order.name, order.attname):
        yield f"ordering has no effect: the rows stand by {order.name}.", "Leave one of them out."
    if inline.options and inline.options.unknown_id == "create":
        yield "unknown_id has no effect: a page sends its new rows without ids.", "Leave it out."
    has_picker = declared.scope == "any" if declared.kind.exclusive else declared.scope != "parent"
    if inline.search_fields and not has_picker:
        way = 'For one, write options = Relation(scope="any").'
        yield "search_fields has no effect: this inline has no picker.", way


def _unwritable(inline: BaseInline, declared: DeclaredRelation) -> Advice:
    try:
        declared.require_writable()
    except ImproperlyConfigured:
        if declared.options.create or declared.edits:
            way = "Edit the subclass in an admin of its own, or set create=False, update=False."
            yield "The link between a model and its subclass cannot be written by an inline.", way
    fields = columns_of(declared.model)
    for field in (fields[name] for name in declared.match_on):
        if _is_never_typed(inline, field) and field.name not in declared.set_by_nesting:
            text = f"match_on names {field.name!r}, which the form lacks, so new rows look alike."
            yield text, "Add it to fields, or match on a field that is typed."


def _is_never_typed(inline: BaseInline, field: Any) -> bool:
    """False if the project's code, or an inline for that key, may give it a value."""
    if inline.form is not ModelForm or field.is_relation or field.null:
        return False
    has_own_value = field.has_default() and callable(field.default)
    is_left_out = inline.fields is not None and field.name not in flatten(inline.fields)
    is_barred = field.name in (*(inline.exclude or ()), *inline.readonly_fields)
    return (is_left_out or is_barred or not field.editable) and not has_own_value
