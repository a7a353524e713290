"""Edit a row, the rows it points at and their children on one admin page."""

from nested_crud.admin.inlines import NestedInline, RelatedInline
from nested_crud.admin.model_admin import NestedModelAdmin, NestedModelAdminMixin

__all__ = ["NestedInline", "NestedModelAdmin", "NestedModelAdminMixin", "RelatedInline"]
