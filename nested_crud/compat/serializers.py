from drf_writable_nested import serializers

from nested_crud.compat.mixins import NestedCreateMixin, NestedUpdateMixin

__all__ = ["WritableNestedModelSerializer"]


class WritableNestedModelSerializer(
    NestedCreateMixin, NestedUpdateMixin, serializers.WritableNestedModelSerializer
):
    pass
