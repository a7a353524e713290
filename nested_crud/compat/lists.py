"""``many=True`` at the root of a drf-writable-nested serializer."""

from collections import defaultdict
from functools import cached_property
from typing import Any

from django.db import transaction
from rest_framework.serializers import ListSerializer

from nested_crud.engine.schema import write_database


class AtomicListSerializer(ListSerializer):  # type: ignore[type-arg]
    # The child writes its relations from its raw item, which DRF's list does not give it.

    child: Any
    _extras: dict[str, Any] = {}

    @cached_property
    def _items(self) -> list[tuple[Any, Any]]:
        """Each validated row, with the item that it came from."""
        return []

    def run_child_validation(self, data: Any) -> Any:
        row = super().run_child_validation(data)
        self._items.append((row, data))
        return row

    def save(self, **kwargs: Any) -> Any:
        self._extras = kwargs
        with transaction.atomic(using=write_database(self.child.Meta.model)):
            return super().save(**kwargs)

    def create(self, validated_data: Any) -> Any:
        raw = {id(row): item for row, item in self._items}
        items = [raw.get(id(row)) for row in self.validated_data]
        if len(items) != len(validated_data) or None in items:
            return super().create(validated_data)  # The project's code has made rows of its own.
        self.child._save_kwargs = defaultdict(dict, self._extras)
        rows = []
        for item, values in zip(items, validated_data, strict=True):
            self.child.initial_data = item
            rows.append(self.child.create(values))
        return rows
