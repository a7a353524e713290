"""The DRF door."""

from nested_crud.serializers.model import NestedModelSerializer, NestedModelSerializerMixin
from nested_crud.serializers.recursive import RecursiveSerializer, RecursiveSerializerMixin

__all__ = [
    "NestedModelSerializer",
    "NestedModelSerializerMixin",
    "RecursiveSerializer",
    "RecursiveSerializerMixin",
]
