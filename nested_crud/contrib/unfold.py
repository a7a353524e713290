"""The admin's classes, with django-unfold's widgets and options."""

# Unfold need not be installed where the package is checked.
# mypy: disable-error-code="import-not-found, import-untyped, misc"

from django.forms import BaseInlineFormSet
from unfold.admin import ModelAdmin, StackedInline

from nested_crud import admin

__all__ = ["NestedInline", "NestedModelAdmin", "RelatedInline"]


class NestedModelAdmin(admin.NestedModelAdminMixin, ModelAdmin):
    pass


class _Inline(StackedInline):
    formset = BaseInlineFormSet  # Unfold's own is for pagination. Nested rows have no formset.


class NestedInline(admin.NestedInline, _Inline):
    pass


class RelatedInline(admin.RelatedInline, _Inline):
    pass
