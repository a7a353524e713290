"""Null for a list, an unknown row that may not be created, and bases that copy DRF's code."""

import pytest
from django.core.exceptions import ImproperlyConfigured
from rest_framework.serializers import ModelSerializer, raise_errors_on_nested_writes

from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializerMixin
from tests.helpers import bind, column, many, nested, one, plain, save, validated
from tests.sharing.app.models import Band, Offer, Product, Size
from tests.sharing.support import tables, verdict

pytestmark = pytest.mark.django_db


def nullable(model, *fields, **arguments):
    return plain(model, *fields)(many=True, required=False, allow_null=True, **arguments)


@pytest.mark.parametrize("options", [{}, {"patch": "merge"}], ids=str)
@pytest.mark.parametrize("arguments", [{}, {"allow_empty": False}], ids=str)
@pytest.mark.parametrize("name", ["products", "offers"])
def test_null_empties_a_list_that_allows_it(band, cap, name, arguments, options):
    band.products.add(cap)
    band.offers.create(product=cap)
    field = nullable(Product if name == "products" else Offer, **arguments)
    serializer = nested(Band, "name", relations={name: Relation(**options)}, **{name: field})
    stock = bind(plain(Band, "name", **{name: field}), {name: None}, band)
    assert stock.is_valid()
    assert validated(serializer, {name: None}, band).validated_data == stock.validated_data
    assert verdict(serializer, band, {name: None}) == {}
    assert column(Band, name) == [None]
    assert verdict(serializer, None, {"name": "New", name: None}) == {}


def test_null_at_depth(band, cap):
    cap.sizes.create(name="S")
    serializer = nested(Band, products=many(Product, sizes=nullable(Size, "name")))
    assert verdict(serializer, band, {"products": [{"id": cap.pk, "sizes": None}]}) == {}
    assert not Size.objects.exists()


class Catalogued(ModelSerializer):
    def validate_sku(self, sku):
        return sku.lower()

    def validate(self, attrs):
        return {**attrs, "price": abs(attrs["price"])}


def catalogue(base=ModelSerializer):
    relation = Relation(match_on="sku", create=False)
    return nested(
        Band,
        hit=one(Product, "sku", "price", "is_active", base=base),
        offers=many(Offer, product=plain(Product, "sku", "price", "is_active", base=base)()),
        relations={"hit": relation, "offers.product": relation},
    )


@pytest.mark.parametrize("base", [ModelSerializer, Catalogued])
@pytest.mark.parametrize("more", [{}, {"is_active": True}, {"price": 1}], ids=str)
def test_an_unknown_match_that_cannot_be_created_says_so(band, more, base):
    row = {"sku": "pin", **more}
    errors = verdict(catalogue(base), band, {"hit": row})
    assert errors == {"hit.non_field_errors": "create_forbidden"}
    errors = verdict(catalogue(base), band, {"offers": [{"product": row}]})
    assert errors == {"offers.0.product.non_field_errors": "create_forbidden"}


def test_a_hook_may_still_turn_it_into_a_match(band, cap):
    assert verdict(catalogue(Catalogued), band, {"hit": {"sku": "CAP"}}) == {}
    assert column(Band, "hit") == [cap.pk]


class Copying(ModelSerializer):
    def update(self, instance, validated_data):
        raise_errors_on_nested_writes("update", self, validated_data)
        return instance


class Skipping(ModelSerializer):
    def update(self, instance, validated_data):
        return ModelSerializer.update(self, instance, validated_data)


@pytest.mark.parametrize("base", [Copying, Skipping])
@pytest.mark.parametrize("is_root", [True, False])
def test_a_base_that_never_calls_super_is_named(band, cap, base, is_root):
    mixed = type("Mixed", (NestedModelSerializerMixin, base), {})
    products = plain(Product, sizes=many(Size, "name"), base=mixed)
    data, before = {"id": cap.pk, "sizes": [{"name": "S"}]}, tables()
    arguments = (
        (products, data, cap) if is_root else (nested(Band, hit=products()), {"hit": data}, band)
    )
    with pytest.raises(ImproperlyConfigured, match=rf"^{base.__name__}.update\(\) does not call"):
        save(*arguments)
    assert tables() == before
