"""A model viewset for nested serializers."""

from nested_crud.viewsets.model import NestedModelViewSet, NestedModelViewSetMixin

__all__ = ["NestedModelViewSet", "NestedModelViewSetMixin"]
