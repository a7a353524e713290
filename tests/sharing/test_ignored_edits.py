"""``Relation(update="ignore")``: a stored row is only linked."""

import pytest
from django.core.exceptions import ImproperlyConfigured
from rest_framework.serializers import CharField, ModelSerializer, ValidationError

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin, set_related
from tests.helpers import as_json, column, many, nested, one, plain, save, validated
from tests.sharing.app.models import Band, Gig, Maker, Offer, Product, Size, Town
from tests.sharing.support import tables, verdict

pytestmark = pytest.mark.django_db


def bands(base=ModelSerializer, **options):
    def product(**arguments):
        sizes, maker = many(Size, "name"), one(Maker, "name")
        meta = {"version_field": "version"}
        fields = ("sku", "price", "version")
        return plain(Product, *fields, sizes=sizes, maker=maker, base=base, meta=meta)(**arguments)

    relation = Relation(update="ignore", **options)
    return nested(
        Band,
        "name",
        hit=product(required=False, allow_null=True),
        products=product(many=True, required=False),
        offers=many(Offer, "count", product=product()),
        relations=dict.fromkeys(["hit", "products", "offers.product"], relation),
    )


PLACES = {
    "key": (lambda row: {"hit": row}, "hit"),
    "list": (lambda row: {"products": [row]}, "products"),
    "upsert": (lambda row: {"products": {"upsert": [row]}}, "products"),
    "at depth": (lambda row: {"offers": [{"product": row}]}, "offers__product"),
}
BAGGAGE = [
    {"price": 99},
    {"price": "no number"},
    {"sizes": []},
    {"sizes": [{"name": "new"}, {"id": 987654}, {"lid": "nowhere"}]},
    {"sizes": "no list", "sizeIds": [1]},
    {"maker": {"name": "new"}},
    {"version": 7, "price": 1},
]


def products():
    return [rows for model, rows in tables().items() if model in (Product, Size, Maker)]


@pytest.mark.parametrize("baggage", BAGGAGE, ids=str)
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", ["id", "sku"])
def test_what_is_sent_with_a_stored_row_is_neither_written_nor_refused(
    band, cap, name, place, baggage
):
    cap.sizes.create(name="S")
    (wrap, lookup), before = PLACES[place], products()
    row = {name: getattr(cap, name), **baggage}
    assert verdict(bands(match_on="sku"), band, wrap(row)) == {}
    assert column(Band, lookup) == [cap.pk]
    assert products() == before


def test_a_put_with_an_old_price_keeps_the_new_one(band, cap):
    band.offers.create(product=cap)
    shown = as_json(bands()(band).data)
    Product.objects.update(price=12)
    save(bands(), {**shown, "name": "Brass"}, band, partial=False)
    assert column(Band, "name", "offers__product__price") == [("Brass", 12)]


@pytest.mark.parametrize("place", PLACES)
def test_a_new_row_is_validated_and_created_whole(band, place):
    wrap, lookup = PLACES[place]
    serializer = bands(match_on="sku")
    assert list(verdict(serializer, band, wrap({"sku": "pin"})).values()) == ["required"]
    row = {"sku": "pin", "price": 2, "sizes": [{"name": "S"}]}
    assert verdict(serializer, band, wrap(row)) == {}
    assert column(Band, f"{lookup}__price", f"{lookup}__sizes__name") == [(2, "S")]


def test_the_first_copy_of_a_new_row_creates_it(band):
    rows = [{"sku": "pin", "price": price, "sizes": [{"name": price}]} for price in (1, 2)]
    data = {"offers": [{"product": row} for row in rows]}
    assert verdict(bands(match_on="sku"), band, data) == {}
    assert column(Offer, "product__price", "product__sizes__name") == [(1, "1"), (1, "1")]


def test_a_copy_may_be_just_the_value_that_it_is_matched_on(band):
    data = {"offers": [{"product": {"sku": "pin", "price": 1}}, {"product": {"sku": "pin"}}]}
    assert verdict(bands(match_on="sku"), band, data) == {}
    assert column(Offer, "product") == column(Product, "pk") * 2


def test_an_id_out_of_reach_is_still_refused(band, mug):
    serializer = bands(queryset=Product.objects.filter(is_active=True))
    data = {"hit": {"id": mug.pk, "price": 1}}
    assert verdict(serializer, band, data) == {"hit.id": "does_not_exist"}


