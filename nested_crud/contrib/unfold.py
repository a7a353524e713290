"""The admin's classes, with django-unfold's widgets and options."""

# Unfold need not be installed where the package is checked.
# mypy: disable-error-code="import-not-found, import-untyped, misc"

from unfold.admin import BaseInlineMixin, ModelAdmin
from unfold.mixins import BaseModelAdminMixin

from nested_crud import admin

__all__ = ["NestedInline", "NestedModelAdmin", "RelatedInline"]


class NestedModelAdmin(admin.NestedModelAdminMixin, ModelAdmin):
    pass


class NestedInline(BaseInlineMixin, BaseModelAdminMixin, admin.NestedInline):
    pass


class RelatedInline(BaseInlineMixin, BaseModelAdminMixin, admin.RelatedInline):
    pass
