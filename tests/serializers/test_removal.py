"""What becomes of a row that is left out, nulled or replaced."""

import pytest

from nested_crud import Relation
from tests import factories as f
from tests.factories import (
    AddressFactory,
    ChefFactory,
    CookbookFactory,
    RecipeFactory,
    RestaurantFactory,
    TagFactory,
    TipFactory,
    full_recipe,
)
from tests.helpers import (
    column,
    errors_at,
    many,
    nested,
    one,
    refuse,
    save,
    stored,
)
from tests.testapp import models as m
from tests.testapp.serializers import RecipeSerializer

pytestmark = pytest.mark.django_db


@pytest.fixture
def restaurant():
    return RestaurantFactory()


def with_policy(relation, on_remove="auto"):
    model = m.Restaurant._meta.get_field(relation).related_model
    relations = {relation: Relation(on_remove=on_remove)}
    return nested(m.Restaurant, "name", relations=relations, **{relation: many(model, "name")})


def recipe_with_policy(on_remove):
    return nested(
        m.Recipe,
        cookbook=one(m.Cookbook, "title"),
        tags=many(m.Tag, "name"),
        relations=dict.fromkeys(["cookbook", "tags"], Relation(on_remove=on_remove)),
    )


@pytest.mark.parametrize(
    ("relation", "on_remove", "new_parent"),
    [
        pytest.param("waiters", "auto", None, id="SET_NULL"),
        pytest.param("ovens", "auto", m.DEPOT, id="SET_DEFAULT"),
        pytest.param("vans", "auto", m.DEPOT, id="SET"),
        pytest.param("musicians", "auto", None, id="nullable PROTECT"),
        pytest.param("posters", "unlink", None, id="nullable CASCADE, told to unlink"),
    ],
)
def test_a_child_is_unlinked(restaurant, relation, on_remove, new_parent):
    RestaurantFactory(pk=m.DEPOT)
    kept, left_out = (getattr(restaurant, relation).create(name=name) for name in "AB")
    save(with_policy(relation, on_remove), {relation: [{"id": kept.pk}]}, restaurant)
    assert stored(left_out).restaurant_id == new_parent
    assert stored(kept).restaurant == restaurant


@pytest.mark.parametrize(
    ("relation", "on_remove"),
    [
        pytest.param("tables", "auto", id="CASCADE"),
        pytest.param("posters", "auto", id="nullable CASCADE"),
        pytest.param("waiters", "delete", id="SET_NULL, told to delete"),
    ],
)
def test_a_child_is_deleted(restaurant, relation, on_remove):
    kept, left_out = (getattr(restaurant, relation).create(name=name) for name in "AB")
    save(with_policy(relation, on_remove), {relation: [{"id": kept.pk}]}, restaurant)
    assert (stored(kept), stored(left_out)) == (kept, None)


def test_on_delete_at_the_database_level_counts_alike():
    truck = m.FoodTruck.objects.create(name="Crêpes")
    driver, crate = truck.drivers.create(name="Driver"), truck.crates.create(name="Eggs")
    serializer = nested(m.FoodTruck, drivers=many(m.Driver, "name"), crates=many(m.Crate, "name"))
    save(serializer, {"drivers": [], "crates": []}, truck)
    assert (stored(driver).truck, stored(crate)) == (None, None)


def test_deleting_a_child_deletes_what_it_owns():
    tip, other = TipFactory.create_batch(2)
    save(RecipeSerializer, {"steps": []}, tip.step.recipe)
    assert column(m.Tip, "pk", "step") == [(other.pk, other.step_id)]


def test_forward_and_many_to_many_targets_are_only_unlinked():
    recipe = save(RecipeSerializer, {"cookbook": None, "tags": []}, full_recipe())
    assert (stored(recipe).cookbook, stored(recipe).tags.count()) == (None, 0)
    assert (m.Cookbook.objects.count(), m.Tag.objects.count()) == (1, 2)


@pytest.mark.parametrize("blocker", [m.Booking, m.Bill], ids=["PROTECT", "RESTRICT"])
def test_a_blocked_deletion_names_the_blocking_model(restaurant, blocker):
    blocker.objects.create(name="Eight o'clock", table=restaurant.tables.create(name="Window"))
    errors = refuse(with_policy("tables"), {"name": "Renamed", "tables": []}, restaurant)
    (message,) = errors_at(errors, "tables")
    assert blocker._meta.verbose_name in message.lower()


