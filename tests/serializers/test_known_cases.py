"""Inputs that break nested writes in other libraries, restated from public bug reports."""

import uuid

import pytest
from django.core.exceptions import ImproperlyConfigured

from nested_crud import Relation
from tests import factories as f
from tests.helpers import (
    as_json,
    call,
    codes,
    column,
    many,
    nested,
    one,
    plain,
    refuse,
    reply,
    save,
    snapshot,
    statements,
    stored,
    touching,
    validated,
)
from tests.testapp import models as m
from tests.testapp.serializers import OrderSerializer, RecipeSerializer

pytestmark = pytest.mark.django_db

ChefSerializer = nested(m.Chef, "name", address=one(m.Address, "street", "city", "postcode"))
DeliverySerializer = nested(
    m.Delivery, "name", parcels=many(m.Parcel, "ingredient", "supplier", "room", "kilos")
)


def rejected(serializer, method, instance, data):
    """The error codes of a request that must get 400 and write nothing."""
    before = snapshot()
    response = call(serializer, method, instance, data)
    assert response.status_code == 400
    assert snapshot() == before
    return codes(response.data)


class TestUnique:
    def test_a_child_with_a_unique_name_is_sent_back_unchanged(self):
        dish = m.Menu.objects.create(name="Lunch").dishes.create(name="Soup")
        serializer = nested(m.Menu, "name", dishes=many(m.Dish, "name"))
        data = as_json(serializer(dish.menu).data)
        assert reply(serializer, data, dish.menu, partial=False) == data

    def test_a_left_out_line_is_replaced_by_a_new_one_for_the_same_product(self):
        delivery, leek = m.Delivery.objects.create(name="Monday"), f.IngredientFactory()
        old = delivery.parcels.create(ingredient=leek)
        save(DeliverySerializer, {"parcels": [{"ingredient": leek.pk, "kilos": 5}]}, delivery)
        assert (stored(old), column(m.Parcel, "ingredient", "kilos")) == (None, [(leek.pk, 5)])

    def test_two_new_tags_of_one_name_are_refused_at_the_second(self):
        data = {"title": "Soup", "tags": [{"name": "hot"}, {"name": "hot"}]}
        assert rejected(RecipeSerializer, "post", None, data) == {"tags.1.name": "unique"}

    def test_two_steps_trade_places(self):
        recipe = f.RecipeFactory()
        first, second = (f.StepFactory(recipe=recipe, position=n) for n in (1, 2))
        steps = [{"id": first.pk, "position": 2}, {"id": second.pk, "position": 1}]
        save(RecipeSerializer, {"steps": steps}, recipe)
        assert column(m.Step, "pk", "position") == [(first.pk, 2), (second.pk, 1)]

    def test_an_optional_unique_code_is_left_out_on_two_rows(self):
        serializer = nested(m.Room, "name", jars=many(m.Jar, "name", "code"))
        save(serializer, {"name": "Larder", "jars": [{"name": "Jam"}, {"name": "Honey"}]})
        assert column(m.Jar, "code") == [None, None]

    def test_a_duplicate_is_refused_when_part_of_the_key_is_sent_as_an_object(self):
        serializer = nested(m.Shelf, "label", room=plain(m.Room, "name")())
        room = save(serializer, {"label": "A", "room": {"name": "Larder"}}).room
        data = {"label": "A", "room": {"id": room.pk, "name": "Larder"}}
        assert rejected(serializer, "post", None, data) == {"non_field_errors": "unique"}


class TestIdentity:
    def test_a_known_publisher_is_linked_by_name_and_not_inserted(self):
        publisher = f.PublisherFactory(name="Ladle")
        serializer = nested(
            m.Cookbook,
            "title",
            publisher=one(m.Publisher, "name"),
            relations={"publisher": Relation(match_on="name")},
        )
        save(serializer, {"title": "Winter", "publisher": {"name": "Ladle"}})
        assert column(m.Publisher, "pk", "cookbooks__title") == [(publisher.pk, "Winter")]

    def test_a_one_to_one_sent_without_id_is_the_same_row_edited(self):
        address = f.AddressFactory()
        data = {"name": "Chef", "address": {"street": "Quay", "city": "Nice", "postcode": "06000"}}
        save(ChefSerializer, data, f.ChefFactory(address=address), partial=False)
        assert column(m.Address, "pk", "city") == [(address.pk, "Nice")]

    def test_a_uuid_as_the_id_of_an_integer_keyed_child_is_refused_on_that_id(self):
        data = {"notes": [{"id": str(uuid.uuid4()), "text": "Salt"}]}
        errors = rejected(RecipeSerializer, "patch", f.RecipeFactory(), data)
        assert errors == {"notes.0.id": "invalid"}


