"""Uniqueness is judged on the final state, and the writes get there on every database."""

import pytest
from django.db import connection

from nested_crud import Relation
from tests import factories as f
from tests.factories import ChefFactory, IngredientFactory, RecipeFactory, StepFactory, TagFactory
from tests.helpers import (
    as_json,
    codes,
    column,
    errors_at,
    many,
    nested,
    plain,
    refuse,
    rejected,
    reply,
    save,
    stored,
)
from tests.testapp import models as m
from tests.testapp.serializers import RecipeSerializer

pytestmark = pytest.mark.django_db

MenuSerializer = nested(
    m.Menu,
    "name",
    dishes=many(m.Dish, "name"),
    specials=many(m.Special, "name", "today"),
    wines=many(m.Wine, "name"),
)


@pytest.fixture
def menu():
    return m.Menu.objects.create(name="Lunch")


@pytest.fixture
def room():
    return m.Room.objects.create(name="Larder")


def require(feature):
    if not getattr(connection.features, feature):
        pytest.skip(f"This database lacks {feature}.")


@pytest.mark.parametrize("bulk", [None, False], ids=["batched", "row by row"])
class TestTradingPlaces:
    def rewrite(self, parent, relation, field, values, bulk):
        """Give the stored children these values, in order, and return what they then hold."""
        rows = getattr(parent, relation)
        serializer = nested(
            type(parent),
            relations={relation: Relation(bulk=bulk)},
            **{relation: many(rows.model, field)},
        )
        ids = column(rows, "pk")
        data = [{"id": pk, field: value} for pk, value in zip(ids, values, strict=True)]
        save(serializer, {relation: data}, parent)
        assert column(rows.model, "pk") == ids
        return column(rows.model, field)

    @pytest.mark.parametrize(
        ("before", "after"),
        [
            pytest.param([0, 1], [1, 0], id="swap"),
            pytest.param([0, 1, 2, 3], [1, 2, 3, 0], id="rotation"),
            pytest.param([0, 1, 2, 3], [3, 2, 1, 0], id="two swaps"),
            pytest.param([0, 1, 2], [1, 2, 3], id="shift up"),
            pytest.param([1, 2, 3], [0, 1, 2], id="shift down"),
            pytest.param([0, 32767], [32767, 0], id="both ends of the range"),
        ],
    )
    def test_integers(self, before, after, bulk):
        recipe = RecipeFactory()
        for position in before:
            StepFactory(recipe=recipe, position=position)
        assert self.rewrite(recipe, "steps", "position", after, bulk) == after

    @pytest.mark.parametrize("names", [["Soup", "Stew"], ["a" * 10, "b" * 10]])
    def test_text(self, menu, names, bulk):
        for name in names:
            menu.dishes.create(name=name)
        assert self.rewrite(menu, "dishes", "name", names[::-1], bulk) == names[::-1]

    def test_nullable_text(self, room, bulk):
        for code in ("A", "B", None):
            room.jars.create(name="Jam", code=code)
        assert self.rewrite(room, "jars", "code", ["B", "A", None], bulk) == ["B", "A", None]

    def test_foreign_keys(self, bulk):
        delivery = m.Delivery.objects.create(name="Monday")
        ids = [row.pk for row in IngredientFactory.create_batch(2)]
        for pk in ids:
            delivery.parcels.create(ingredient_id=pk)
        assert self.rewrite(delivery, "parcels", "ingredient", ids[::-1], bulk) == ids[::-1]

    def test_one_to_ones(self, room, bulk):
        ids = [chef.pk for chef in ChefFactory.create_batch(2)]
        for pk in ids:
            room.stations.create(name="Grill", chef_id=pk)
        assert self.rewrite(room, "stations", "chef", ids[::-1], bulk) == ids[::-1]

    @pytest.mark.parametrize("after", [[True, False], [False, True]])
    def test_a_condition(self, menu, after, bulk):
        require("supports_partial_indexes")
        for today in after:
            menu.specials.create(name="Pie", today=not today)
        assert self.rewrite(menu, "specials", "today", after, bulk) == after

    def test_an_expression(self, menu, bulk):
        require("supports_expression_indexes")
        for name in ("Red", "White"):
            menu.wines.create(name=name)
        assert self.rewrite(menu, "wines", "name", ["WHITE", "red"], bulk) == ["WHITE", "red"]


