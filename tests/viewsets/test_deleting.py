"""DELETE follows soft delete, ``cascade_delete`` and protection."""

import pytest

from nested_crud import Relation
from tests import factories as f
from tests.helpers import call, column, errors_at, many, nested, one, snapshot, statements, stored
from tests.testapp import models as m

pytestmark = pytest.mark.django_db

CASCADE = Relation(cascade_delete=True)
CascadingCookbook = nested(
    m.Cookbook, publisher=one(m.Publisher, "name"), relations={"publisher": CASCADE}
)
CascadingRecipe = nested(
    m.Recipe,
    cookbook=CascadingCookbook(),
    tags=many(m.Tag, "name"),
    relations={"cookbook": CASCADE, "tags": CASCADE},
)


def counts(*models):
    return [model.objects.count() for model in models]


def test_owned_rows_go_and_linked_rows_stay(client):
    assert client.delete(f"/kitchen/recipes/{f.full_recipe().pk}/").status_code == 204
    assert counts(m.Recipe, m.Step, m.Tip, m.Note) == [0, 0, 0, 0]
    assert counts(m.Cookbook, m.Tag) == [1, 2]


def test_a_root_with_the_flag_is_soft_deleted_with_what_it_owns(client):
    order, user = f.WishFactory().line.order, f.UserFactory()
    order.tags.add(f.TagFactory())
    client.force_authenticate(user)
    url = f"/kitchen/orders/{order.pk}/"
    assert client.delete(url).status_code == 204
    assert [column(model, "is_deleted") for model in (m.Order, m.Line, m.Wish)] == [[True]] * 3
    assert (stored(order).updated_by, stored(order).tags.count()) == (user, 1)
    assert client.delete(url).status_code == 404


def test_cascade_delete_takes_forward_and_many_to_many_rows_at_every_depth():
    assert call(CascadingRecipe, "delete", f.full_recipe()).status_code == 204
    assert counts(m.Recipe, m.Cookbook, m.Publisher, m.Tag) == [0, 0, 0, 0]


def test_cascade_delete_spares_rows_that_others_still_use():
    recipe = f.full_recipe()
    other, shared = f.RecipeFactory(cookbook=recipe.cookbook), recipe.tags.first()
    f.OrderFactory().tags.add(shared)
    assert call(CascadingRecipe, "delete", recipe).status_code == 204
    assert stored(other).cookbook.publisher is not None
    assert column(m.Tag, "pk") == [shared.pk]


@pytest.mark.parametrize(("cascade", "left"), [(False, [None]), (True, [])])
def test_cascade_delete_takes_children_that_would_be_unlinked(cascade, left):
    restaurant = f.RestaurantFactory().waiters.create(name="Waiter").restaurant
    relations = {"waiters": Relation(cascade_delete=cascade)}
    serializer = nested(m.Restaurant, waiters=many(m.Waiter), relations=relations)
    assert call(serializer, "delete", restaurant).status_code == 204
    assert column(m.Waiter, "restaurant") == left


@pytest.mark.parametrize("blocker", [m.Booking, m.Bill], ids=["PROTECT", "RESTRICT"])
def test_a_blocked_deletion_is_a_400_that_names_the_blocking_model(blocker):
    table = f.RestaurantFactory().tables.create(name="Window")
    blocker.objects.create(name="Eight o'clock", table=table)
    before = snapshot()
    response = call(nested(m.Restaurant, "name"), "delete", table.restaurant)
    assert (response.status_code, snapshot()) == (400, before)
    assert blocker._meta.verbose_name in errors_at(response.data)[0].lower()


def test_a_roots_own_delete_runs():
    licence = f.RestaurantFactory().licences.create(name="Wine")
    assert call(nested(m.Licence, "name"), "delete", licence).status_code == 204
    assert (stored(licence), column(m.ArchivedLicence, "name")) == (None, ["Wine"])


@pytest.mark.counts_statements
def test_deleting_costs_the_same_for_any_number_of_children():
    def cost(size):
        recipe = f.full_recipe(size)
        with statements() as run:
            assert call(CascadingRecipe, "delete", recipe).status_code == 204
        return len(run)

    cost(3)  # Fills the caches of content types and database features.
    assert cost(100) == cost(3)
