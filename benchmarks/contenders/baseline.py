"""What a careful programmer would write for these models alone.

DRF's fields validate every value, one query checks the related ids, and Django's bulk calls write
only the rows and columns that differ. It sends no save signals and takes no locks.
"""

from collections.abc import Iterable
from typing import Any

from django.db.models import prefetch_related_objects
from django.utils import timezone
from rest_framework import serializers

from benchmarks.app.models import Item, Order, Part, Product, Tag
from benchmarks.workloads import Data, Request

# bulk_update() tries each row against a CASE as long as the batch, so long batches are slow.
UPDATE_BATCH = 200


class ChildSerializer(serializers.Serializer):
    id = serializers.IntegerField(required=False)
    quantity = serializers.IntegerField(min_value=-(2**31), max_value=2**31 - 1)
    text = serializers.CharField(max_length=100)
    updated = serializers.DateTimeField(read_only=True)
    product = serializers.IntegerField(source="product_id")


class BranchSerializer(ChildSerializer):
    parts = ChildSerializer(many=True)


class ParentSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    name = serializers.CharField(max_length=100)

    def rename(self, order: Order, data: Data) -> None:
        if data.get("name", order.name) != order.name:
            order.name = data["name"]
            order.save(update_fields=["name"])


class OrderSerializer(ParentSerializer):
    items = ChildSerializer(many=True)

    def validate_items(self, rows: list[Data]) -> list[Data]:
        _require(Product, (row["product_id"] for row in rows))
        return rows

    def create(self, validated_data: Data) -> Order:
        order = Order.objects.create(name=validated_data["name"])
        Item.objects.bulk_create(Item(order_id=order.pk, **row) for row in validated_data["items"])
        return order

    def update(self, instance: Order, validated_data: Data) -> Order:
        """Under PATCH, the children that are left out stay."""
        self.rename(instance, validated_data)
        rows = validated_data["items"]
        sent = {row["id"]: row for row in rows if "id" in row}
        items = Item.objects.filter(order=instance)
        stored = {item.pk: item for item in (items.filter(pk__in=sent) if self.partial else items)}
        if sent.keys() - stored.keys():
            raise serializers.ValidationError({"items": "No such item."})
        if gone := stored.keys() - sent.keys():
            Item.objects.filter(pk__in=gone).delete()
        _update((stored[pk], row) for pk, row in sent.items())
        Item.objects.bulk_create(Item(order_id=instance.pk, **r) for r in rows if "id" not in r)
        return instance


class TreeSerializer(ParentSerializer):
    items = BranchSerializer(many=True)

    def validate_items(self, rows: list[Data]) -> list[Data]:
        _require(Product, (each["product_id"] for row in rows for each in (row, *row["parts"])))
        return rows

    def create(self, validated_data: Data) -> Order:
        order, rows = Order.objects.create(name=validated_data["name"]), validated_data["items"]
        parts = [row.pop("parts") for row in rows]
        items = Item.objects.bulk_create(Item(order_id=order.pk, **row) for row in rows)
        Part.objects.bulk_create(
            Part(item_id=item.pk, **row)
            for item, own in zip(items, parts, strict=True)
            for row in own
        )
        return order

    def to_representation(self, instance: Order) -> Data:
        prefetch_related_objects([instance], "items__parts")
        return super().to_representation(instance)


class TaggedSerializer(ParentSerializer):
    tags = serializers.ListField(child=serializers.IntegerField(), write_only=True)

    def validate_tags(self, ids: list[int]) -> list[int]:
        _require(Tag, ids)
        return ids

    def update(self, instance: Order, validated_data: Data) -> Order:
        self.rename(instance, validated_data)
        instance.tags.set(validated_data["tags"])
        return instance

    def to_representation(self, instance: Order) -> Data:
        ids = list(instance.tags.values_list("pk", flat=True))
        return {**super().to_representation(instance), "tags": ids}


SERIALIZERS = {"items": OrderSerializer, "tree": TreeSerializer, "tags": TaggedSerializer}


def payload(request: Request) -> Data:
    return {"items": request.data["items"]["upsert"]} if request.partial else request.data


def _require(model: Any, ids: Iterable[int]) -> None:
    wanted = set(ids)
    if model.objects.filter(pk__in=wanted).count() < len(wanted):
        raise serializers.ValidationError(f"No such {model._meta.verbose_name}.")


def _update(pairs: Iterable[tuple[Item, Data]]) -> None:
    changed, columns, now = [], {"updated"}, timezone.now()
    for item, row in pairs:
        if differing := [name for name, value in row.items() if getattr(item, name) != value]:
            for name in differing:
                setattr(item, name, row[name])
            item.updated = now
            changed.append(item)
            columns.update(differing)
    Item.objects.bulk_update(changed, sorted(columns), batch_size=UPDATE_BATCH)
