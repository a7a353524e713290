from example_project.openapi import samples
from example_project.shop.models import Order, OrderItem, Product
from example_project.shop.serializers import OrderSerializer, ProductSerializer
from nested_crud.viewsets import NestedModelViewSet

LAMP = str(Product.sample_id("LAMP"))


@samples(
    pk=Order.sample_id("room"),
    create={
        "customer": "Map room",
        "items": [{"productId": LAMP, "quantity": 2, "notes": [{"text": "Green shades."}]}],
        "tags": [{"name": "urgent"}],
    },
    update={
        "customer": "Reading room",
        "items": [
            {"productId": LAMP, "quantity": 1},
            {"id": str(OrderItem.sample_id("notebooks"))},
        ],
    },
    patch={"items": {"upsert": [{"id": str(OrderItem.sample_id("notebooks")), "quantity": 12}]}},
)
class OrderViewSet(NestedModelViewSet):
    """Orders with their items, notes and tags. An item left out of `items` is soft-deleted."""

    queryset = Order.objects.filter(is_deleted=False)
    serializer_class = OrderSerializer


@samples(
    pk=Product.sample_id("BOOKMARK"),
    create={"sku": "GLOBE", "name": "Globe", "price": "39.00"},
    update={"sku": "BOOKMARK", "name": "Leather bookmark", "price": "3.50"},
    patch={"price": "2.90"},
)
class ProductViewSet(NestedModelViewSet):
    """The catalogue. A product that has been ordered can't be deleted."""

    queryset = Product.objects.all()
    serializer_class = ProductSerializer
