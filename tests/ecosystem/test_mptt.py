"""django-mptt: after any write, its numbering agrees with the parent keys."""

import random

import pytest

from nested_crud import Relation
from nested_crud.serializers import RecursiveSerializer
from tests.ecosystem.app.models import Period, Room
from tests.helpers import call, codes, column, nested, refuse, save

pytestmark = pytest.mark.django_db

PeriodSerializer = nested(
    Period,
    "name",
    "parentId",
    children=RecursiveSerializer(many=True, required=False),
    relations={"children": Relation(adopt=True)},
)


def node(name, *children):
    return {"name": name, "children": list(children)}


def kept(name, *children):
    return {"id": get(name).pk, "children": list(children)}


def get(name):
    return Period.objects.get(name=name)


def descendants():
    """Each row's descendants by the numbering, which must be whole and match the keys."""
    rows = list(Period.objects.all())

    def below(row):
        children = [one for one in rows if one.parent_id == row.pk]
        assert all(child.level == row.level + 1 for child in children)
        return children + [deeper for child in children for deeper in below(child)]

    for row in rows:
        assert set(row.get_descendants()) == set(below(row)), row.name
        assert row.get_descendant_count() == len(below(row)), row.name
    return {row.name: "".join(sorted(one.name for one in below(row))) for row in rows if below(row)}


@pytest.fixture
def root():
    return save(
        PeriodSerializer,
        node("r", node("a", node("b"), node("c", node("d"))), node("e", node("f"))),
    )


def test_create(root):
    assert descendants() == {"r": "abcdef", "a": "bcd", "c": "d", "e": "f"}
    assert root.get_descendant_count() == 6


def test_several_trees_at_once():
    save(PeriodSerializer, [node("a", node("b")), node("c", node("d"))], many=True)

    assert descendants() == {"a": "b", "c": "d"}


def test_add_and_rename(root):
    payload = {
        "name": "R",
        "children": [{**kept("a", node("x"), kept("b")), "name": "A"}, kept("e")],
    }

    save(PeriodSerializer, payload, root)

    assert descendants() == {"R": "Abex", "A": "bx"}


def test_remove_several_branches(root):
    save(PeriodSerializer, {"children": [kept("a", kept("c")), node("x")]}, root)

    assert descendants() == {"r": "acx", "a": "c"}


def test_move_branches_within_a_payload(root):
    payload = {"children": [kept("a", kept("f")), kept("e", kept("b"), kept("c", kept("d")))]}

    save(PeriodSerializer, payload, root)

    assert descendants() == {"r": "abcdef", "a": "f", "c": "d", "e": "bcd"}


def test_move_by_parent_id(root):
    save(PeriodSerializer, {"parentId": get("f").pk}, get("a"))
    save(PeriodSerializer, {"parentId": None}, get("e"))

    assert descendants() == {"e": "abcdf", "f": "abcd", "a": "bcd", "c": "d"}


def test_a_loop_is_refused(root):
    assert codes(refuse(PeriodSerializer, {"parentId": get("d").pk}, get("a"))) == {
        "parentId": "cycle"
    }


def test_delete(root):
    call(PeriodSerializer, "delete", get("a"))

    assert descendants() == {"r": "ef", "e": "f"}


@pytest.mark.parametrize("seed", range(12))
def test_any_reshuffle(root, seed):
    chance = random.Random(seed)
    rows = [kept(name) for name in chance.sample("abcdef", 4)] + [node("x"), node("y")]
    chance.shuffle(rows)
    placed = [{"children": []}]
    for row in rows:
        chance.choice(placed)["children"].append(row)
        placed.append(row)

    save(PeriodSerializer, placed[0], root)

    assert len(descendants()["r"]) == 6


def test_order_insertion_by():
    serializer = nested(Room, "name", children=RecursiveSerializer(many=True, required=False))
    root = save(serializer, node("r", node("c", node("z"), node("y")), node("a"), node("b")))
    assert column(root.get_descendants(), "name") == list("abcyz")
    keys = dict(column(Room, "name", "pk"))
    renamed = [{"id": keys[old], "name": new} for old, new in ("af", "be", "cd")]

    save(serializer, {"children": renamed}, root)

    assert column(root.get_descendants(), "name", "lft") == list(
        zip("dyzef", (2, 3, 5, 8, 10), strict=True)
    )
