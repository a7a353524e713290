"""New rows that refer to each other, by a label or by a key that the client made."""

from uuid import uuid4

import pytest
from django.core.exceptions import ImproperlyConfigured
from rest_framework.serializers import CharField, ModelSerializer, PrimaryKeyRelatedField, UUIDField

from nested_crud import Relation
from nested_crud.serializers import RecursiveSerializer
from nested_crud.services import NestedServiceMixin
from tests.graphs.app.models import Board, Card, Lane, Node, Wire
from tests.graphs.boards import OwnCode, board, boards, card, in_lane, refusal, refused, with_cards
from tests.helpers import (
    as_batches,
    call,
    column,
    errors_at,
    many,
    nested,
    one,
    plain,
    reply,
    save,
    statements,
    validated,
)
from tests.testapp.models import Category

pytestmark = pytest.mark.django_db

CODE = pytest.mark.parametrize(
    "bases",
    [
        {},
        {"card_base": OwnCode},
        {"lane_base": OwnCode},
        {"card_base": OwnCode, "lane_base": OwnCode},
    ],
    ids=["plain", "card", "lane", "both"],
)


def nexts():
    return column(Card, "name", "next__name")


@CODE
@pytest.mark.parametrize("spelling", ["next", "nextId", "next_id"])
@pytest.mark.parametrize("field", ["related", "nested", "id"])
def test_a_label_stands_for_its_row_before_and_after_it(bases, spelling, field):
    if field == "id" and spelling == "next":
        spelling = "nextId"
    serializer = {
        "related": lambda: boards("next", **bases),
        "nested": lambda: boards(next=one(Card, "name"), **bases),
        "id": lambda: boards("nextId", **bases),
    }[field]()
    lanes = [
        {"name": "todo", "cards": [{"lid": "a", "name": "a", spelling: {"lid": "c"}}]},
        {
            "name": "done",
            "cards": [{"name": "b", spelling: {"lid": "a"}}, {"lid": "c", "name": "c"}],
        },
    ]
    saved = save(serializer, {"name": "Plan", "first": {"lid": "c"}, "lanes": lanes})
    assert nexts() == [("a", "c"), ("b", "a"), ("c", None)]
    assert saved.first == card("c")


@CODE
def test_references_may_loop(bases):
    cards = [{"lid": a, "name": a, "next": {"lid": b}} for a, b in ("ab", "ba", "cc")]
    save(boards("next", **bases), with_cards(*cards))
    assert nexts() == [("a", "b"), ("b", "a"), ("c", "c")]


@CODE
@pytest.mark.parametrize("key", ["blocks", "blocksIds"])
def test_labels_and_ids_mix_in_a_list(bases, key):
    old = board(old="x").lanes.get().cards.get()
    cards = [{"name": "a", key: [{"lid": "b"}, old.pk]}, {"lid": "b", "name": "b"}]
    save(boards("blocks", **bases), with_cards(*cards))
    assert column(card("a").blocks, "name") == ["x", "b"]


@pytest.mark.counts_statements
def test_statements_do_not_depend_on_the_length_of_a_chain():
    def count(size):
        cards = [{"lid": n, "name": "n", "next": {"lid": (n + 1) % size}} for n in range(size)]
        with statements() as run:
            save(boards("next"), with_cards(*cards))
        return len(as_batches(run))

    assert count(3) == count(40)


def test_the_reply_and_the_plan_repeat_the_labels():
    data = with_cards({"name": "a", "next": {"lid": "b"}}, {"lid": "b", "name": "b"}, lid="root")
    preview = call(boards("next"), "post", data=data, query="dry_run=true").data["changes"]
    assert [change.get("lid") for change in preview[:4]] == ["root", None, None, "b"]
    assert preview[2]["fields"]["next"]["new"] == {"lid": "b"}
    shown = reply(boards("next"), data)
    a, b = shown["lanes"][0]["cards"]
    assert (shown["lid"], b["lid"], a["next"], "lid" in a) == ("root", "b", b["id"], False)
    assert not validated(boards("next"), shown, Board.objects.get()).plan()


def test_a_label_on_a_stored_row_stands_for_that_row():
    root = board(todo="ab")
    cards = [{"id": card("a").pk, "next": {"lid": "b"}}, {"id": card("b").pk, "lid": "b"}]
    save(boards("next"), in_lane("todo", cards), root)
    assert nexts() == [("a", "b"), ("b", None)]


@pytest.mark.parametrize("serializer", [boards("next"), boards(next=one(Card, "name"))])
@pytest.mark.parametrize(
    ("first", "second", "at", "code", "word"),
    [
        ({"next": {"lid": "zed"}}, {}, "0.next", "unknown_label", "zed"),
        ({"lid": "zed"}, {"lid": "zed"}, "1.lid", "duplicate_label", "zed"),
        ({"next": {"lid": "root"}}, {}, "0.next", "incorrect_label", "root"),
        ({"next": {"lid": ["zed"]}}, {}, "0.next", "invalid", "label"),
        ({"lid": {}}, {}, "0.lid", "invalid", "label"),
    ],
)
def test_a_wrong_label_is_refused_by_name(serializer, first, second, at, code, word):
    data = with_cards({"name": "a", **first}, {"name": "b", **second}, lid="root")
    assert refused(serializer, data) == {f"lanes.0.cards.{at}": code}
    assert word in errors_at(refusal(serializer, data))[0]


