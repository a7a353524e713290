"""django-restql takes operations, not the new list, and sets the parent through a child's field."""

from django_restql.fields import NestedField
from django_restql.serializers import NestedModelSerializer
from rest_framework.serializers import ModelSerializer

from benchmarks.app.models import Item, Order, Part, Tag
from benchmarks.contenders.declarative import CHILD_FIELDS
from benchmarks.workloads import Data, Request


class PartSerializer(ModelSerializer):
    class Meta:
        model = Part
        fields = [*CHILD_FIELDS, "item"]
        extra_kwargs = {"item": {"write_only": True}}


class ItemSerializer(ModelSerializer):
    class Meta:
        model = Item
        fields = [*CHILD_FIELDS, "order"]
        extra_kwargs = {"order": {"write_only": True}}


class BranchSerializer(NestedModelSerializer):
    parts = NestedField(PartSerializer, many=True)

    class Meta(ItemSerializer.Meta):
        fields = [*ItemSerializer.Meta.fields, "parts"]


class TagSerializer(ModelSerializer):
    class Meta:
        model = Tag
        fields = ["id"]


class OrderSerializer(NestedModelSerializer):
    items = NestedField(ItemSerializer, many=True)

    class Meta:
        model = Order
        fields = ["id", "name", "items"]


class TreeSerializer(OrderSerializer):
    items = NestedField(BranchSerializer, many=True)


class TaggedSerializer(NestedModelSerializer):
    tags = NestedField(TagSerializer, many=True)

    class Meta:
        model = Order
        fields = ["id", "name", "tags"]


SERIALIZERS = {"items": OrderSerializer, "tree": TreeSerializer, "tags": TaggedSerializer}


def payload(request: Request) -> Data:
    data, stored = request.data, set(request.stored)
    if "tags" in data:
        wanted = set(data["tags"])
        return {**data, "tags": {"add": sorted(wanted - stored), "remove": sorted(stored - wanted)}}
    rows = data["items"]["upsert"] if request.partial else data["items"]
    return {**data, "items": _operations(rows, stored)}


def _operations(rows: list[Data], stored: set[int]) -> Data:
    rows = [{**row, "parts": {"create": row["parts"]}} if "parts" in row else row for row in rows]
    updates = {row["id"]: row for row in rows if "id" in row}
    operations = {
        "create": [row for row in rows if "id" not in row],
        "update": updates,
        "delete": sorted(stored - updates.keys()),
    }
    return {name: value for name, value in operations.items() if value}
