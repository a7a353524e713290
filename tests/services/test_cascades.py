import pytest
from rest_framework.exceptions import ValidationError

from nested_crud import Relation
from tests.helpers import codes, column, statements
from tests.services.declared import service
from tests.testapp import models as m

SETTINGS = {
    "none": Relation(create=False, update=False),
    "create": Relation(update=False),
    "update": Relation(create=False),
    "delete": Relation(create=False, update=False, cascade_delete=True),
    "all": Relation(cascade_delete=True),
}
CASCADE = Relation(cascade_delete=True)


def is_allowed(call, *args):
    try:
        call(*args)
    except ValidationError:
        return False
    return True


@pytest.mark.parametrize("setting", SETTINGS)
def test_each_setting_allows_what_it_names(setting):
    recipes = service(m.Recipe, {"cookbook": SETTINGS[setting]})
    book = m.Cookbook.objects.create(title="Winter")
    recipe = recipes.create({"title": "Soup", "cookbookId": book.pk})
    outcome = {
        "create": is_allowed(recipes.create, {"title": "Pie", "cookbook": {"title": "New"}}),
        "update": is_allowed(
            recipes.update, recipe.pk, {"cookbook": {"id": book.pk, "title": "X"}}
        ),
    }
    recipes.delete(recipe.pk)
    outcome["delete"] = not m.Cookbook.objects.filter(pk=book.pk).exists()
    assert outcome == {name: setting in (name, "all") for name in outcome}


def test_a_cascade_follows_chains_and_spares_what_is_shared():
    recipes = service(m.Recipe, dict.fromkeys(["cookbook", "cookbook.publisher", "tags"], CASCADE))
    book = {"title": "Winter", "publisher": {"name": "Ladle"}}
    soup = recipes.create(
        {"title": "Soup", "cookbook": book, "tags": [{"name": "a"}, {"name": "b"}]}
    )
    pie = recipes.create({"title": "Pie", "cookbook": soup.cookbook, "tags": [soup.tags.all()[0]]})
    recipes.delete(soup.pk)
    assert (column(m.Tag, "name"), column(m.Cookbook, "publisher__name")) == (["a"], ["Ladle"])
    recipes.delete(pie.pk)
    assert [model.objects.count() for model in (m.Recipe, m.Tag, m.Cookbook, m.Publisher)] == [
        0
    ] * 4


@pytest.mark.parametrize("relation", ["mentors", "friends"])
def test_a_cascade_ends_on_a_cycle(relation):
    chefs = [m.Chef.objects.create(name=name) for name in "abc"]
    m.Chef.objects.create(name="apart")
    for chef, other in zip(chefs, [*chefs[1:], chefs[0]], strict=True):
        getattr(chef, relation).add(other)
    service(m.Chef, {relation: Relation(cascade_delete=True, recursive=True)}).delete(chefs[0].pk)
    assert column(m.Chef, "name") == ["apart"]


@pytest.mark.counts_statements
def test_a_cascade_costs_statements_per_relation():
    relations = {
        "steps": Relation(order_field="position"),
        "steps.tips": Relation(),
        "tags": CASCADE,
    }
    recipes, counts = service(m.Recipe, relations), []
    for size in (3, 300):
        steps = [{"text": "a", "tips": [{"text": "b"}]}] * size
        tags = [{"name": str(number)} for number in range(size)]
        recipe = recipes.create({"title": "Soup", "steps": steps, "tags": tags})
        with statements() as run:
            recipes.delete(recipe.pk)
        counts.append(len(run))
    assert counts[0] == counts[1]
    assert [model.objects.count() for model in (m.Recipe, m.Step, m.Tip, m.Tag)] == [0] * 4


def test_a_protected_row_is_named():
    restaurant = m.Restaurant.objects.create(name="A")
    restaurant.tables.create(name="1").bookings.create(name="B")
    with pytest.raises(ValidationError, match="Booking") as raised:
        service(m.Restaurant).delete(restaurant.pk)
    assert codes(raised.value.detail) == {"non_field_errors": "protected"}
    assert m.Table.objects.count() == 1
