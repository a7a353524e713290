"""What a GET returned, sent back, changes nothing. With one value edited, it changes that value."""

from datetime import datetime, timezone

import pytest
from django.core.checks import run_checks
from django.core.files.base import ContentFile
from django.db.models import Prefetch
from django.http import QueryDict
from django.urls import path
from rest_framework import serializers as s

from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializer
from nested_crud.viewsets import NestedModelViewSet
from tests.graphs.app.models import Board, Card, Lane, Sticker, Task, Theme
from tests.graphs.boards import OwnCode, board, card, everything, lane, refused
from tests.helpers import (
    as_json,
    column,
    many,
    nested,
    one,
    plain,
    reply,
    save,
    statements,
    writes,
)

pytestmark = pytest.mark.django_db


def showing(model, *fields, base=s.ModelSerializer, meta=None, **declared):
    """A serializer class with just these fields."""
    names = [*fields, *(name for name, one in declared.items() if isinstance(one, s.Field))]
    return plain(model, base=base, meta={"fields": names, **(meta or {})}, **declared)


def lanes(cards, **options):
    return nested(Lane, "name", cards=cards(many=True), relations={"cards": Relation(**options)})


def sent_back(serializer, read):
    """Send the reply back, which must write nothing. Returns it."""
    shown = as_json(serializer(read()).data)
    with statements() as run:
        assert reply(serializer, shown, read(), partial=False)["id"] == shown["id"]
    assert writes(run) == []
    return shown


IDS = {
    "method": {"id": s.SerializerMethodField(), "get_id": lambda self, row: f"card-{row.pk}"},
    "property": {"id": s.ReadOnlyField(source="code")},
    "uuid": {"uuid": s.UUIDField(read_only=True)},
    "uuid as id": {"id": s.UUIDField(source="uuid", read_only=True)},
}


@pytest.mark.parametrize("declared", IDS.values(), ids=IDS)
def test_rows_are_known_by_the_id_that_they_show(declared):
    board(todo="abc")
    task, key = card("a").tasks.create(name="t"), next(iter(declared))
    serializer = lanes(showing(Card, "name", **declared))
    shown = sent_back(serializer, lambda: lane("todo"))
    a, b, c = shown["cards"]
    save(serializer, {"cards": [{**a, "name": "edited"}, {key: b[key]}, c[key]]}, lane("todo"))
    assert column(Card, "name", "tasks") == [("edited", task.pk), ("b", None), ("c", None)]
    save(serializer, {"cards": {"remove": [b[key]]}}, lane("todo"))
    assert refused(serializer, {"cards": [b]}, lane("todo")) == {f"cards.0.{key}": "does_not_exist"}
    save(serializer, {"cardsIds": [c[key]]}, lane("todo"))
    assert column(Card, "name") == ["c"]


def test_a_unique_match_on_value_is_taken_bare():
    board(todo="ab")
    serializer = lanes(plain(Card, "uuid", "name"), match_on="uuid")
    save(serializer, {"cards": {"remove": [str(card("a").uuid)]}}, lane("todo"))
    save(serializer, {"cardsIds": [str(card("b").uuid)]}, lane("todo"))
    assert column(Card, "name") == ["b"]


def test_rows_without_any_id_are_known_by_their_values():
    board(todo="aab")
    for row in Card.objects.all():
        row.tasks.create(name=f"t{row.pk}")
    serializer = lanes(showing(Card, "name", tasks=showing(Task, "name")(many=True)))
    shown, keys = sent_back(serializer, lambda: lane("todo")), column(Card, "pk")
    shown["cards"][1]["tasks"][0]["name"] = "edited"
    save(serializer, shown, lane("todo"))
    assert column(Task, "card", "name")[-1] == (keys[1], "edited")
    assert column(Card, "pk") == keys


def test_a_child_without_an_id_that_has_dependants_gets_a_warning(settings):
    def warnings(cards):
        view = NestedModelViewSet.as_view({"put": "update"}, serializer_class=lanes(cards))
        settings.ROOT_URLCONF = type("urls", (), {"urlpatterns": [path("", view)]})
        return [one.msg for one in run_checks(tags=["urls"]) if one.id == "nested_crud.W004"]

    (message,) = warnings(showing(Card, "name"))
    assert "Task" in message
    assert warnings(plain(Card, "name")) == []


class OnlyOpen(s.ListSerializer):
    def to_representation(self, data):
        return super().to_representation(data.filter(is_open=True))


class OpenAfterwards(s.ListSerializer):
    def to_representation(self, data):
        return [row for row in super().to_representation(data) if row["is_open"]]


class HidesClosed(NestedModelSerializer):
    def to_representation(self, instance):
        data = super().to_representation(instance)
        return {**data, "cards": [row for row in data["cards"] if row["is_open"]]}


@pytest.mark.parametrize("by", ["prefetch", "queryset", "list", "parent"])
@pytest.mark.parametrize("depth", [1, 2])
def test_rows_that_were_not_shown_stay(by, depth):
    root = board(todo="abcd")
    for position, name in enumerate("abcd"):
        Card.objects.filter(name=name).update(position=position, is_open=name != "b")
    list_class = {"queryset": OnlyOpen, "list": OpenAfterwards}.get(by, s.ListSerializer)
    cards = many(Card, "name", "is_open", meta={"list_serializer_class": list_class})
    base = HidesClosed if by == "parent" else NestedModelSerializer
    meta = {"relations": {"cards": Relation(order_field="position")}}
    serializer = plain(Lane, "name", cards=cards, base=base, meta=meta)
    rows, name = Lane.objects.all(), "cards"
    if depth == 2:
        serializer = nested(Board, "name", lanes=serializer(many=True))
        rows, name = Board.objects.filter(pk=root.pk), "lanes__cards"
    if by == "prefetch":
        rows = rows.prefetch_related(Prefetch(name, Card.objects.filter(is_open=True)))
    shown = sent_back(serializer, rows.get)
    listed = (shown["lanes"][0] if depth == 2 else shown)["cards"]
    listed[:] = [listed[2], listed[0]]
    save(serializer, shown, rows.get(), partial=False)
    assert column(Card, "name", "position") == [("a", 2), ("b", 1), ("d", 0)]


