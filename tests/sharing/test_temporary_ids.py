"""``Relation(unknown_id="create")``: editors number their unsaved rows."""

import pytest
from rest_framework.serializers import IntegerField, ModelSerializer, UUIDField

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.helpers import MISSING, column, many, nested, one, plain, reply
from tests.sharing.app.models import Band, Offer, Product, Rider, Size
from tests.sharing.support import tables, verdict
from tests.testapp.models import Cheese, Country

pytestmark = pytest.mark.django_db


class Reshaping(ModelSerializer):
    def to_internal_value(self, data):
        return super().to_internal_value(dict(data) if isinstance(data, dict) else data)


def bands(base=ModelSerializer, declared=None, **options):
    def product():
        return plain(Product, "sku", "price", sizes=many(Size, "name"), **declared or {})

    creating = Relation(unknown_id="create")
    return nested(
        Band,
        "name",
        "hit",
        rider=one(Rider, "name"),
        products=product()(many=True, required=False),
        offers=many(Offer, "count", "after", product=product()(), base=base),
        relations={
            **dict.fromkeys(["offers", "rider", "products.sizes"], creating),
            **dict.fromkeys(
                ["products", "offers.product"], Relation(unknown_id="create", **options)
            ),
        },
    )


@pytest.mark.parametrize("declared", [None, {"id": IntegerField()}], ids=["read-only", "writable"])
@pytest.mark.parametrize("temporary", [-1, "-1", 0, MISSING])
def test_the_row_gets_a_key_of_its_own(band, temporary, declared):
    row = {"id": temporary, "sku": "pin", "price": 1, "sizes": [{"id": temporary, "name": "S"}]}
    assert verdict(bands(declared=declared), band, {"products": [row]}) == {}
    assert column(band.products, "sku", "sizes__name") == [("pin", "S")]
    assert int(temporary) not in column(Product, "pk")


@pytest.mark.parametrize("base", [ModelSerializer, Reshaping])
@pytest.mark.parametrize("spell", [lambda key: key, lambda key: {"id": key}, str])
def test_the_id_is_a_label_among_rows_of_its_model(band, spell, base):
    data = {
        "hit": spell(-1),
        "products": [{"id": -1, "sku": "pin", "price": 1}],
        "offers": [
            {"id": -1, "count": 1, "product": spell(-1), "after": spell(-2)},
            {"id": -2, "count": 2, "productId": -1, "afterId": None},
        ],
    }
    assert verdict(bands(base), band, data) == {}
    assert column(Band, "hit__sku") == ["pin"]
    assert column(Offer, "count", "product__sku", "after__count") == [
        (1, "pin", 2),
        (2, "pin", None),
    ]


def test_the_reply_tells_the_new_ids_and_can_be_sent_back(band):
    data = {"offers": [{"id": -1, "product": {"id": -1, "sku": "pin", "price": 1}}]}
    shown, before = reply(bands(), data, band), tables()
    assert (shown["offers"][0]["lid"], shown["offers"][0]["product"]["lid"]) == ("-1", "-1")
    assert verdict(bands(), band, shown) == {}
    assert tables() == before


@pytest.mark.parametrize(
    ("data", "place"),
    [
        ({"products": [-1]}, "products.0"),
        ({"products": [{"id": -1}]}, "products.0.id"),
        ({"productsIds": [-1]}, "productsIds.0"),
        ({"products": {"remove": [-1]}}, "products.remove.0"),
        ({"hit": -1, "rider": {"id": -1, "name": "Tea"}}, "hit"),
    ],
)
def test_an_id_that_labels_nothing_is_refused(band, data, place):
    assert verdict(bands(), band, data) == {place: "does_not_exist"}


def test_a_new_row_is_validated_in_full_and_a_malformed_id_refused(band):
    data = {"products": [{"id": -1, "sku": "pin"}, {"id": "abc", "sku": "pen", "price": 1}]}
    errors = verdict(bands(), band, data)
    assert errors == {"products.0.price": "required", "products.1.id": "invalid"}


