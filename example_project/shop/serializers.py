from rest_framework.serializers import ModelSerializer

from example_project.library.serializers import TagSerializer
from example_project.shop.models import Note, Order, OrderItem, Product
from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializer


class ProductSerializer(ModelSerializer):
    class Meta:
        model = Product
        fields = ["id", "sku", "name", "price"]


class NoteSerializer(ModelSerializer):
    class Meta:
        model = Note
        fields = ["id", "text"]


class OrderItemSerializer(NestedModelSerializer):
    product = ProductSerializer()
    notes = NoteSerializer(many=True, required=False)

    class Meta:
        model = OrderItem
        fields = ["id", "product", "productId", "quantity", "position", "notes", "updated_by"]
        read_only_fields = ["position"]
        # An order picks from the catalogue, and can neither add to it nor change a price.
        relations = {"product": Relation(create=False, update=False)}


class OrderSerializer(NestedModelSerializer):
    items = OrderItemSerializer(many=True, required=False)
    tags = TagSerializer(many=True, required=False)

    class Meta:
        model = Order
        fields = [
            "id",
            "customer",
            "version",
            "items",
            "tags",
            "created",
            "created_by",
            "modified",
            "updated_by",
        ]
        version_field = "version"
        relations = {
            "items": Relation(order_field="position"),
            "tags": Relation(match_on="name", update=True),
        }