def test_links_that_a_prefetch_hid_stay_and_an_old_prefetch_hides_none():
    board(todo="a")
    shown, hidden = (card("a").stickers.create(name=name) for name in ("shown", "hidden"))
    rows = Card.objects.prefetch_related(Prefetch("stickers", Sticker.objects.filter(pk=shown.pk)))
    save(nested(Card, "stickers"), {"stickers": []}, rows.get())
    assert list(card("a").stickers.all()) == [hidden]
    old = Card.objects.prefetch_related("stickers").get()
    card("a").stickers.add(shown)
    save(nested(Card, "stickers"), {"stickers": []}, old)
    assert not card("a").stickers.exists()


def test_values_that_lose_something_when_shown_stay_as_stored():
    board(todo="ab")
    due = datetime(2030, 1, 2, 3, 4, 5, 678, timezone.utc)
    Card.objects.filter(name="a").update(name=" a ", due=due, position=10)
    Card.objects.filter(name="b").update(position=20)
    card("b").file.save("plan.txt", ContentFile(b"x"))
    cards = plain(
        Card, "name", "file", due=s.DateTimeField(format="%Y-%m-%dT%H:%M", allow_null=True)
    )
    serializer = lanes(cards, order_field="position")
    shown = sent_back(serializer, lambda: lane("todo"))
    shown["cards"][1]["name"] = "edited"
    save(serializer, shown, lane("todo"), partial=False)
    assert column(Card, "name", "due") == [(" a ", due), ("edited", None)]
    assert card("edited").file.read() == b"x"
    shown["cards"][0]["file"] = shown["cards"][1]["file"]
    assert refused(serializer, shown, lane("todo")) == {"cards.0.file": "invalid"}


def test_a_masked_value_is_not_written_back():
    class Masked(s.ModelSerializer):
        def to_representation(self, instance):
            return {**super().to_representation(instance), "name": "***"}

    board(todo="ab")
    sent_back(lanes(plain(Card, "name", base=Masked)), lambda: lane("todo"))


@pytest.mark.parametrize("base", [s.ModelSerializer, OwnCode])
def test_a_field_that_is_no_column_is_no_edit(base):
    board(todo="a")
    card("a").stickers.create(name="s")
    fields = {
        "size": s.CharField(default="M"),
        "note": s.CharField(allow_null=True, required=False),
    }
    relations = {"stickers": Relation(update=False)}
    serializer = nested(
        Card, stickers=many(Sticker, "name", base=base, **fields), relations=relations
    )
    shown = sent_back(serializer, lambda: card("a"))
    shown["stickers"][0]["size"] = "XL"
    assert set(refused(serializer, shown, card("a")).values()) == {"update_forbidden"}


def test_a_dotted_source_edits_its_row_or_creates_it():
    root = board(todo="a")
    colour = s.CharField(source="theme.colour", allow_null=True, max_length=20)
    serializer = nested(Board, "name", colour=colour)
    assert sent_back(serializer, Board.objects.get)["colour"] is None
    for value in ("red", "blue"):
        assert reply(serializer, {"colour": value}, root)["colour"] == value
        assert column(Theme, "board", "colour") == [(root.pk, value)]
    sent_back(serializer, Board.objects.get)
    deep = nested(
        Card,
        font=s.CharField(source="lane.board.theme.font"),
        lane_name=s.CharField(source="lane.name"),
    )
    save(deep, {"font": "serif", "lane_name": "doing"}, card("a"))
    assert column(Lane, "name", "board__theme__font", "board__theme__colour") == [
        ("doing", "serif", "blue")
    ]
    save(serializer, {"name": "New", "colour": "green"})
    assert column(Theme.objects.order_by("pk"), "board__name") == ["Plan", "New"]


@pytest.mark.parametrize("kind", ["plain", "model"])
def test_a_relation_in_a_group_is_written(kind):
    board(todo="ab")
    fields = {"name": s.CharField(), "cards": many(Card, "name")}
    group = showing(Lane, **fields) if kind == "model" else type("Group", (s.Serializer,), fields)
    serializer = nested(Lane, content=group(source="*"))
    shown, kept = sent_back(serializer, lambda: lane("todo")), card("a").pk
    shown["content"]["cards"][1] = {"name": "new"}
    shown["content"]["cards"][0]["name"] = "edited"
    save(serializer, shown, lane("todo"), partial=False)
    assert column(Card, "name") == ["edited", "new"]
    assert card("edited").pk == kept
    errors = refused(serializer, {"content": {"cards": [{"name": ""}]}}, lane("todo"))
    assert errors == {"content.cards.0.name": "blank"}


@pytest.mark.parametrize("has_first", [True, False])
def test_a_form_without_ids_sent_back_changes_nothing(has_first):
    root = board(todo="a")
    Board.objects.update(first=card("a") if has_first else None)
    serializer, before = nested(Board, "name", first=one(Card, "name")), everything()
    save(serializer, QueryDict(f"name=Plan&first.name={'a' * has_first}"), root, partial=False)
    assert everything() == before
