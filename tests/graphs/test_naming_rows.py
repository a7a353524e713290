"""Labels, scope and public ids where they meet lists of roots, slugs, nulls and own code."""

import pytest
from django.core.exceptions import ImproperlyConfigured
from rest_framework import serializers as s

from nested_crud import Relation
from tests.graphs.app.models import Card, Sticker
from tests.graphs.boards import OwnCode, board, boards, card, in_lane, refused, with_cards
from tests.graphs.test_sending_back import sent_back, showing
from tests.helpers import column, many, nested, one, save
from tests.testapp.models import Jar, Room

pytestmark = pytest.mark.django_db

MADE = "c600fcb6-f9d4-4f2a-a114-f7e6f1f02e50"


@pytest.mark.parametrize("base", [s.ModelSerializer, OwnCode])
@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("reference", [{"lid": "b"}, MADE])
def test_a_new_row_of_another_root_is_outside_the_tree(reference, is_nested, base):
    relations = {"lanes.cards.next": Relation(scope="tree", lookup_field="uuid")}
    field = {"next": one(Card, "uuid", "name")} if is_nested else {}
    names = ["uuid"] if is_nested else ["uuid", "next"]
    serializer = boards(*names, relations=relations, card_base=base, lane_base=base, **field)
    a, b = {"name": "a", "next": reference}, {"lid": "b", "uuid": MADE, "name": "b"}

    errors = refused(serializer, [with_cards(a), with_cards(b)], many=True)

    assert errors == {"0.lanes.0.cards.0.next": "does_not_exist"}
    save(serializer, [with_cards(), with_cards(a, b)], many=True)
    assert card("a").next == card("b")


def test_a_new_private_row_cannot_be_shared_by_its_label():
    relations = {"lanes.cards.stickers": Relation(scope="parent")}
    serializer = boards(stickers=many(Sticker, "name"), relations=relations)
    a = {"name": "a", "stickers": [{"lid": "s", "name": "star"}]}

    errors = refused(serializer, with_cards(a, {"name": "b", "stickers": [{"lid": "s"}]}))

    assert errors == {"lanes.0.cards.1.stickers.0": "does_not_exist"}


def test_a_slug_that_two_new_rows_have_names_neither():
    field = s.SlugRelatedField("name", queryset=Card.objects.all(), required=False)
    a, b = {"name": "a", "next": "b"}, {"name": "b"}

    errors = refused(boards(next=field), with_cards(a, b, dict(b)))

    assert errors == {"lanes.0.cards.0.next": "does_not_exist"}
    save(boards(next=field), with_cards(a, b))
    assert card("a").next == card("b")


def test_a_nullable_field_cannot_be_the_lookup_field():
    relations = {"jars": Relation(lookup_field="code")}
    serializer = nested(Room, "name", jars=many(Jar, "code"), relations=relations)

    with pytest.raises(ImproperlyConfigured, match="'code', which can be null"):
        save(serializer, {"name": "Pantry"})


@pytest.mark.parametrize(
    "declared",
    [
        {"code": s.ReadOnlyField()},
        {"id": s.ReadOnlyField(source="code")},
        {"id": s.SerializerMethodField(), "get_id": lambda self, row: row.code},
    ],
)
def test_a_row_whose_shown_id_is_null_is_known_by_its_values(declared):
    room = Room.objects.create(name="Pantry")
    keys = [room.jars.create(name=name, code=code).pk for name, code in (("a", "A"), ("b", None))]
    serializer = nested(Room, jars=showing(Jar, "name", **declared)(many=True))

    shown = sent_back(serializer, Room.objects.get)
    shown["jars"][0]["name"] = "edited"
    save(serializer, shown, room)

    assert column(Jar, "pk", "name") == [(keys[0], "edited"), (keys[1], "b")]


class KnownKeysOnly(s.ModelSerializer):
    def to_internal_value(self, data):
        return super().to_internal_value({key: data[key] for key in data if key in self.fields})


class Enveloped(s.ModelSerializer):
    def to_internal_value(self, data):
        return super().to_internal_value(data["attributes"])


def test_a_label_outlives_code_that_rebuilds_its_item():
    cards = [{"name": "a", "next": {"lid": "b"}}, {"lid": "b", "name": "b"}]

    save(boards("next", card_base=KnownKeysOnly), with_cards(*cards))

    assert card("a").next == card("b")


@pytest.mark.parametrize("is_stored", [True, False])
def test_a_destroy_that_only_own_code_finds_is_refused(is_stored):
    root = board(todo="a")
    row = {"id": card("a").pk} if is_stored else {"name": "b"}
    data = in_lane("todo", [{"attributes": {**row, "_destroy": True}}])

    errors = refused(boards(card_base=Enveloped), data, root)

    assert errors == {"lanes.upsert.0.cards.0._destroy": "invalid"}
