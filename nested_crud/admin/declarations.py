"""The declarations as they hold for one request: relations, permissions and form classes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any

from django.contrib.admin import ModelAdmin, TabularInline
from django.contrib.admin.utils import flatten_fieldsets
from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model
from django.http import HttpRequest

from nested_crud.admin.base import BaseInline, NestingAdmin, inline_classes, is_inline_class
from nested_crud.admin.forms import RowForm, row_form
from nested_crud.engine import Declaration, DeclaredRelation, Relation, WantedRow, given_options
from nested_crud.engine.reading import is_filtered, rows_under
from nested_crud.engine.schema import ModelClass, Query, managed_fields, table_of, write_database
from nested_crud.signals import nested_saved


class FormDeclaration(Declaration):
    """The rows that one form class edits, and the inlines under them."""

    clean = True

    def __init__(self, model: ModelClass, version_field: str | None = None) -> None:
        super().__init__(model, version_field)
        self.names = {field.name: field.name for field in model._meta.get_fields()}
        #: By the name that their form fields go under.
        self.children: dict[str, InlineRelation] = {}

    def relations(self) -> Sequence[DeclaredRelation]:
        return list(self.children.values())


class AdminDeclaration(FormDeclaration):
    """The object of one page. Its inlines may repeat, so they form a graph and not a tree."""

    def __init__(self, admin: NestingAdmin, request: HttpRequest, obj: Model | None) -> None:
        super().__init__(admin.model, admin.version_field)
        self.admin, self.request, self.obj = admin, request, obj
        self.db = write_database(admin.model, [obj])
        #: Every inline of the page, by its dotted name.
        self.by_name: dict[str, InlineRelation] = {}
        self._known: dict[tuple[ModelClass, type], InlineRelation] = {}
        inlines = _top_inlines(admin, request, obj)
        stock = {inline.model for inline in inlines if not isinstance(inline, BaseInline)}
        own = [inline for inline in inlines if isinstance(inline, BaseInline)]
        self.children = self._children(own, "", stock)
        self.clean = self._waits_for_rows()

    @property
    def is_stock(self) -> bool:
        return not self.children and saves_as_stock(self.admin)

    def _waits_for_rows(self) -> bool:
        """Whether inlines give the object one of its keys, or may swap a unique value with it."""
        tables = {table_of(declared.model) for declared in self.by_name.values()}
        keys = (declared.kind.local_key for declared in self.children.values())
        return any(keys) or table_of(self.model) in tables

    def _children(
        self, inlines: Iterable[BaseInline], path: str, stock: Collection[ModelClass] = ()
    ) -> dict[str, InlineRelation]:
        children: dict[str, InlineRelation] = {}
        for inline in inlines:
            if inline._fault:
                raise inline._fault
            name = inline._kind.name
            name = f"{inline.opts.model_name}_set" if "+" in name else name
            if name in children or inline.model in stock:  # A stock inline would take that name.
                name = f"{name}_{len(children) + 1}"
            children[name] = self._declared(inline, path + name)
        return children

    def _declared(self, inline: BaseInline, name: str) -> InlineRelation:
        key = (inline.parent_model, type(inline))
        if key not in self._known:
            declared = self._known[key] = self.by_name[name] = InlineRelation(self, inline, name)
            classes = inline_classes(inline, inline.get_inlines(self.request, self.obj))
            if not all(map(is_inline_class, classes)):
                raise ImproperlyConfigured(
                    f"{type(inline).__name__}: inlines may hold only NestedInline and "
                    'RelatedInline classes, and "self".'
                )
            below = [one(inline.model, inline.admin_site) for one in classes]
            declared.children.update(self._children(below, f"{name}."))
        return self._known[key]


class InlineRelation(DeclaredRelation):
    """One inline under one model."""

    below: FormDeclaration

    def __init__(self, declaration: AdminDeclaration, inline: BaseInline, name: str) -> None:
        request, obj = self._hook_arguments = declaration.request, declaration.obj
        options, where = _scoped_options(inline, request), type(inline).__name__
        super().__init__(
            name, inline._kind, options, where=where, context=_context(request), model=inline.model
        )
        self.declaration, self.inline = declaration, inline
        self.below = FormDeclaration(self.model)
        self.children = self.below.children
        self.may_view = inline.has_view_or_change_permission(request, obj)
        self.may_add = inline.has_add_permission(request, obj)
        self.may_change = inline.has_change_permission(request, obj)
        self.may_delete = inline.has_delete_permission(request, obj)
        self.is_shown = self.may_view or self.may_add or self.may_delete
        is_table = isinstance(inline, TabularInline) or inline.template == TabularInline.template
        self.is_tabular = inline.tabular or is_table

    @property
    def declared(self) -> InlineRelation:
        """For templates, which projects copy: they read ``level.declared.policy``."""
        return self

    # What the user may do, under a parent that allows it

    @property
    def can_add(self) -> bool:
        return self.may_add and self.options.create

    @property
    def can_edit(self) -> bool:
        return self.may_change and self.edits

    @property
    def can_pick(self) -> bool:
        if self.kind.exclusive:
            return self.scope == "any" and self.may_change
        return self.may_view and self.scope != "parent"

    @property
    def is_private(self) -> bool:
        """Whether its rows cannot also stand under another page's object."""
        return self.kind.exclusive or self.kind.in_place or self.is_fenced

    @property
    def can_remove(self) -> bool:
        if self.policy == "error" or not self.inline.can_delete:
            return False
        if self.policy == "unlink":
            return self.may_change or not self.kind.exclusive
        return self.may_delete

    @property
    def can_reorder(self) -> bool:
        order = self.order
        return order is not None and (self.can_edit or not issubclass(self.model, order.model))

    # How many rows

    @cached_property
    def is_required(self) -> bool:
        """Whether the parent's own field, which this inline replaces, would be required."""
        field, through = self.kind.field, self.kind.through
        if through is not None and not through._meta.auto_created:
            return False  # Django's forms leave such a field out.
        is_parents = not self.kind.exclusive and field.name == self.kind.name
        return is_parents and field.editable and not field.blank and not field.has_default()

    @cached_property
    def extra(self) -> int:
        return self.inline.get_extra(*self._hook_arguments)

    @cached_property
    def min_num(self) -> int:
        return self.inline.get_min_num(*self._hook_arguments) or 0

    @cached_property
    def max_num(self) -> int | None:
        limits = [self.inline.get_max_num(*self._hook_arguments), self.options.max_items]
        limits.append(None if self.kind.many else 1)
        return min((limit for limit in limits if limit is not None), default=None)

    # The form of a row

    @cached_property
    def hidden(self) -> set[str]:
        """The fields that nesting sets."""
        return replaced_fields(self.children) | self.set_by_nesting | self.kind.back

    @cached_property
    def fieldsets(self) -> list[Any]:
        return without(self.inline.get_fieldsets(*self._hook_arguments), self.hidden)

    @cached_property
    def field_names(self) -> list[Any]:
        return flatten_fieldsets(self.fieldsets)

    @cached_property
    def readonly(self) -> list[Any]:
        managed = [field.name for field in managed_fields(self.model)]
        return [*self.inline.get_readonly_fields(*self._hook_arguments), *managed]

    @cached_property
    def prepopulated(self) -> dict[str, Any]:
        return dict(self.inline.get_prepopulated_fields(*self._hook_arguments))

    @cached_property
    def form_class(self) -> type[RowForm]:
        base = self.inline.get_form(*self._hook_arguments, fields=self.field_names)
        form: type[RowForm] = row_form(base, [*self.hidden, *self.readonly])
        return form

    @cached_property
    def key_name(self) -> str:
        """The hidden input that names a stored row."""
        return "pk" if "id" in self.form_class.base_fields else "id"

    # Picking

    @cached_property
    def own_admin(self) -> ModelAdmin[Any] | None:
        site = self.inline.admin_site
        return site.get_model_admin(self.model) if site.is_registered(self.model) else None

    def nameable_here(self, db: str) -> Query:
        """The rows that this page may newly link, within the scope."""
        rows = self.nameable(db)
        return rows.filter(pk__in=self._keys_in_tree) if self.scope == "tree" else rows

    @cached_property
    def _keys_in_tree(self) -> set[Any]:
        obj = self.declaration.obj
        if obj is None:
            return set()
        parent, children = WantedRow(self.declaration), self.declaration.children
        for name in self.name.split(".")[:-1]:
            above = children[name]
            parent = parent.add_relation(above).add(WantedRow(above.below))
            children = above.children
        return rows_under([obj], parent, self)[obj.pk]

    def pickable(self, db: str) -> Query:
        """Rows that the related model's own admin hides from this user stay hidden here."""
        rows = self.nameable_here(db)
        if self.own_admin is None:
            return rows
        return within(rows, self.own_admin.get_queryset(self.declaration.request))