@pytest.mark.parametrize("where", ["field", "option"])
def test_a_new_row_is_held_to_the_queryset(where):
    rows = Card.objects.filter(is_open=True)
    field = PrimaryKeyRelatedField(
        queryset=rows if where == "field" else Card.objects.all(), required=False
    )
    relations = {"lanes.cards.next": Relation(queryset=rows)} if where == "option" else None
    serializer = boards("is_open", next=field, relations=relations)
    a, b = {"name": "a", "next": {"lid": "b"}}, {"lid": "b", "name": "b"}
    errors = refused(serializer, with_cards(a, {**b, "is_open": False}))
    assert errors == {"lanes.0.cards.0.next": "does_not_exist"}
    save(serializer, with_cards(a, b))
    assert nexts() == [("a", "b"), ("b", None)]


def circuits(node_base=ModelSerializer, wire_base=ModelSerializer):
    nodes = plain(
        Node,
        "name",
        base=node_base,
        meta={"extra_kwargs": {"id": {"read_only": False, "required": False}}},
    )
    return nested(
        Board,
        "name",
        wires=many(Wire, "start", "end", base=wire_base),
        nodes=nodes(many=True),
    )


@pytest.mark.parametrize("node_base", [ModelSerializer, OwnCode])
@pytest.mark.parametrize("wire_base", [ModelSerializer, OwnCode])
@pytest.mark.parametrize("key", ["end", "endId"])
def test_required_keys_wait_for_rows_named_by_label_or_by_their_own_key(node_base, wire_base, key):
    made = str(uuid4())
    wires = [{"start": {"lid": "in"}, key: made}]
    nodes = [{"lid": "in", "name": "in"}, {"id": made, "name": "out"}]
    shown = reply(circuits(node_base, wire_base), {"name": "Amp", "wires": wires, "nodes": nodes})
    assert column(Wire, "start__name", "end__name") == [("in", "out")]
    assert shown["wires"][0]["end"] == made


def test_a_key_that_no_row_has_is_still_refused():
    wires, nodes = [{"start": {"lid": "a"}, "end": str(uuid4())}], [{"lid": "a", "name": "a"}]
    data = {"name": "Amp", "wires": wires, "nodes": nodes}
    assert refused(circuits(), data) == {"wires.0.end": "does_not_exist"}


@CODE
@pytest.mark.parametrize("is_nested", [False, True])
def test_a_public_id_that_the_client_made_names_a_new_row(bases, is_nested):
    by_uuid, made = Relation(lookup_field="uuid"), str(uuid4())
    field = {"next": one(Card, "uuid", "name")} if is_nested else {}
    serializer = boards(
        *([] if is_nested else ["next"]),
        uuid=UUIDField(required=False),
        relations={"lanes.cards": by_uuid, "lanes.cards.next": by_uuid},
        **bases,
        **field,
    )
    save(serializer, with_cards({"name": "a", "next": made}, {"uuid": made, "name": "b"}))
    assert nexts() == [("a", "b"), ("b", None)]
    assert str(card("b").uuid) == made


def test_nested_children_cannot_loop():
    serializer = nested(
        Category, "name", "parent", children=RecursiveSerializer(many=True, required=False)
    )
    data = {"name": "a", "parent": {"lid": "b"}, "children": [{"lid": "b", "name": "b"}]}
    assert set(refused(serializer, data).values()) == {"cycle"}


@pytest.mark.not_on_path("dry-run", reason="Only the write can find this mistake.")
def test_own_code_that_hides_a_labelled_row_is_told_so():
    class ByHand(ModelSerializer):
        def create(self, validated_data):
            cards = validated_data.pop("cards")
            lane = Lane.objects.create(**validated_data)
            Card.objects.bulk_create(Card(lane=lane, **one) for one in cards)
            return lane

    data = with_cards({"lid": "a", "name": "a"}, first={"lid": "a"})
    with pytest.raises(ImproperlyConfigured, match=r"lanes\.0\.cards\.0.*super"):
        save(boards(lane_base=ByHand), data)
    assert not Board.objects.exists()


def test_a_field_called_lid_keeps_its_meaning():
    cards = many(Card, lid=CharField(source="name"))
    serializer = nested(Board, "name", lanes=many(Lane, "name", cards=cards))
    save(serializer, with_cards({"lid": "flat"}, {"lid": "flat"}))
    assert column(Card, "name") == ["flat", "flat"]


def test_a_label_holds_across_a_list_of_roots():
    data = [{"name": "x", "first": {"lid": "a"}}, with_cards({"lid": "a", "name": "a"})]
    save(boards(), data, many=True)
    assert column(Board, "first__name") == ["a", None]


@pytest.mark.parametrize("batch_size", [1, 10])
def test_each_item_of_a_service_has_its_own_labels(batch_size):
    class Boards(NestedServiceMixin):
        model = Board
        relations = {"lanes": Relation(), "lanes.cards": Relation()}

    items = [with_cards({"lid": "a", "name": name}, first={"lid": "a"}) for name in "xy"]
    Boards().save_many(items, batch_size=batch_size)
    assert column(Board, "first__name") == ["x", "y"]
    plan = Boards().plan(items[0])
    assert [change.lid for change in plan.changes if change.action == "create"] == [None, None, "a"]
