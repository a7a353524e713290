"""What a careful programmer would write for these models alone.

DRF's fields validate every value, one query checks the related ids, and one upsert writes the rows
that differ. It sends no save signals and takes no locks. Where nothing nested is written, it is
DRF as it comes.
"""

from collections.abc import Iterable
from typing import Any

from django.utils import timezone
from rest_framework import serializers

from benchmarks.app.models import Item, Order, Product, Tag
from benchmarks.contenders.plain import FLAT, WITH_ITEMS
from benchmarks.contenders.views import view_of
from benchmarks.workloads import Data, Request

COLUMNS = ["quantity", "text", "price", "due", "product", "updated"]


class ItemSerializer(serializers.Serializer):
    id = serializers.UUIDField(required=False)
    quantity = serializers.IntegerField(min_value=-(2**31), max_value=2**31 - 1)
    text = serializers.CharField(max_length=100)
    price = serializers.DecimalField(max_digits=10, decimal_places=2)
    due = serializers.DateField(allow_null=True)
    updated = serializers.DateTimeField(read_only=True)
    product = serializers.IntegerField(source="product_id")


class ParentSerializer(serializers.Serializer):
    id = serializers.UUIDField(read_only=True)
    name = serializers.CharField(max_length=100)
    placed = serializers.DateField(allow_null=True)


class OrderSerializer(ParentSerializer):
    items = ItemSerializer(many=True)

    def validate_items(self, rows: list[Data]) -> list[Data]:
        _require(Product, (row["product_id"] for row in rows))
        if len({row["text"] for row in rows}) < len(rows):
            raise serializers.ValidationError("Two items have the same text.")
        return rows

    def create(self, validated_data: Data) -> Order:
        rows = validated_data.pop("items")
        order = Order.objects.create(**validated_data)
        Item.objects.bulk_create(Item(order_id=order.pk, **row) for row in rows)
        return order

    def update(self, instance: Order, validated_data: Data) -> Order:
        """Under PATCH, the children that are left out stay."""
        rows = validated_data.pop("items")
        if _assign(instance, validated_data):
            instance.save()
        sent = {row["id"]: row for row in rows if "id" in row}
        items = Item.objects.filter(order=instance)
        stored = {item.pk: item for item in (items.filter(pk__in=sent) if self.partial else items)}
        if sent.keys() - stored.keys():
            raise serializers.ValidationError({"items": "No such item."})
        if gone := stored.keys() - sent.keys():
            Item.objects.filter(pk__in=gone).update(is_deleted=True, updated=timezone.now())
        written = [stored[pk] for pk, row in sent.items() if _assign(stored[pk], row)]
        written += [Item(order_id=instance.pk, **row) for row in rows if "id" not in row]
        Item.objects.bulk_create(
            written, update_conflicts=True, unique_fields=["id"], update_fields=COLUMNS
        )
        return instance


class TaggedSerializer(ParentSerializer):
    tags = serializers.ListField(child=serializers.IntegerField(), write_only=True)

    def validate_tags(self, ids: list[int]) -> list[int]:
        _require(Tag, ids)
        return ids

    def update(self, instance: Order, validated_data: Data) -> Order:
        instance.tags.set(validated_data.pop("tags"))
        if _assign(instance, validated_data):
            instance.save()
        return instance

    def to_representation(self, instance: Order) -> Data:
        ids = list(instance.tags.values_list("pk", flat=True))
        return {**super().to_representation(instance), "tags": ids}


VIEWS = {
    **dict.fromkeys(("items", "upsert"), view_of(OrderSerializer, queryset=Order.objects.all())),
    "tags": view_of(TaggedSerializer, queryset=Order.objects.all()),
    "read": view_of(WITH_ITEMS, queryset=Order.objects.prefetch_related("items")),
    "flat": view_of(FLAT),
}


def payload(request: Request) -> Data:
    return {"items": request.data["items"]["upsert"]} if request.method == "patch" else request.data


def _require(model: Any, ids: Iterable[int]) -> None:
    wanted = set(ids)
    if model.objects.filter(pk__in=wanted).count() < len(wanted):
        raise serializers.ValidationError(f"No such {model._meta.verbose_name}.")


def _assign(instance: Any, values: Data) -> bool:
    """Returns whether anything changed."""
    changes = {name: value for name, value in values.items() if getattr(instance, name) != value}
    for name, value in changes.items():
        setattr(instance, name, value)
    return bool(changes)
