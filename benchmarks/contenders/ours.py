from typing import Any

from benchmarks.contenders.declarative import order_serializer, recipe_serializer
from benchmarks.contenders.views import view_of
from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializer
from nested_crud.viewsets import NestedModelViewSet


def _view(*relations: str, **options: Any) -> Any:
    serializer = order_serializer(NestedModelSerializer, *relations, **options)
    return view_of(serializer, NestedModelViewSet)


VIEWS = {
    **dict.fromkeys(("items", "upsert", "read", "receiver"), _view("items")),
    "signals": _view("items", relations={"items": Relation(bulk="signals")}),
    "flat": _view(),
    "tags": _view("tags"),
    "recipe": view_of(recipe_serializer(NestedModelSerializer), NestedModelViewSet),
}
