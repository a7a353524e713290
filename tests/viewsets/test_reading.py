"""List and detail: a fixed number of queries, and ``?expand=``."""

import pytest

from nested_crud import Relation
from tests import factories as f
from tests.helpers import call, many, nested, one, statements
from tests.testapp import models as m
from tests.testapp.serializers import CategorySerializer, OrderSerializer, RecipeSerializer

pytestmark = pytest.mark.django_db

LAZY = Relation(eager=False)
LazySteps = nested(m.Step, "text", tips=many(m.Tip, "text"), relations={"tips": LAZY})
LazyRecipe = nested(
    m.Recipe,
    "title",
    cookbook=one(m.Cookbook, "title"),
    tags=many(m.Tag, "name"),
    steps=LazySteps(many=True, required=False),
    relations={"cookbook": LAZY, "tags": LAZY, "steps": LAZY},
)


def cost(serializer, instance=None, query=""):
    with statements() as run:
        assert call(serializer, "get", instance, query=query).status_code == 200
    return len(run)


def test_list_and_detail_join_single_rows_and_fetch_each_list_once():
    f.full_recipe()
    recipe = f.full_recipe(size=10)
    expected = len(["recipes with cookbook and publisher", "tags", "steps", "tips", "notes"])
    assert cost(RecipeSerializer) == cost(RecipeSerializer, recipe) == expected


def commented_recipe():
    f.RecipeFactory().comments.create(text="Good")


def befriended_chef():
    f.ProfileFactory(chef__address=f.AddressFactory()).chef.friends.add(f.ProfileFactory().chef)


def category_branch():
    f.CategoryFactory(parent=f.CategoryFactory(parent=f.CategoryFactory()))


ChefSerializer = nested(
    m.Chef,
    address=one(m.Address, "city"),
    friends=many(m.Chef, "name", profile=one(m.Profile, "bio")),
)


@pytest.mark.parametrize(
    ("serializer", "add", "query"),
    [
        pytest.param(RecipeSerializer, f.full_recipe, "", id="nested"),
        pytest.param(nested(m.Recipe, "tagsIds", "notesIds"), f.full_recipe, "", id="id lists"),
        pytest.param(nested(m.Recipe, "tags", "cookbook"), f.full_recipe, "", id="related fields"),
        pytest.param(LazyRecipe, f.full_recipe, "", id="lazy"),
        pytest.param(LazyRecipe, f.full_recipe, "expand=cookbook,steps.tips", id="expanded"),
        pytest.param(OrderSerializer, f.WishFactory, "", id="soft delete"),
        pytest.param(ChefSerializer, befriended_chef, "", id="one-to-one"),
        pytest.param(CategorySerializer, category_branch, "", id="tree"),
        pytest.param(
            nested(m.Recipe, comments=many(m.Comment, "text")), commented_recipe, "", id="generic"
        ),
    ],
)
def test_a_long_list_costs_as_much_as_a_short_one(serializer, add, query):
    add()
    short = cost(serializer, query=query)
    for _ in range(5):
        add()
    assert cost(serializer, query=query) == short


def test_soft_deleted_rows_are_not_shown(client):
    line, gone = f.LineFactory(), f.OrderFactory(is_deleted=True)
    f.LineFactory(order=line.order, is_deleted=True)
    (order,) = client.get("/kitchen/orders/").json()
    assert [shown["id"] for shown in order["lines"]] == [line.pk]
    assert client.get(f"/kitchen/orders/{gone.pk}/").status_code == 404


@pytest.mark.parametrize(
    ("query", "expanded"),
    [
        ("", set()),
        ("expand=", set()),
        ("expand=tags", {"tags"}),
        ("expand=tags,cookbook", {"tags", "cookbook"}),
        ("expand=steps", {"steps"}),
    ],
)
def test_expand_names_the_lazy_relations_to_show_in_full(query, expanded):
    recipe = f.full_recipe(size=1)
    data = call(LazyRecipe, "get", recipe, query=query).data
    shown = {"cookbook": data["cookbook"], "tags": data["tags"][0], "steps": data["steps"][0]}
    assert {name for name, value in shown.items() if not isinstance(value, int)} == expanded


def test_expand_takes_dotted_paths():
    tip = f.TipFactory()

    def tips(query):
        return call(LazyRecipe, "get", tip.step.recipe, query=query).data["steps"][0]["tips"]

    assert tips("expand=steps") == [tip.pk]
    assert tips("expand=steps.tips") == [{"id": tip.pk, "text": tip.text}]


def test_expand_applies_to_the_reply_to_a_write():
    data = {"title": "Soup", "tags": [{"name": "hot"}]}
    response = call(LazyRecipe, "post", None, data, query="expand=tags")
    assert response.data["tags"] == [{"id": m.Tag.objects.get().pk, "name": "hot"}]