def test_keep_merges_lists(restaurant):
    restaurant.tables.create(name="Window")
    save(with_policy("tables", "keep"), {"tables": [{"name": "Corner"}]}, restaurant)
    save(with_policy("tables", "keep"), {"tables": []}, stored(restaurant))
    assert column(m.Table, "name") == ["Window", "Corner"]


def test_keep_merges_links():
    recipe = full_recipe()
    save(recipe_with_policy("keep"), {"tagsIds": [TagFactory().pk]}, recipe)
    assert stored(recipe).tags.count() == 3


def test_keep_still_obeys_an_explicit_remove(restaurant):
    window, corner = (restaurant.tables.create(name=name) for name in ("Window", "Corner"))
    save(with_policy("tables", "keep"), {"tables": {"remove": [window.pk]}}, restaurant)
    assert column(m.Table, "pk") == [corner.pk]


def test_error_refuses_to_lose_a_child_but_lets_the_list_grow(restaurant):
    serializer = with_policy("tables", "error")
    window = restaurant.tables.create(name="Window")
    assert errors_at(refuse(serializer, {"tables": []}, restaurant), "tables")
    assert errors_at(refuse(serializer, {"tables": {"remove": [window.pk]}}, restaurant), "tables")
    save(serializer, {"tables": [{"id": window.pk}, {"name": "Corner"}]}, restaurant)
    assert column(m.Table, "name") == ["Window", "Corner"]


@pytest.mark.parametrize(
    "data",
    [{"cookbook": None}, {"cookbookId": ""}, {"cookbook": {"title": "New"}}, {"tagsIds": []}],
)
def test_error_refuses_to_lose_a_link(data):
    assert list(refuse(recipe_with_policy("error"), data, full_recipe())) == list(data)


@pytest.mark.parametrize(("value", "left"), [(None, []), ({"title": "New"}, ["New"])])
def test_delete_takes_a_forward_target_that_is_nulled_or_replaced(value, left):
    recipe = save(recipe_with_policy("delete"), {"cookbook": value}, full_recipe())
    assert column(m.Cookbook, "title") == left
    assert stored(recipe) is not None


def test_delete_only_unlinks_a_forward_target_that_is_shared():
    cookbook = CookbookFactory()
    recipe, other = RecipeFactory.create_batch(2, cookbook=cookbook)
    save(recipe_with_policy("delete"), {"cookbook": None}, recipe)
    assert (stored(recipe).cookbook, stored(other).cookbook) == (None, cookbook)


def test_delete_only_unlinks_a_many_to_many_target_that_is_shared():
    recipe, other = RecipeFactory.create_batch(2)
    own, shared = TagFactory.create_batch(2)
    recipe.tags.set([own, shared])
    other.tags.set([shared])
    save(recipe_with_policy("delete"), {"tags": []}, recipe)
    assert column(m.Tag, "pk", "recipes") == [(shared.pk, other.pk)]


def test_delete_takes_a_forward_one_to_one_target():
    serializer = nested(
        m.Chef, address=one(m.Address), relations={"address": Relation(on_remove="delete")}
    )
    chef = save(serializer, {"address": None}, ChefFactory(address=AddressFactory()))
    assert (stored(chef).address, m.Address.objects.count()) == (None, 0)


def test_cascade_delete_follows_a_removed_child():
    recipes = nested(
        m.Recipe, tags=many(m.Tag, "name"), relations={"tags": Relation(cascade_delete=True)}
    )
    serializer = nested(
        m.Cookbook,
        recipes=recipes(many=True),
        relations={"recipes": Relation(on_remove="delete")},
    )
    save(serializer, {"recipes": []}, full_recipe().cookbook)
    assert (m.Recipe.objects.count(), m.Tag.objects.count()) == (0, 0)


class TestLeftOutChildren:
    def test_a_left_out_set_null_child_is_unlinked_and_still_there(self):
        waiter = f.RestaurantFactory().waiters.create(name="Waiter")
        save(nested(m.Restaurant, waiters=many(m.Waiter)), {"waiters": []}, waiter.restaurant)
        assert column(m.Waiter, "pk", "restaurant") == [(waiter.pk, None)]

    def test_a_left_out_child_goes_through_its_own_delete(self):
        licence = f.RestaurantFactory().licences.create(name="Wine")
        save(nested(m.Restaurant, licences=many(m.Licence)), {"licences": []}, licence.restaurant)
        assert (stored(licence), column(m.ArchivedLicence, "name")) == (None, ["Wine"])
