from drf_writable_nested import WritableNestedModelSerializer as Base

from benchmarks.contenders.declarative import order_serializer, recipe_serializer
from benchmarks.contenders.views import view_of

VIEWS = {
    **dict.fromkeys(("items", "receiver"), view_of(order_serializer(Base, "items"))),
    "tags": view_of(order_serializer(Base, "tags")),
    "recipe": view_of(recipe_serializer(Base)),
}
