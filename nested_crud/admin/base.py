"""What the other modules know of a model admin and of an inline."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeGuard

from django.contrib.admin import AdminSite, ModelAdmin
from django.contrib.admin.options import InlineModelAdmin
from django.contrib.admin.utils import flatten_fieldsets
from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model
from django.forms import ALL_FIELDS, ModelForm, modelform_factory
from django.http import HttpRequest

from nested_crud.engine import ModelRelation, Relation
from nested_crud.engine.schema import ModelClass

if TYPE_CHECKING:
    _ModelAdmin = ModelAdmin[Any]
else:
    _ModelAdmin = object


class NestingAdmin(_ModelAdmin):
    #: An integer field that rises with each change, so that a stale page cannot be saved.
    version_field: str | None = None
    #: Whether soft-deleted objects are listed.
    show_deleted = False


class BaseInline(InlineModelAdmin):  # type: ignore[type-arg]
    # Django's checks turn an inline without a model away before ours can say what is wrong.
    model: Any = Model
    extra = 0
    inlines: Sequence[type["BaseInline"] | str] = ()
    options: Relation | None = None
    #: One line a row, in place of a titled group of fields.
    tabular = False
    #: What the picker searches. By default, what the related model's own admin does.
    search_fields: Sequence[str] = ()
    #: The system check that reports a relation which cannot be found.
    _fault_number: int

    def __init__(self, parent_model: ModelClass, admin_site: AdminSite) -> None:
        self.parent_model, self.admin_site = parent_model, admin_site
        try:
            self._kind = self._find_kind()
        except ImproperlyConfigured as error:
            self._fault: ImproperlyConfigured | None = error
            self.model = parent_model
        else:
            self._fault = None
            self.model = self._kind.target if self.model is Model else self.model
        super().__init__(parent_model, admin_site)

    def get_inlines(self, request: HttpRequest, obj: Any) -> Any:
        return self.inlines

    def get_form(self, request: HttpRequest, obj: Any = None, **kwargs: Any) -> Any:
        """The form class of one row. `obj` is the page's object, as in every hook."""
        if "fields" not in kwargs:
            kwargs["fields"] = flatten_fieldsets(self.get_fieldsets(request, obj))
        meta = getattr(self.form, "_meta", None)
        if kwargs["fields"] is None and getattr(meta, "fields", None) is None:
            kwargs["fields"] = ALL_FIELDS
        excluded = self.get_exclude(request, obj)
        if excluded is None:
            excluded = getattr(meta, "exclude", None) or ()
        defaults: dict[str, Any] = {
            "form": self.form,
            "exclude": [*excluded, *self.get_readonly_fields(request, obj)],
            "formfield_callback": partial(self.formfield_for_dbfield, request=request),
        }
        return modelform_factory(self.model, **defaults | kwargs)

    def clean_forms(self, request: HttpRequest, forms: Sequence["ModelForm[Any]"]) -> None:
        """Judge the rows that one parent will have together. Raise ValidationError to refuse."""

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        """Save one new or edited row, `obj`, which has its parent and its position by now."""
        form.save()

    def _get_form_for_get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return self.get_form(request, obj, fields=None)

    def _find_kind(self) -> ModelRelation:
        raise NotImplementedError


def inline_classes(inline: BaseInline, declared: Sequence[Any]) -> list[Any]:
    """The classes under an inline, where "self" stands for its own."""
    return [type(inline) if one == "self" else one for one in declared]


def with_all_below(top: BaseInline) -> list[BaseInline]:
    """An inline and those that its class declares, at any depth. Wrong entries are passed over."""
    found, seen = [top], {(top.parent_model, type(top))}
    for inline in found:
        is_sound = isinstance(inline.inlines, list | tuple) and not inline._fault
        classes = inline_classes(inline, inline.inlines) if is_sound else ()
        for one in filter(is_inline_class, classes):
            if (inline.model, one) not in seen:
                seen.add((inline.model, one))
                found.append(one(inline.model, inline.admin_site))
    return found


def is_inline_class(value: object) -> TypeGuard[type[BaseInline]]:
    return isinstance(value, type) and issubclass(value, BaseInline)
