"""django-restql takes operations, not the new list, and sets the parent through a child's field."""

from django_restql.fields import NestedField
from django_restql.serializers import NestedModelSerializer
from rest_framework.serializers import ModelSerializer

from benchmarks.app.models import Item, Order, Tag
from benchmarks.contenders.declarative import ITEM_FIELDS, ORDER_FIELDS
from benchmarks.contenders.views import view_of
from benchmarks.workloads import Data, Request


class ItemSerializer(ModelSerializer):
    class Meta:
        model = Item
        fields = [*ITEM_FIELDS, "order"]
        extra_kwargs = {"order": {"write_only": True}}
        # As with the other peers, the unique rule is left to the database.
        validators = ()


class TagSerializer(ModelSerializer):
    class Meta:
        model = Tag
        fields = ["id"]

    def to_representation(self, instance: Tag) -> int:
        return instance.pk


class OrderSerializer(NestedModelSerializer):
    items = NestedField(ItemSerializer, many=True)

    class Meta:
        model = Order
        fields = [*ORDER_FIELDS, "items"]


class TaggedSerializer(NestedModelSerializer):
    tags = NestedField(TagSerializer, many=True)

    class Meta:
        model = Order
        fields = [*ORDER_FIELDS, "tags"]


VIEWS = {
    **dict.fromkeys(("items", "upsert"), view_of(OrderSerializer)),
    "tags": view_of(TaggedSerializer),
}


def payload(request: Request) -> Data:
    data, stored = request.data, set(request.stored)
    if "tags" in data:
        wanted = set(data["tags"])
        return {**data, "tags": {"add": sorted(wanted - stored), "remove": sorted(stored - wanted)}}
    rows = data["items"]["upsert"] if request.method == "patch" else data["items"]
    updates = {row["id"]: row for row in rows if "id" in row}
    operations = {
        "create": [row for row in rows if "id" not in row],
        "update": updates,
        "delete": sorted(stored - updates.keys()),
    }
    return {**data, "items": {name: value for name, value in operations.items() if value}}
