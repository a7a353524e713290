"""What a project declares about the rows on a page."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from django.contrib.admin import AdminSite
from django.contrib.admin.options import InlineModelAdmin
from django.contrib.admin.utils import flatten_fieldsets
from django.core.checks import CheckMessage
from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model
from django.forms import ALL_FIELDS, ModelForm, modelform_factory
from django.http import HttpRequest

from nested_crud.engine.options import Relation
from nested_crud.engine.relations import ModelRelation, inbound, kinds
from nested_crud.engine.schema.columns import ModelClass, table_of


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

    def check(self, **kwargs: Any) -> list[CheckMessage]:
        from nested_crud.admin.checks import check_inline  # It imports this module.

        return check_inline(self)

    def _get_form_for_get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return self.get_form(request, obj, fields=None)

    def _find_kind(self) -> ModelRelation:
        raise NotImplementedError


class RelatedInline(BaseInline):
    """The rows that the parent points at, by foreign key, one-to-one or many-to-many."""

    relation: str | None = None

    def _find_kind(self) -> ModelRelation:
        parent = self.parent_model
        shared = {name: kind for name, kind in kinds(parent).items() if not kind.exclusive}
        if isinstance(self.relation, str) and self.relation in shared:
            return shared[self.relation]
        is_reverse = isinstance(self.relation, str) and self.relation in kinds(parent)
        raise ImproperlyConfigured(
            f"{type(self).__name__}: relation = {self.relation!r} is not a foreign key, "
            f"one-to-one or many-to-many of {parent.__name__}. "
            f"Choices: {', '.join(sorted(shared)) or 'none'}."
            + (" For a reverse relation, use NestedInline." if is_reverse else "")
        )


class NestedInline(BaseInline):
    """The rows of `model` that point at the parent."""

    def _find_kind(self) -> ModelRelation:
        name, parent, model = type(self).__name__, self.parent_model, self.model
        if model is Model or not (isinstance(model, type) and issubclass(model, Model)):
            raise ImproperlyConfigured(
                f"{name}: set model to the model whose rows point at {parent.__name__}."
            )
        keys = {
            kind.field.name: kinds(parent).get(kind.name, kind) if "+" not in kind.name else kind
            for kind in inbound(parent)
            if issubclass(model, kind.target) and table_of(model) is table_of(kind.target)
        }
        if self.fk_name in keys:
            return keys[self.fk_name]
        if self.fk_name is None and len(keys) == 1:
            return next(iter(keys.values()))
        if not keys:
            raise ImproperlyConfigured(
                f"{name}: {model.__name__} has no key to {parent.__name__}. For a row that "
                f"{parent.__name__} points at, or a many-to-many, use RelatedInline."
            )
        raise ImproperlyConfigured(
            f"{name}: fk_name must name the key from {model.__name__} to {parent.__name__}. "
            f"Choices: {', '.join(sorted(keys))}."
        )


def inline_classes(inline: BaseInline, declared: Sequence[Any]) -> list[Any]:
    """The classes under an inline, where "self" stands for its own."""
    return [type(inline) if one == "self" else one for one in declared]


def is_inline_class(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, BaseInline)
