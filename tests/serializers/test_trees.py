"""Self-referencing trees, and the limits on depth and size."""

import pytest

from nested_crud import Relation
from nested_crud.serializers import RecursiveSerializer
from tests.factories import CategoryFactory
from tests.helpers import codes, column, errors_at, nested, refuse, reply, save, stored
from tests.testapp.models import Category
from tests.testapp.serializers import CategorySerializer

pytestmark = pytest.mark.django_db

Adopting = nested(
    Category,
    "name",
    children=RecursiveSerializer(many=True, required=False),
    relations={"children": Relation(adopt=True)},
)
Upward = nested(Category, "name", parent=RecursiveSerializer(required=False, allow_null=True))


def chain(depth):
    node = {"name": "leaf"}
    for level in range(depth - 1):
        node = {"name": f"level {level}", "children": [node]}
    return node


def parents():
    return dict(column(Category, "name", "parent__name"))


@pytest.fixture
def line():
    food = CategoryFactory(name="Food")
    soup = CategoryFactory(name="Soup", parent=food)
    return food, soup, CategoryFactory(name="Broth", parent=soup)


def test_a_tree_is_created_and_shown():
    children = [{"name": "Soup", "children": [{"name": "Broth"}]}, {"name": "Cake"}]
    data = reply(CategorySerializer, {"name": "Food", "children": children})
    assert parents() == {"Food": None, "Soup": "Food", "Broth": "Soup", "Cake": "Food"}
    (broth,) = data["children"][0]["children"]
    assert (broth["name"], broth["children"]) == ("Broth", [])


def test_a_chain_of_parents_is_created_upward():
    save(Upward, {"name": "Broth", "parent": {"name": "Soup", "parent": {"name": "Food"}}})
    assert parents() == {"Food": None, "Soup": "Food", "Broth": "Soup"}


def test_a_deep_row_is_edited(line):
    food, soup, broth = line
    children = [{"id": soup.pk, "children": [{"id": broth.pk, "name": "Stock"}]}]
    save(CategorySerializer, {"children": children}, food)
    assert parents() == {"Food": None, "Soup": "Food", "Stock": "Soup"}


def test_a_left_out_branch_goes_whole(line):
    save(CategorySerializer, {"children": []}, line[0])
    assert parents() == {"Food": None}


def test_a_row_is_moved_out_of_a_branch_that_goes(line):
    food, _soup, broth = line
    save(Adopting, {"children": [{"id": broth.pk}]}, food)
    assert parents() == {"Food": None, "Broth": "Food"}


def test_parent_and_child_trade_places(line):
    food, soup, broth = line
    save(Adopting, {"children": [{"id": broth.pk, "children": [{"id": soup.pk}]}]}, food)
    assert parents() == {"Food": None, "Broth": "Food", "Soup": "Broth"}


@pytest.mark.parametrize("ancestor", [0, 1, 2], ids=["grandparent", "parent", "itself"])
def test_a_row_cannot_adopt_its_ancestor(line, ancestor):
    errors = refuse(Adopting, {"children": [{"id": line[ancestor].pk}]}, stored(line[2]))
    assert errors_at(errors, "children")


@pytest.mark.parametrize("descendant", [0, 1, 2], ids=["itself", "child", "grandchild"])
def test_a_row_cannot_move_under_its_descendant(line, descendant):
    assert errors_at(refuse(Upward, {"parentId": line[descendant].pk}, line[0]), "parentId")


def test_an_error_deep_in_the_tree_stands_at_its_place():
    data = {"name": "Food", "children": [{"name": "Soup", "children": [{"name": "Broth"}, {}]}]}
    assert codes(refuse(CategorySerializer, data)) == {"children.0.children.1.name": "required"}


def test_thirty_levels_are_accepted():
    data = reply(CategorySerializer, chain(30))
    assert (data["name"], Category.objects.count()) == ("level 28", 30)


@pytest.mark.parametrize("depth", [40, 2000])
def test_a_tree_deeper_than_the_limit_is_refused(depth):
    (message,) = errors_at(refuse(CategorySerializer, chain(depth)))
    assert "32" in message


def test_the_limit_on_depth_is_a_setting(settings):
    settings.NESTED_CRUD = {"MAX_DEPTH": 3}
    assert errors_at(refuse(CategorySerializer, chain(5)))
    assert save(CategorySerializer, chain(3)).pk


def test_the_limit_on_rows_counts_the_whole_payload(settings):
    settings.NESTED_CRUD = {"MAX_ROWS": 5}
    assert errors_at(refuse(CategorySerializer, {"name": "Food", "children": [chain(3), chain(3)]}))
    assert save(CategorySerializer, {"name": "Food", "children": [chain(2), chain(2)]}).pk
