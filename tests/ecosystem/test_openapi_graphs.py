"""Labels, `_destroy`, public ids and merging lists in the schema."""

import pytest
from rest_framework import serializers as s
from rest_framework.viewsets import ModelViewSet

from nested_crud import Relation
from tests.ecosystem.test_openapi import fits, generate, view_of
from tests.graphs.app.models import Board, Card, Lane, Sticker
from tests.graphs.boards import board, card, lane
from tests.graphs.test_sending_back import IDS, showing
from tests.helpers import call, many, nested, plain

UUID = "6f1f0d1e-3f0a-4d55-9d53-0f1c2b7a9e11"
LABEL = {"lid": "a"}
PUBLIC = Relation(lookup_field="uuid")


def schema_of(*views, split=False):
    return generate(*views, OAS_VERSION="3.1.0", COMPONENT_SPLIT_REQUEST=split)


def takes(schema, payload):
    return fits(schema, schema["paths"]["/v0/{id}/"]["patch"]["requestBody"], payload)


def gives(schema, response):
    assert response.status_code == 200, response.data
    answer = schema["paths"]["/v0/{id}/"]["patch"]["responses"]["200"]
    return fits(schema, answer, response.data)


def properties(schema, name):
    return schema["components"]["schemas"][name]["properties"]


def cards(**relations):
    stickers = many(Sticker, "uuid", "name")
    fields = ("name", "next", "blocks", "laneId")
    return nested(Card, *fields, stickers=stickers, relations=relations)


@pytest.mark.parametrize("key", ["next", "nextId", "laneId"])
def test_a_label_stands_for_one_row(key):
    schema = schema_of(view_of(cards()))

    assert takes(schema, {"lid": "a", key: LABEL})
    assert takes(schema, {key: 1})
    assert takes(schema, {key: None}) is (key != "laneId")
    assert not takes(schema, {key: {"lid": ["a"]}})


@pytest.mark.parametrize("key", ["blocks", "stickers"])
def test_a_label_stands_in_every_list(key):
    schema = schema_of(view_of(cards()))

    assert takes(schema, {key: [LABEL, 1], f"{key}Ids": [LABEL, 1]})
    assert takes(schema, {key: {"upsert": [LABEL, 1], "remove": [LABEL, 1]}})
    assert not takes(schema, {key: {"remove": [{"name": "a"}]}})


def test_only_a_nested_row_can_be_destroyed():
    schema = schema_of(view_of(cards()))

    assert properties(schema, "NestedStickerRequest")["_destroy"]["type"] == "boolean"
    assert "_destroy" not in properties(schema, "CardRequest")


def test_a_field_called_lid_keeps_its_schema():
    child = many(Sticker, lid=s.IntegerField(source="pk"))

    schema = schema_of(view_of(nested(Card, stickers=child)))

    for name in ("Sticker", "NestedStickerRequest"):
        assert properties(schema, name)["lid"]["type"] == "integer"


def test_replies_and_plans_have_labels_whichever_view_comes_first():
    sticker = plain(Sticker, "name")
    views = [view_of(sticker, ModelViewSet), view_of(nested(Card, stickers=sticker(many=True)))]

    schema = schema_of(*views)

    for name in ("Card", "Sticker"):
        assert properties(schema, name)["lid"]["readOnly"]
        assert "lid" not in schema["components"]["schemas"][name]["required"]
    assert "lid" in properties(schema, "NestedPlan")["changes"]["items"]["properties"]


@pytest.mark.parametrize("split", [False, True])
def test_under_lookup_field_no_primary_key_is_taken(split):
    relations = dict.fromkeys(["next", "blocks", "lane", "stickers"], PUBLIC)
    schema = schema_of(view_of(cards(**relations)), split=split)

    for value, expected in ((UUID, True), (1, False)):
        payloads = [
            *({key: value} for key in ("next", "nextId", "laneId")),
            *({key: [value]} for key in ("blocks", "blocksIds", "stickers", "stickersIds")),
            *({key: {"remove": [value]}} for key in ("blocks", "stickers")),
            {"stickers": [{"uuid": value}]},
        ]
        assert [takes(schema, payload) for payload in payloads] == [expected] * len(payloads)
    assert "id" not in properties(schema, "NestedCardStickersRequest")


@pytest.mark.django_db
@pytest.mark.parametrize("eager", [True, False])
def test_replies_with_public_ids_fit(eager):
    relations = dict.fromkeys(["next", "blocks", "lane"], PUBLIC)
    serializer = cards(**relations, stickers=Relation(lookup_field="uuid", eager=eager))
    schema = schema_of(view_of(serializer), view_of(plain(Sticker, "name"), ModelViewSet))
    board(todo="ab")
    other = str(card("b").uuid)

    for payload in ({}, {"next": other, "blocks": [other], "stickers": [{**LABEL, "name": "s"}]}):
        for query in ("dry_run=true", ""):
            assert gives(schema, call(serializer, "patch", card("a"), payload, query=query))
    assert "id" in properties(schema, "Sticker")
    assert "id" not in properties(schema, "CardStickers")


@pytest.mark.django_db
@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("kind", ["method", "uuid", "uuid as id"])
def test_the_id_that_a_child_shows_is_taken_bare(kind, split):
    def get_id(self, row) -> str:
        return row.code

    declared = {**IDS[kind], "get_id": get_id}
    serializer = nested(Lane, cards=showing(Card, "name", **declared)(many=True))
    schema, key = schema_of(view_of(serializer), split=split), next(iter(declared))
    board(todo="a")
    shown = serializer(lane("todo")).data["cards"][0][key]

    for payload in ({"cards": [shown]}, {"cardsIds": [shown]}, {"cards": {"remove": [shown]}}):
        assert takes(schema, payload)
        assert gives(schema, call(serializer, "patch", lane("todo"), payload))
    assert properties(schema, "NestedCardRequest")[key]["type"] == "string"


def test_a_list_that_merges_says_so():
    relations = {"lanes": Relation(patch="merge")}
    schema = schema_of(view_of(nested(Board, lanes=many(Lane, "name"), relations=relations)))

    request = properties(schema, "PatchedBoardRequest")
    assert "PATCH" in request["lanes"]["oneOf"][0]["description"]
    assert "PATCH" in request["lanesIds"]["description"]


@pytest.mark.django_db
def test_a_reply_without_a_file_fits_the_request():
    serializer = nested(Lane, cards=many(Card, "file"))
    board(todo="a")

    assert takes(schema_of(view_of(serializer), split=True), serializer(lane("todo")).data)
