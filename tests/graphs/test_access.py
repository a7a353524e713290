"""`scope` and `lookup_field`: a row out of reach looks like one that does not exist."""

from itertools import pairwise
from uuid import uuid4

import pytest
from django.core.exceptions import ImproperlyConfigured
from rest_framework.serializers import UUIDField

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.graphs.app.models import Board, Card, Lane, Sticker, Task
from tests.graphs.boards import OwnCode, board, boards, card, in_lane, lane, refusal, refused
from tests.helpers import MISSING, call, column, many, nested, one, reply, save, statements

pytestmark = pytest.mark.django_db

TREE = Relation(scope="tree")
LISTS = [
    lambda key: {"cards": [key]},
    lambda key: {"cards": [{"id": key}]},
    lambda key: {"cards": [{"id": key, "name": "edited"}]},
    lambda key: {"cards": [{"id": key, "_destroy": True}]},
    lambda key: {"cardsIds": [key]},
    lambda key: {"cards": {"upsert": [key]}},
    lambda key: {"cards": {"remove": [key]}},
]
SINGLES = [
    lambda key: {"next": key},
    lambda key: {"next": {"id": key}},
    lambda key: {"nextId": key},
]


def alike(serializer, root, payload, hidden, missing=MISSING):
    errors = [repr(refusal(serializer, payload(key), root)) for key in (hidden, missing)]
    assert "does_not_exist" in errors[0]
    assert errors[0].replace(f'"{hidden}"', "") == errors[1].replace(f'"{missing}"', "")


def lanes_of():
    return column(Card, "name", "lane__name")


@pytest.mark.parametrize("base", [None, OwnCode])
@pytest.mark.parametrize("old_lane", ["unsent", "emptied", "removed"])
@pytest.mark.parametrize("first", [True, False])
def test_a_child_moves_within_its_tree_with_all_under_it(base, old_lane, first):
    root = board(todo="a", done="b")
    task = card("a").tasks.create(name="t")
    rows = [{"id": lane("done").pk, "cards": [card("b").pk, card("a").pk]}]
    if old_lane == "emptied":
        rows.insert(0 if first else 1, {"id": lane("todo").pk, "cards": []})
    data = {"lanes": rows if old_lane == "removed" else {"upsert": rows}}
    save(boards(relations={"lanes.cards": TREE}, lane_base=base), data, root)
    assert lanes_of() == [("a", "done"), ("b", "done")]
    assert list(card("a").tasks.all()) == [task]


def test_a_child_listed_under_two_parents_is_refused():
    root = board(todo="a", done="")
    rows = [{"id": lane(name).pk, "cards": [card("a").pk]} for name in ("todo", "done")]
    errors = refused(boards(relations={"lanes.cards": TREE}), {"lanes": rows}, root)
    assert errors == {"lanes.1.cards.0": "duplicate"}


@pytest.mark.parametrize("spell", LISTS)
@pytest.mark.parametrize(("scope", "hidden"), [("tree", "x"), ("parent", "b"), (None, "b")])
def test_a_child_outside_the_scope_does_not_exist(spell, scope, hidden):
    root, _ = board(todo="a", done="b"), board(other="x")
    serializer = boards(relations={"lanes.cards": Relation(scope=scope)})

    def payload(key):
        return {"lanes": {"upsert": [{"id": lane("todo").pk, **spell(key)}]}}

    alike(serializer, root, payload, card(hidden).pk)


def test_any_takes_a_child_from_another_root():
    root, _ = board(todo=""), board(other="x")
    save(
        boards(relations={"lanes.cards": Relation(scope="any")}),
        in_lane("todo", [card("x").pk]),
        root,
    )
    assert lanes_of() == [("x", "todo")]


@pytest.mark.parametrize("spell", SINGLES)
@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("base", [{}, {"card_base": OwnCode}])
def test_a_key_reaches_its_own_tree_alone(spell, is_nested, base):
    root, _ = board(todo="a", done="b"), board(other="x")
    field = {"next": one(Card, "name")} if is_nested else {}
    serializer = boards(
        *([] if field else ["next"]), relations={"lanes.cards.next": TREE}, **field, **base
    )

    def payload(key):
        return in_lane("todo", [{"id": card("a").pk, **spell(key)}])

    alike(serializer, root, payload, card("x").pk)
    save(serializer, payload(card("b").pk), root)
    assert card("a").next == card("b")


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("form", [list, lambda keys: {"upsert": keys}])
def test_parent_makes_shared_rows_private(is_nested, form):
    board(todo="ab")
    mine, theirs = (card(name).stickers.create(name="star") for name in "ab")
    field = {"stickers": many(Sticker, "name")} if is_nested else {}
    relations = {"stickers": Relation(scope="parent")}
    serializer = nested(Card, *([] if field else ["stickers"]), relations=relations, **field)
    alike(serializer, card("a"), lambda key: {"stickers": form([key])}, theirs.pk)
    save(serializer, {"stickers": form([mine.pk])}, card("a"))
    assert list(card("a").stickers.all()) == [mine]