class TestDepartingValues:
    def test_a_new_row_takes_the_value_of_a_deleted_one(self, menu):
        old = menu.dishes.create(name="Soup")
        save(MenuSerializer, {"dishes": [{"name": "Soup"}]}, menu)
        assert (stored(old), column(m.Dish, "name")) == (None, ["Soup"])

    def test_a_stored_row_takes_the_value_of_a_deleted_one(self, menu):
        menu.dishes.create(name="Soup")
        stew = menu.dishes.create(name="Stew")
        save(MenuSerializer, {"dishes": [{"id": stew.pk, "name": "Soup"}]}, menu)
        assert column(m.Dish, "pk", "name") == [(stew.pk, "Soup")]

    def test_a_new_row_takes_the_value_of_a_renamed_one(self, menu):
        old = menu.dishes.create(name="Soup")
        save(MenuSerializer, {"dishes": [{"name": "Soup"}, {"id": old.pk, "name": "Stew"}]}, menu)
        assert column(m.Dish, "name") == ["Stew", "Soup"]

    def test_a_new_row_goes_in_front_of_shifted_ones(self):
        recipe = RecipeFactory()
        steps = [StepFactory(recipe=recipe, position=n) for n in range(3)]
        shifted = [{"id": step.pk, "position": step.position + 1} for step in steps]
        save(RecipeSerializer, {"steps": [{"position": 0, "text": "Wash"}, *shifted]}, recipe)
        assert column(m.Step, "position") == [1, 2, 3, 0]

    def test_an_unlinked_row_keeps_its_value(self):
        recipe = RecipeFactory()
        recipe.tags.add(TagFactory(name="hot"))
        errors = refuse(RecipeSerializer, {"tags": [{"name": "hot"}]}, recipe)
        assert codes(errors) == {"tags.0.name": "unique"}

    def test_a_row_that_upsert_does_not_name_keeps_its_value(self, menu):
        menu.dishes.create(name="Soup")
        errors = refuse(MenuSerializer, {"dishes": {"upsert": [{"name": "Soup"}]}}, menu)
        assert codes(errors) == {"dishes.upsert.0.name": "unique"}


class TestCollisions:
    def test_with_a_row_outside_the_payload(self, menu):
        menu.dishes.create(name="Soup")
        data = {"name": "Dinner", "dishes": [{"name": "Stew"}, {"name": "Soup"}]}
        assert codes(refuse(MenuSerializer, data)) == {"dishes.1.name": "unique"}

    def test_with_a_sibling_that_is_only_referenced(self, menu):
        soup, stew = menu.dishes.create(name="Soup"), menu.dishes.create(name="Stew")
        data = {"dishes": [{"id": soup.pk}, {"id": stew.pk, "name": "Soup"}]}
        assert codes(refuse(MenuSerializer, data, menu)) == {"dishes.1.name": "unique"}

    def test_the_key_of_a_new_parent_counts(self):
        steps = [{"position": 0, "text": "Chop"}, {"position": 0, "text": "Boil"}]
        errors = refuse(RecipeSerializer, {"title": "Soup", "steps": steps})
        assert codes(errors) == {"steps.1.non_field_errors": "unique"}

    def test_the_same_value_under_different_parents_is_none(self):
        StepFactory(position=0)
        recipe = {"title": "Soup", "steps": [{"position": 0, "text": "Chop"}]}
        save(RecipeSerializer, [recipe, recipe], many=True)
        assert column(m.Step, "position") == [0, 0, 0]

    def test_twins_under_different_roots(self):
        menu = {"name": "Lunch", "dishes": [{"name": "Soup"}]}
        errors = refuse(MenuSerializer, [menu, menu], many=True)
        assert codes(errors) == {"1.dishes.0.name": "unique"}

    def test_at_the_root(self):
        TagFactory(name="hot")
        assert codes(refuse(nested(m.Tag, "name"), {"name": "hot"})) == {"name": "unique"}

    def test_an_adopted_row_meets_its_new_siblings(self):
        own, other = StepFactory.create_batch(2, position=0)
        serializer = nested(m.Recipe, steps=many(m.Step), relations={"steps": Relation(adopt=True)})
        errors = refuse(serializer, {"steps": [{"id": own.pk}, {"id": other.pk}]}, own.recipe)
        assert codes(errors) == {"steps.1.non_field_errors": "unique"}

    def test_a_conditional_constraint_holds_only_under_its_condition(self, menu):
        require("supports_partial_indexes")
        today, later = {"name": "Pie", "today": True}, {"name": "Tart", "today": False}
        errors = refuse(MenuSerializer, {"specials": [today, later, today]}, menu)
        assert [error.code for error in errors_at(errors, "specials", 2)] == ["unique"]
        save(MenuSerializer, {"specials": [today, later, later]}, menu)
        assert column(m.Special, "today") == [True, False, False]

    @pytest.mark.parametrize("twin", [True, False], ids=["in the payload", "stored"])
    def test_an_expression_is_compared_as_the_database_does(self, menu, twin):
        require("supports_expression_indexes")
        if not twin:
            menu.wines.create(name="red")
        wines = [{"name": "red" if twin else "white"}, {"name": "RED"}]
        errors = refuse(MenuSerializer, {"name": "Dinner", "wines": wines})
        assert [error.code for error in errors_at(errors, "wines", 1)] == ["unique"]

    def test_values_that_differ_in_case_follow_the_collation(self, menu):
        data = {"dishes": [{"name": "Soup"}, {"name": "SOUP"}]}
        if connection.vendor == "mysql":
            assert codes(refuse(MenuSerializer, data, menu)) == {"dishes.1.name": "unique"}
        else:
            assert save(MenuSerializer, data, menu).dishes.count() == 2


DeliverySerializer = nested(
    m.Delivery, "name", parcels=many(m.Parcel, "ingredient", "supplier", "room", "kilos")
)


class TestEverydayPayloads:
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