class TestRemoval:
    def test_a_left_out_set_null_child_is_unlinked_and_still_there(self):
        waiter = f.RestaurantFactory().waiters.create(name="Waiter")
        save(nested(m.Restaurant, waiters=many(m.Waiter)), {"waiters": []}, waiter.restaurant)
        assert column(m.Waiter, "pk", "restaurant") == [(waiter.pk, None)]

    def test_a_left_out_child_goes_through_its_own_delete(self):
        licence = f.RestaurantFactory().licences.create(name="Wine")
        save(nested(m.Restaurant, licences=many(m.Licence)), {"licences": []}, licence.restaurant)
        assert (stored(licence), column(m.ArchivedLicence, "name")) == (None, ["Wine"])


def test_each_order_in_a_posted_list_is_written_as_if_sent_alone():
    data = [
        {"guest": "A", "lines": [{"dish": "Soup"}, {"dish": "Pie"}]},
        {"guest": "B"},
        {"guest": "C", "lines": [{"dish": "Tart"}]},
    ]
    response = call(OrderSerializer, "post", None, data)
    assert response.status_code == 201
    assert column(m.Line, "order__guest", "dish") == [("A", "Soup"), ("A", "Pie"), ("C", "Tart")]


def test_a_child_serializer_with_all_fields_is_accepted_under_a_new_parent():
    serializer = nested(m.Recipe, "title", steps=many(m.Step, meta={"fields": "__all__"}))
    data = reply(serializer, {"title": "Soup", "steps": [{"position": 0, "text": "Chop"}]})
    assert data["steps"][0]["recipe"] == data["id"]


class TestErrors:
    def test_the_error_of_the_second_stored_child_is_at_index_one(self):
        recipe = f.RecipeFactory()
        first, second = f.NoteFactory.create_batch(2, recipe=recipe)
        notes = [{"id": first.pk, "text": first.text}, {"id": second.pk, "text": ""}]
        errors = refuse(RecipeSerializer, {"notes": notes}, recipe)
        assert codes(errors) == {"notes.1.text": "blank"}

    def test_a_source_that_is_no_relation_names_the_field_and_the_valid_relations(self):
        data = {"title": "Soup", "remarks": [{"text": "Salt"}]}
        with pytest.raises(ImproperlyConfigured) as raised:
            save(nested(m.Recipe, "title", remarks=many(m.Note, "text")), data)
        for word in ("RecipeSerializer", "remarks", "notes", "tags"):
            assert word in str(raised.value)


def test_a_patch_that_creates_an_address_must_send_its_required_fields():
    errors = rejected(ChefSerializer, "patch", f.ChefFactory(), {"address": {"city": "Lyon"}})
    assert errors == {"address.street": "required", "address.postcode": "required"}


def test_an_order_cannot_list_a_line_of_another_order():
    data = {"lines": [{"id": f.LineFactory().pk, "dish": "Mine"}]}
    errors = rejected(OrderSerializer, "patch", f.OrderFactory(), data)
    assert errors == {"lines.0.id": "does_not_exist"}


def test_link_rows_with_an_amount_are_created_edited_and_removed():
    amounts = many(m.Amount, "grams", ingredient=plain(m.Ingredient, "name")())
    serializer = nested(m.Recipe, "title", amounts=amounts)
    salt = f.IngredientFactory(name="Salt")
    rows = [{"ingredientId": salt.pk, "grams": 5}, {"ingredient": {"name": "Leek"}, "grams": 200}]
    recipe = save(serializer, {"title": "Soup", "amounts": rows})
    assert column(m.Amount, "ingredient__name", "grams") == [("Salt", 5), ("Leek", 200)]

    kept = m.Amount.objects.get(ingredient=salt)
    save(serializer, {"amounts": [{"id": kept.pk, "grams": 8}]}, recipe)
    assert column(m.Amount, "pk", "grams") == [(kept.pk, 8)]
    assert column(m.Ingredient, "name") == ["Salt", "Leek"]


def test_a_thousand_items_cost_one_look_up_for_each_related_field():
    related = {"ingredient": m.Ingredient, "supplier": m.Supplier, "room": m.Room}
    for model in related.values():
        model.objects.bulk_create(model(pk=pk, name="Row") for pk in range(1, 1001))
    parcels = [
        {"ingredient": n + 1, "supplier": n % 50 + 1, "room": n % 7 + 1} for n in range(1000)
    ]
    with statements() as run:
        serializer = validated(DeliverySerializer, {"name": "Monday", "parcels": parcels})
    assert [len(touching(run, model)) for model in related.values()] == [1, 1, 1]
    assert serializer.save().parcels.count() == 1000


@pytest.mark.django_db(transaction=True)
def test_when_the_second_line_fails_while_saving_there_is_no_parent_and_no_first_line():
    serializer = nested(m.Bake, "name", loaves=many(m.Loaf, "name"))
    with pytest.raises(RuntimeError, match="burnt"):
        save(serializer, {"name": "Dawn", "loaves": [{"name": "Rye"}, {"name": "Burnt"}]})
    assert (m.Bake.objects.count(), m.Loaf.objects.count()) == (0, 0)