def test_private_rows_are_matched_and_made_for_each_parent():
    relations = {"lanes.cards.stickers": Relation(scope="parent", match_on="name")}
    Sticker.objects.create(name="star")
    cards = [{"name": name, "stickers": [{"name": "star"}]} for name in "ab"]
    data = {"name": "P", "lanes": [{"name": "todo", "cards": cards}]}
    save(boards(stickers=many(Sticker, "name"), relations=relations), data)
    assert column(Sticker, "cards__name") == [None, "a", "b"]


def test_new_children_with_one_name_under_two_parents_are_two_rows():
    lanes = [{"name": name, "cards": [{"name": "a"}]} for name in ("todo", "done")]
    serializer = boards(relations={"lanes.cards": Relation(match_on="name")})
    save(serializer, {"name": "P", "lanes": lanes})
    assert lanes_of() == [("a", "todo"), ("a", "done")]


def test_each_root_of_a_list_has_its_own_tree():
    one_root, other = board(todo="a"), board(other="x")
    data = [{"id": one_root.pk, **in_lane("todo", [card("x").pk])}, {"id": other.pk}]
    errors = refused(boards(relations={"lanes.cards": TREE}), data, [one_root, other], many=True)
    assert errors == {"0.lanes.upsert.0.cards.0": "does_not_exist"}


def test_a_row_that_leaves_the_tree_after_validation_is_refused():
    root, _ = board(todo="a", done="b"), board(other="")
    serializer = boards(relations={"lanes.cards": TREE})(
        root, in_lane("todo", [card("b").pk]), partial=True
    )
    assert serializer.is_valid()
    Card.objects.filter(name="b").update(lane=lane("other"))
    with pytest.raises(Exception, match="does_not_exist"):
        serializer.save()
    assert lanes_of() == [("a", "todo"), ("b", "other")]


@pytest.mark.counts_statements
def test_moves_take_the_same_statements_for_any_number_of_rows():
    def count(size):
        Board.objects.all().delete()
        root = board(**{f"lane{n}": [f"card{n}"] for n in range(size)})
        rows = [
            {"id": lane(f"lane{n}").pk, "cards": [{"id": key, "next": key}]}
            for n in range(size)
            for key in [card(f"card{(n + 1) % size}").pk]
        ]
        for row, other in pairwise(rows):
            row["cards"][0]["next"] = other["cards"][0]["id"]
        rows[-1]["cards"][0]["next"] = None
        serializer = boards("next", relations={"lanes.cards": TREE, "lanes.cards.next": TREE})
        with statements() as run:
            save(serializer, {"lanes": rows}, root)
        return len(run)

    assert count(3) == count(12)


BY_UUID = Relation(lookup_field="uuid")
PUBLIC = {"lanes.cards": BY_UUID, "lanes.cards.next": BY_UUID, "first": BY_UUID}


def public_boards(*fields, relations=PUBLIC, **declared):
    uuid = UUIDField(source="uuid", read_only=True)
    return boards("next", *fields, relations=relations, id=uuid, **declared)


@pytest.mark.parametrize("spell", LISTS)
def test_a_public_id_names_a_row_and_nothing_else_does(spell):
    root, _ = board(todo="ab"), board(other="x")

    def payload(key):
        return {"lanes": {"upsert": [{"id": lane("todo").pk, **spell(key)}]}}

    alike(public_boards(), root, payload, str(card("x").uuid), str(uuid4()))
    assert refusal(public_boards(), payload(card("a").pk), root)
    kept = {card("a").pk, card("b").pk}
    save(public_boards(), payload(str(card("a").uuid)), root)
    assert set(column(lane("todo").cards, "pk")) <= kept


