from example_project.shop.models import Order
from nested_crud import Relation
from nested_crud.services import NestedServiceMixin


class OrderService(NestedServiceMixin):
    """Imports orders such as those of ``orders.jsonl``, which may add products to the catalogue."""

    model = Order
    version_field = "version"
    relations = {
        "items": Relation(order_field="position"),
        "items.product": Relation(match_on="sku", update=True),
        "items.notes": Relation(),
        "tags": Relation(match_on="name", update=True),
    }
