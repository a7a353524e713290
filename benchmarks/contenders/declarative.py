"""The serializers of a library that is used by swapping the base class."""

from typing import Any

from rest_framework.serializers import CharField, ModelSerializer

from benchmarks.app.models import Food, Ingredient, Item, Order, Recipe, Step
from benchmarks.workloads import Data

ORDER_FIELDS = ["id", "name", "placed"]
ITEM_FIELDS = ["id", "quantity", "text", "price", "due", "updated", "product"]


def order_serializer(base: Any, *relations: str, **options: Any) -> Any:
    """`options` go into its Meta."""

    class ItemSerializer(ModelSerializer):
        class Meta:
            model = Item
            fields = ITEM_FIELDS

    meta = type("Meta", (), {"model": Order, "fields": [*ORDER_FIELDS, *relations], **options})
    nested = {"items": ItemSerializer(many=True)} if "items" in relations else {}
    return type("OrderSerializer", (base,), {"Meta": meta, **nested})


def recipe_serializer(base: Any) -> Any:
    """Each level has an ``update()`` of its own, and the food a field that is no column."""

    class OwnUpdate(base):
        def update(self, instance: Any, validated_data: Data) -> Any:
            validated_data.pop("label", None)
            return super().update(instance, validated_data)

    class FoodSerializer(OwnUpdate):
        label = CharField(default="fresh")

        class Meta:
            model = Food
            fields = ["id", "name", "label"]

    class IngredientSerializer(OwnUpdate):
        food = FoodSerializer()

        class Meta:
            model = Ingredient
            fields = ["id", "amount", "food"]

    class StepSerializer(OwnUpdate):
        ingredients = IngredientSerializer(many=True)

        class Meta:
            model = Step
            fields = ["id", "name", "ingredients"]

    class RecipeSerializer(OwnUpdate):
        steps = StepSerializer(many=True)

        class Meta:
            model = Recipe
            fields = ["id", "name", "steps"]

    return RecipeSerializer