def saves_as_stock(admin: NestingAdmin) -> bool:
    """Whether nothing is added to Django's saving of the object itself, and none awaits a plan."""
    has_rules = admin.version_field or managed_fields(admin.model)
    return not has_rules and not nested_saved.has_listeners(admin.model)


def replaced_fields(children: dict[str, InlineRelation]) -> set[str]:
    """The parent's fields that these inlines stand in for."""
    return {declared.kind.name for declared in children.values() if not declared.kind.exclusive}


def without(fieldsets: Iterable[Any], names: Collection[str]) -> list[Any]:
    kept = []
    for title, options in fieldsets:
        lines = [
            [name for name in line if name not in names] if isinstance(line, list | tuple) else line
            for line in options.get("fields", ())
        ]
        lines = [line for line in lines if line and (isinstance(line, list) or line not in names)]
        if lines or not options.get("fields"):
            kept.append((title, {**options, "fields": lines}))
    return kept


def within(rows: Query, scope: Query) -> Query:
    return rows.filter(pk__in=scope.order_by().values("pk")) if is_filtered(scope) else rows


def _top_inlines(admin: NestingAdmin, request: HttpRequest, obj: Model | None) -> Sequence[Any]:
    """Django leaves out those without permission. Ours still replace their field and cascade."""
    inlines = list(admin.get_inline_instances(request, obj))
    for inline in inlines:
        if isinstance(inline, BaseInline) and not inline.has_add_permission(request, obj):
            vars(inline).pop("max_num", None)  # Django's 0 would rule picking out as well.
    present = {type(inline) for inline in inlines}
    for cls in admin.get_inlines(request, obj):
        if is_inline_class(cls) and cls not in present:
            inline = cls(admin.model, admin.admin_site)
            rights = (inline.has_add_permission, inline.has_delete_permission)
            if not any(
                has(request, obj) for has in (inline.has_view_or_change_permission, *rights)
            ):
                inlines.append(inline)
    return inlines


def declared_relation(
    inline: BaseInline, context: dict[str, Any] | None = None
) -> DeclaredRelation:
    kind, where = inline._kind, type(inline).__name__
    return DeclaredRelation(
        kind.name, kind, inline.options, where=where, context=context, model=inline.model
    )


def _context(request: HttpRequest) -> dict[str, Any]:
    """What an option's function gets."""
    return {"request": request, "user": request.user}


def _scoped_options(inline: BaseInline, request: HttpRequest) -> Relation:
    """The declared options, narrowed to the inline's queryset."""
    declared = declared_relation(inline, _context(request))
    options = given_options(inline.options) if inline.options else {}
    options["queryset"] = inline.get_queryset(request)
    if declared.options.queryset is not None:
        options["queryset"] = within(options["queryset"], declared.rows)
    if declared.options.on_remove == "keep":
        options["on_remove"] = "auto"  # A page leaves nothing out: each removal is asked for.
    options["lookup_field"] = None  # A page names rows by their primary keys.
    return Relation(**options)
