"""A relation's limits hold for every field through which a client can write it."""

import pytest
from rest_framework.serializers import Field, IntegerField, PrimaryKeyRelatedField

from nested_crud import Relation
from tests.helpers import column, many, nested, plain
from tests.sharing.app.models import Band, Maker, Offer, Product, Size
from tests.sharing.support import previewed, verdict

pytestmark = pytest.mark.django_db

LIMITS = pytest.mark.parametrize(
    "limit",
    [
        {"limit_choices_to": {"is_active": True}},
        {"queryset": Product.objects.filter(is_active=True)},
    ],
    ids=["limit_choices_to", "queryset"],
)


class Picking(Field):
    def to_internal_value(self, data):
        return Product.objects.get(pk=data)


def key(source, model=Product, **arguments):
    rows = model.objects.all()
    return PrimaryKeyRelatedField(source=source, queryset=rows, write_only=True, **arguments)


WRITERS = {
    "related field": lambda: key("product"),
    "related field on the column": lambda: key("product_id"),
    "number": lambda: IntegerField(source="product_id", write_only=True),
    "own field": lambda: Picking(source="product", write_only=True),
}


@LIMITS
@pytest.mark.parametrize("writer", WRITERS)
def test_a_field_beside_a_read_only_one(band, cap, mug, writer, limit):
    offers = many(Offer, product=plain(Product, "sku")(read_only=True), pick=WRITERS[writer]())
    serializer = nested(Band, offers=offers, relations={"offers.product": Relation(**limit)})
    errors = verdict(serializer, band, {"offers": [{"pick": mug.pk}]})
    assert errors == {"offers.0.pick": "does_not_exist"}
    assert verdict(serializer, band, {"offers": [{"pick": cap.pk}]}) == {}
    assert column(Offer, "product") == [cap.pk]


@LIMITS
def test_a_list_beside_a_read_only_one(band, cap, mug, limit):
    serializer = nested(
        Band,
        products=plain(Product, "sku")(many=True, read_only=True),
        picks=key("products", many=True),
        relations={"products": Relation(max_items=1, **limit)},
    )
    assert verdict(serializer, band, {"picks": [mug.pk]}) == {"picks": "does_not_exist"}
    assert verdict(serializer, band, {"picks": [cap.pk, mug.pk]}) == {"picks": "max_items"}


def test_limits_hold_beside_a_fields_own_options(band, cap, mug):
    band.products.add(cap)
    shown = Relation(limit_choices_to={"is_active": True}, on_remove="error")
    serializer = nested(
        Band,
        products=plain(Product, "sku")(many=True, read_only=True),
        picks=key("products", many=True),
        relations={"products": shown, "picks": Relation(max_items=5)},
    )
    assert verdict(serializer, band, {"picks": [cap.pk, mug.pk]}) == {"picks": "does_not_exist"}
    assert verdict(serializer, band, {"picks": []}) == {"picks": "remove_forbidden"}


@pytest.mark.parametrize("path", ["hit", "hit.sizes"])
def test_an_object_beside_a_read_only_one(band, cap, path):
    size = cap.sizes.create(name="S")
    product = plain(Product, sizes=many(Size, "name"))
    serializer = nested(
        Band,
        hit=product(read_only=True),
        pick=product(source="hit", write_only=True),
        relations={path: Relation(update="ignore")},
    )
    data = {"pick": {"id": cap.pk, "sizes": [{"id": size.pk, "name": "L"}]}}
    assert verdict(serializer, band, data) == {}
    assert column(Band, "hit__sizes__name") == ["S"]


@previewed
def test_a_key_behind_a_dotted_source(band, cap):
    Band.objects.update(hit=cap)
    far = Maker.objects.create(name="Far")
    relations = {"hit.maker": Relation(queryset=Maker.objects.filter(is_local=True))}
    serializer = nested(Band, maker=key("hit.maker", Maker), relations=relations)
    assert verdict(serializer, band, {"maker": far.pk}) == {"maker": "does_not_exist"}
