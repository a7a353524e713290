from nested_crud.viewsets import NestedModelViewSet

from example_project.shop.models import Order, Product
from example_project.shop.serializers import OrderSerializer, ProductSerializer


class OrderViewSet(NestedModelViewSet):
    """Orders with their items, notes and tags. An item left out of `items` is soft-deleted."""

    queryset = Order.objects.filter(is_deleted=False)
    serializer_class = OrderSerializer


class ProductViewSet(NestedModelViewSet):
    """The catalogue. A product that has been ordered can't be deleted."""

    queryset = Product.objects.all()
    serializer_class = ProductSerializer