def test_a_row_out_of_reach_is_left_alone(band, mug):
    other = Band.objects.create(name="Other").offers.create(product=mug)
    product = {"id": mug.pk, "sku": "pin", "price": 1}
    data = {"offers": [{"id": other.pk, "count": 2, "product": product}]}
    assert verdict(bands(queryset=Product.objects.filter(is_active=True)), band, data) == {}
    assert column(Offer, "band__name", "count", "product__sku") == [
        ("Other", 1, "mug"),
        ("Reeds", 2, "pin"),
    ]


def test_a_label_beats_another_parents_row_with_that_id(band, cap):
    other = Band.objects.create(name="Other").offers.create(product=cap)
    rows = [{"id": other.pk, "count": 2}, {"count": 3, "after": other.pk}]
    assert verdict(bands(), band, {"offers": [{**row, "product": cap.pk} for row in rows]}) == {}
    assert column(band.offers, "after__count") == [None, 2]


def test_a_stored_row_is_edited_as_ever(band, cap):
    assert verdict(bands(), band, {"products": [{"id": cap.pk, "price": 1}]}) == {}
    assert column(Product, "pk", "price") == [(cap.pk, 1)]


def test_copies_with_one_id_are_one_row(band):
    def offers(*prices):
        return {"offers": [{"product": {"id": -1, "sku": "pin", "price": p}} for p in prices]}

    assert verdict(bands(), band, offers(1, 2)) == {"offers.1.product.price": "contradiction"}
    assert verdict(bands(), band, offers(1, 1)) == {}
    assert column(Offer, "product") == column(Product, "pk") * 2


def test_the_other_options_still_hold(band, cap, mug):
    def send(row, **options):
        return verdict(bands(**options), band, {"products": [{"sku": "pin", "price": 1, **row}]})

    assert send({"id": -1}, create=False) == {"products.0.non_field_errors": "create_forbidden"}
    assert send({"id": mug.pk}, limit_choices_to={"is_active": True}) == {
        "products.0.id": "does_not_exist"
    }
    data = {"hit": -1, "products": [{"id": -1, "sku": "cap"}]}
    assert verdict(bands(match_on="sku"), band, data) == {}
    assert column(Band, "hit", "products") == [(cap.pk, cap.pk)]


def test_a_number_may_stand_for_a_public_id(band):
    serializer = bands(declared={"id": UUIDField(source="uuid")}, lookup_field="uuid")
    data = {"products": [{"id": -1, "sku": "pin", "price": 1}], "offers": [{"product": -1}]}
    assert verdict(serializer, band, data) == {}
    assert column(Offer, "product__sku") == ["pin"]


def test_a_one_to_one_row_is_replaced(band):
    old = Rider.objects.create(band=band, name="Tea")
    assert verdict(bands(), band, {"rider": {"id": -1, "name": "Milk"}}) == {}
    assert column(Rider.objects.exclude(pk=old.pk), "name") == column(Rider, "name") == ["Milk"]


def test_an_unsaved_row_that_is_destroyed_is_skipped(band):
    data = {"products": [{"id": -1, "sku": "pin", "_destroy": True}]}
    assert verdict(bands(), band, data) == {}
    assert not Product.objects.exists()


def test_a_key_that_only_the_client_can_give_is_kept():
    relations = {"country": Relation(unknown_id="create")}
    serializer = nested(Cheese, "name", country=one(Country, "name"), relations=relations)
    reply(serializer, {"name": "Brie", "country": {"code": "FR", "name": "France"}})
    assert column(Cheese, "country") == ["FR"]


def test_in_an_import_an_id_holds_within_its_item():
    class Bands(NestedServiceMixin):
        model = Band
        relations = {"products": Relation(unknown_id="create")}

    rows = [{"id": -1, "sku": sku, "price": 1} for sku in ("pin", "pen")]
    Bands().save_many([{"name": "B", "hit": -1, "products": [row]} for row in rows])
    assert column(Band, "hit__sku") == ["pin", "pen"]