class Strict(ModelSerializer):
    def validate_sku(self, sku):
        return sku.lower()

    def update(self, instance, validated_data):
        raise ValidationError("A stored product is never updated.")


def test_a_row_that_a_hook_finds_is_only_linked_too(band, cap):
    before = products()
    data = {"hit": {"sku": "CAP", "price": 1, "sizes": [{"name": "S"}]}}
    assert verdict(bands(Strict, match_on="sku"), band, data) == {}
    assert (column(Band, "hit"), products()) == ([cap.pk], before)


def test_a_row_that_appears_after_validation_is_only_linked(band):
    data = {"offers": [{"product": {"sku": "pin", "price": 1, "sizes": [{"name": "S"}]}}]}
    serializer = validated(bands(match_on="sku"), data, band)
    Product.objects.create(sku="pin", price=7)
    serializer.save()
    assert column(Offer, "product__price", "product__sizes") == [(7, None)]


def test_values_that_own_code_adds_are_ignored_too(band, cap):
    class Repricing(ModelSerializer):
        def create(self, validated_data):
            validated_data["product"]["price"] = 0
            return super().create(validated_data)

    offers = many(Offer, base=Repricing, product=plain(Product, "price")())
    relations = {"offers.product": Relation(update="ignore")}
    data = {"offers": [{"product": {"id": cap.pk}}]}
    assert verdict(nested(Band, offers=offers, relations=relations), band, data) == {}
    assert column(Offer, "product__price") == [10]


def test_the_row_is_edited_through_a_relation_that_allows_it(band, cap):
    serializer = nested(
        Band,
        hit=one(Product, "price"),
        products=many(Product, "price"),
        relations={"hit": Relation(update="ignore")},
    )
    data = {"hit": {"id": cap.pk, "price": 1}, "products": [{"id": cap.pk, "price": 2}]}
    assert verdict(serializer, band, data) == {}
    assert column(Product, "price") == [2]


def test_a_child_that_is_matched_on_a_nested_key_leaves_that_row_alone(band):
    town = Town.objects.create(name="Ely")
    band.gigs.create(town=town, seats=1)
    gigs = many(Gig, "seats", town=plain(Town, "name")())
    relations = {"gigs": Relation(update="ignore", match_on="town")}
    data = {"gigs": [{"town": {"id": town.pk, "name": "Rye"}, "seats": 2}]}
    assert verdict(nested(Band, gigs=gigs, relations=relations), band, data) == {}
    assert column(Gig, "town__name", "seats") == [("Ely", 1)]


def test_a_dotted_source_is_ignored(band, cap):
    Band.objects.update(hit=cap)
    relations = {"hit": Relation(update="ignore")}
    serializer = nested(Band, sku=CharField(source="hit.sku"), relations=relations)
    assert verdict(serializer, band, {"sku": "other"}) == {}
    assert column(Product, "sku") == ["cap"]


class Bands(NestedServiceMixin):
    model = Band
    relations = {
        "products": Relation(update="ignore", match_on="sku"),
        "products.sizes": Relation(),
        "hit": Relation(update=True),
    }


@pytest.mark.parametrize("batch_size", [1, 10])
def test_an_import_gets_or_creates(cap, batch_size):
    rows = [{"sku": "cap", "colour": "red"}, {"sku": "pin", "price": 1}, {"sku": "pin", "price": 2}]
    Bands().save_many([{"name": "B", "products": [row]} for row in rows], batch_size=batch_size)
    assert column(Band, "products__sku", "products__price") == [("cap", 10), ("pin", 1), ("pin", 1)]


def test_persist_only_links_stored_and_matched_objects(band, cap, mug):
    cap.price, twin = 99, Product(sku="mug", price=99)
    set_related(cap, "sizes", [Size(name="S")])
    set_related(band, "products", [cap, twin, Product(sku="pin", price=1)])
    Bands().persist(band)
    assert column(band.products, "price", "sizes") == [(10, None), (5, None), (1, None)]
    assert twin.pk == mug.pk


def test_persist_writes_an_object_that_another_relation_may_edit(band, cap):
    cap.price, band.hit = 99, cap
    set_related(band, "products", [cap])
    Bands().persist(band)
    assert column(band.products, "price") == [99]


def test_another_word_is_refused():
    with pytest.raises(ImproperlyConfigured, match='True, False or "ignore"'):
        Relation(update="skip")
