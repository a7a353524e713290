"""The Python door."""

from nested_crud.services.service import NestedServiceMixin, set_related

__all__ = ["NestedServiceMixin", "set_related"]
