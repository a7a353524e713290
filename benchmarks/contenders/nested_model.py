from drf_nested_model_serializer.serializer import NestedModelSerializer as Base

from benchmarks.contenders.declarative import order_serializer
from benchmarks.contenders.views import view_of

VIEWS = {
    "items": view_of(order_serializer(Base, "items")),
    "tags": view_of(order_serializer(Base, "tags")),
}
