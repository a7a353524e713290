"""The serializers of a library that is used by swapping the base class."""

from typing import Any

from rest_framework.serializers import ModelSerializer

from benchmarks.app.models import Item, Order, Part

CHILD_FIELDS = ["id", "quantity", "text", "updated", "product"]


def serializers_on(base: Any, *, tags_key: str = "tags") -> dict[str, Any]:
    class PartSerializer(ModelSerializer):
        class Meta:
            model = Part
            fields = CHILD_FIELDS

    class ItemSerializer(ModelSerializer):
        class Meta:
            model = Item
            fields = CHILD_FIELDS

    class BranchSerializer(base):
        parts = PartSerializer(many=True)

        class Meta:
            model = Item
            fields = [*CHILD_FIELDS, "parts"]

    class OrderSerializer(base):
        items = ItemSerializer(many=True)

        class Meta:
            model = Order
            fields = ["id", "name", "items"]

    class TreeSerializer(OrderSerializer):
        items = BranchSerializer(many=True)

    class TaggedSerializer(base):
        class Meta:
            model = Order
            fields = ["id", "name", tags_key]

    return {"items": OrderSerializer, "tree": TreeSerializer, "tags": TaggedSerializer}