@pytest.mark.parametrize("spell", SINGLES)
def test_a_related_field_takes_and_shows_the_public_id(spell):
    root = board(todo="ab")
    a, b = (str(card(name).uuid) for name in "ab")
    assert refusal(public_boards(), in_lane("todo", [{"id": a, **spell(card("b").pk)}, b]), root)
    shown = reply(
        public_boards(), {"first": b, **in_lane("todo", [{"id": a, **spell(b)}, b])}, root
    )
    assert shown["first"] == b
    assert shown["lanes"][0]["cards"][0] == {"id": a, "name": "a", "next": b}


def test_the_primary_key_is_neither_shown_nor_taken():
    root = board(todo="a")
    serializer = boards("uuid", relations={"lanes.cards": BY_UUID})
    assert serializer(root).data["lanes"][0]["cards"] == [
        {"name": "a", "uuid": str(card("a").uuid)}
    ]
    for key in ("id", "pk"):
        errors = refused(serializer, in_lane("todo", [{key: card("a").pk, "name": "z"}]), root)
        assert errors == {f"lanes.upsert.0.cards.0.{key}": "does_not_exist"}


def test_a_writable_public_id_of_a_row_out_of_reach_creates_nothing():
    root, _ = board(todo=""), board(other="x")
    for options in ({}, {"scope": "tree"}, {"queryset": Card.objects.exclude(name="x")}):
        serializer = boards(
            "uuid", relations={"lanes.cards": Relation(lookup_field="uuid", **options)}
        )
        data = in_lane("todo", [{"uuid": str(card("x").uuid), "name": "z"}])
        assert refused(serializer, data, root) == {"lanes.upsert.0.cards.0.uuid": "does_not_exist"}


def test_unexpanded_output_and_id_keys_show_public_ids():
    board(todo="a")
    task, sticker = card("a").tasks.create(name="t"), card("a").stickers.create(name="s")
    relations = {
        "tasks": Relation(lookup_field="uuid", eager=False),
        "stickers": BY_UUID,
        "lane": BY_UUID,
    }
    serializer = nested(
        Card, "stickersIds", "laneId", tasks=many(Task, "uuid"), relations=relations
    )
    shown = serializer(card("a")).data
    assert (shown["tasks"], shown["stickersIds"]) == ([str(task.uuid)], [str(sticker.uuid)])
    assert shown["laneId"] == str(lane("todo").uuid)
    assert reply(serializer, shown, card("a"), partial=False) == shown


def test_a_dry_run_shows_public_ids():
    root = board(todo="abc")
    a, b, c = (str(card(name).uuid) for name in "abc")
    Card.objects.filter(name="a").update(next=card("b"))
    data = in_lane("todo", {"upsert": [{"id": a, "next": c}], "remove": [b]})
    changes = call(public_boards(), "patch", root, data, query="dry_run=true").data["changes"]
    cards = {(one["action"], one["pk"]): one["fields"] for one in changes if "card" in one["model"]}
    assert cards["update", a] == {"next": {"old": b, "new": c}}
    assert ("delete", b) in cards
    assert {pk for _, pk in cards} <= {a, b, c}


def test_a_dry_run_shows_the_public_id_of_a_root():
    root, serializer = board(), nested(Board, "name", id=UUIDField(source="uuid", read_only=True))
    (change,) = call(serializer, "patch", root, {"name": "N"}, query="dry_run=true").data["changes"]
    assert change["pk"] == str(root.uuid)


def test_a_child_must_show_its_public_id():
    with pytest.raises(ImproperlyConfigured, match=r"lookup_field needs 'uuid'.*CardSerializer"):
        save(boards(relations={"lanes.cards": BY_UUID}), {"name": "P", "lanes": [{"name": "l"}]})


def test_a_default_lookup_field_holds_where_it_fits(settings):
    settings.NESTED_CRUD = {"DEFAULTS": {"lookup_field": "uuid"}}
    shown = boards("uuid")(board(todo="a")).data["lanes"][0]
    assert (set(shown), set(shown["cards"][0])) == ({"id", "name", "cards"}, {"uuid", "name"})


def test_a_service_moves_rows_by_public_id():
    class Boards(NestedServiceMixin):
        model = Board
        relations = {"lanes": BY_UUID, "lanes.cards": Relation(lookup_field="uuid", scope="tree")}

    root = board(todo="a", done="")
    moved = {"uuid": lane("done").uuid, "cardsIds": [card("a").uuid]}
    Boards().update(root.pk, {"lanes": {"upsert": [moved]}})
    assert lanes_of() == [("a", "done")]
    assert Lane.objects.count() == 2
