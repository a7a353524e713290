"""Rows that refer to those in a write, and values that stay behind."""

import pytest
from django.core.exceptions import ImproperlyConfigured
from rest_framework import serializers

from nested_crud import Relation
from tests.helpers import MISSING, bind, codes, column, many, nested, one, plain, refuse, save
from tests.testapp import models as m

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("read_only", [True, False])
def test_showing_a_shared_rows_other_users_does_not_make_them_its_own(read_only):
    back = plain(m.Recipe, "title")(many=True, read_only=read_only)
    options = {"cookbook": Relation(on_remove="delete")}
    serializer = nested(m.Recipe, cookbook=one(m.Cookbook, recipes=back), relations=options)
    book = m.Cookbook.objects.create(title="Winter")
    mine, _other = (book.recipes.create(title=title) for title in "ab")
    save(serializer, {"cookbook": None}, mine)
    assert column(m.Recipe, "cookbook") == [None, book.pk]


def test_the_link_between_the_tables_of_one_model_is_not_writable():
    serializer = nested(m.Restaurant, "name", bakery=one(m.Bakery, "flour"))
    with pytest.raises(ImproperlyConfigured, match="write Bakery itself"):
        bind(serializer, {"name": "A", "bakery": None}).is_valid()


def test_a_raw_key_must_name_a_row():
    serializer = nested(m.Recipe, "title", cookbook_id=serializers.IntegerField())
    bound = bind(serializer, {"title": "Soup", "cookbook_id": MISSING})
    assert not bound.is_valid()
    assert codes(bound.errors) == {"cookbook_id": "does_not_exist"}
    book = m.Cookbook.objects.create(title="Winter")
    assert save(serializer, {"title": "Soup", "cookbook_id": book.pk}).cookbook == book


def test_a_to_field_value_does_not_change_under_its_referrers():
    region = m.Region.objects.create(name="Brie", slug="brie")
    cheese, serializer = region.cheeses.create(name="Meaux"), nested(m.Region, "slug")
    assert codes(refuse(serializer, {"slug": "new"}, region)) == {"slug": "referred_to"}
    cheese.delete()
    assert save(serializer, {"slug": "new"}, region).slug == "new"


def test_soft_deleted_rows_give_up_their_positions():
    options = {"courses": Relation(order_field="position")}
    serializer = nested(m.Order, "guest", courses=many(m.Course, "name"), relations=options)
    order = save(serializer, {"guest": "G", "courses": [{"name": "a"}, {"name": "b"}]})
    kept = [order.courses.get(name="b").pk]
    save(serializer, {"courses": kept}, order)
    save(serializer, {"courses": [*kept, *({"name": name} for name in "cde")]}, order)
    live = m.Course.objects.filter(is_deleted=False)
    assert column(live, "name", "position") == [("b", 0), ("c", 1), ("d", 2), ("e", 3)]
    assert m.Course.objects.get(name="a").is_deleted


def test_a_soft_deleted_row_gives_up_a_nullable_one_to_one_key():
    serializer = nested(m.Order, "guest", invoice=one(m.Invoice, "name"))
    order = save(serializer, {"guest": "G", "invoice": {"name": "a"}})
    save(serializer, {"invoice": None}, order)
    save(serializer, {"invoice": {"name": "b"}}, order)
    assert column(m.Invoice, "name", "order", "is_deleted") == [
        ("a", None, True),
        ("b", order.pk, False),
    ]
