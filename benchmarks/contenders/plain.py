"""DRF's own serializers. Every contender's reply must be what these show of the stored rows."""

import json
from typing import Any

from rest_framework.renderers import JSONRenderer
from rest_framework.serializers import ModelSerializer

from benchmarks.contenders.declarative import order_serializer, recipe_serializer
from benchmarks.workloads import Data, Shape

WITH_ITEMS = order_serializer(ModelSerializer, "items")
FLAT = order_serializer(ModelSerializer)
_OTHERS = {
    "flat": FLAT,
    "tags": order_serializer(ModelSerializer, "tags"),
    "recipe": recipe_serializer(ModelSerializer),
}


def shown(shape: Shape, pk: Any) -> Data:
    serializer = _OTHERS.get(shape, WITH_ITEMS)
    stored = serializer.Meta.model.objects.get(pk=pk)
    return json.loads(JSONRenderer().render(serializer(stored).data))
