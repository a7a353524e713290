"""drf-writable-nested's classes, with a transaction, id input and a guard on adoption.

The modules are named as in that package, so that either form of its import carries over.
"""

from nested_crud.compat.mixins import NestedCreateMixin, NestedUpdateMixin, UniqueFieldsMixin
from nested_crud.compat.serializers import WritableNestedModelSerializer

__all__ = [
    "NestedCreateMixin",
    "NestedUpdateMixin",
    "UniqueFieldsMixin",
    "WritableNestedModelSerializer",
]
