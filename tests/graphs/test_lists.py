"""`_destroy`, `patch="merge"`, matching in any letter case, and the rules on a list's length."""

import pytest
from django.http import QueryDict
from rest_framework.serializers import BooleanField, PrimaryKeyRelatedField

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.graphs.app.models import Board, Card, Lane, Sticker, Task, Theme, Topic
from tests.graphs.boards import OwnCode, board, boards, card, in_lane, lane, refused
from tests.helpers import (
    MISSING,
    as_batches,
    column,
    many,
    nested,
    one,
    plain,
    save,
    statements,
    validated,
)

pytestmark = pytest.mark.django_db


def lanes(relation=None, **rules):
    cards = plain(Card, "name")(many=True, required=False, **rules)
    return nested(Lane, "name", cards=cards, relations=relation and {"cards": relation})


def gone(name):
    return {"id": card(name).pk, "_destroy": True}


@pytest.mark.parametrize(
    ("relation", "form", "left"),
    [
        (None, list, ["b", "new"]),
        (None, lambda rows: {"upsert": rows}, ["b", "c", "new"]),
        (Relation(patch="merge"), list, ["b", "c", "new"]),
        (Relation(on_remove="keep"), list, ["b", "c", "new"]),
    ],
)
def test_destroy_removes_a_stored_row_and_skips_a_new_one(relation, form, left):
    board(todo="abc")
    rows = [gone("a"), {"_destroy": "1"}, {"id": card("b").pk, "_destroy": False}, {"name": "new"}]
    save(lanes(relation), {"cards": form(rows)}, lane("todo"))
    assert column(Card, "name") == left


def test_destroy_is_planned_and_refused_at_its_place():
    board(todo="ab")
    data = {"cards": [card("a").pk, gone("b")]}
    (change,) = [
        c for c in validated(lanes(), data, lane("todo")).plan().changes if c.model is Card
    ]
    assert (change.action, change.path) == ("delete", ("cards", 1))
    errors = refused(lanes(Relation(on_remove="error")), data, lane("todo"))
    assert errors == {"cards.1.non_field_errors": "remove_forbidden"}


@pytest.mark.parametrize(
    ("second", "errors"),
    [
        ({"name": ""}, {"cards.1.name": "blank"}),
        ({"id": MISSING, "_destroy": True}, {"cards.1.id": "does_not_exist"}),
        ({"name": "n", "_destroy": "perhaps"}, {"cards.1._destroy": "invalid"}),
    ],
)
def test_errors_after_a_destroyed_row_keep_their_index(second, errors):
    board(todo="a")
    assert refused(lanes(), {"cards": [gone("a"), second]}, lane("todo")) == errors


def test_destroy_in_a_form_under_own_code_and_by_match():
    root = board(todo="abc")
    save(boards(lane_base=OwnCode), in_lane("todo", {"upsert": [gone("a")]}), root)
    form = QueryDict(f"cards[0]id={card('b').pk}&cards[0]_destroy=on")
    save(lanes(Relation(patch="merge")), form, lane("todo"))
    assert column(Card, "name") == ["c"]
    rows = [{"name": name, "_destroy": True} for name in ("c", "never")]
    save(lanes(Relation(match_on="name")), {"cards": {"upsert": rows}}, lane("todo"))
    assert column(Card, "name") == []


def test_destroy_on_one_row_on_a_related_field_and_on_a_root():
    root = board(todo="ab")
    Theme.objects.create(board=root)
    Board.objects.update(first=card("a"))
    serializer = nested(Board, theme=one(Theme, "colour"), first=one(Card, "name"))
    save(serializer, {"theme": {"_destroy": True}, "first": {"name": "n", "_destroy": True}}, root)
    assert (Theme.objects.count(), column(Board, "first__name")) == (0, ["a"])
    assert refused(serializer, {"first": gone("b")}, root) == {"first.id": "does_not_exist"}
    save(serializer, {"first": gone("a")}, root)
    assert (column(Board, "first"), Card.objects.count()) == ([None], 2)
    card("a").blocks.add(card("b"))
    save(nested(Card, "blocks"), {"blocks": {"upsert": [gone("b")]}}, card("a"))
    assert not card("a").blocks.exists()
    assert refused(serializer, {"_destroy": True}, root) == {"_destroy": "invalid"}


def test_a_field_called_destroy_keeps_its_meaning():
    board(todo="a")
    serializer = nested(Lane, cards=many(Card, _destroy=BooleanField(source="is_open")))
    Card.objects.update(is_open=False)
    save(serializer, {"cards": [gone("a")]}, lane("todo"))
    assert column(Card, "is_open") == [True]


@pytest.mark.parametrize(("partial", "left"), [(True, ["a", "b", "new"]), (False, ["new"])])
def test_merge_holds_in_a_partial_update_alone(partial, left):
    board(todo="ab")
    data = {"name": "todo", "cards": [{"name": "new"}]}
    save(lanes(Relation(patch="merge")), data, lane("todo"), partial=partial)
    assert column(Card, "name") == left


def test_merge_in_a_service_and_for_ids():
    class Cards(NestedServiceMixin):
        model = Card
        relations = {"stickers": Relation(patch="merge")}

    board(todo="a")
    card("a").stickers.create(name="old")
    Cards().update(card("a").pk, {"stickersIds": [Sticker.objects.create(name="new").pk]})
    assert column(card("a").stickers, "name") == ["old", "new"]


@pytest.mark.parametrize(
    ("cards", "rules", "changes", "code"),
    [
        ("", {"allow_empty": False}, lambda: {"upsert": []}, "empty"),
        ("a", {"allow_empty": False}, lambda: {"remove": [card("a").pk]}, "empty"),
        ("a", {"allow_empty": False}, lambda: [gone("a")], "empty"),
        ("a", {"max_length": 1}, lambda: {"upsert": [{"name": "b"}]}, "max_length"),
        ("ab", {"min_length": 2}, lambda: {"upsert": [gone("a")]}, "min_length"),
    ],
)
def test_list_rules_judge_the_resulting_list(cards, rules, changes, code):
    board(todo=cards)
    errors = refused(lanes(**rules), {"cards": changes()}, lane("todo"))
    assert errors == {"cards.non_field_errors": code}


def test_a_change_that_keeps_the_list_within_its_rules_passes():
    board(todo="a")
    changes = {"upsert": [{"name": "b"}], "remove": [card("a").pk]}
    save(lanes(allow_empty=False, max_length=1), {"cards": changes}, lane("todo"))
    assert column(Card, "name") == ["b"]
    sticker = card("b").stickers.create(name="s")
    field = PrimaryKeyRelatedField(many=True, allow_empty=False, queryset=Sticker.objects.all())
    errors = refused(
        nested(Card, stickers=field), {"stickers": {"remove": [sticker.pk]}}, card("b")
    )
    assert errors == {"stickers": "empty"}


@pytest.mark.parametrize(
    ("name", "model", "match_on"),
    [("stickers", Sticker, "name__iexact"), ("topics", Topic, "name")],
)
@pytest.mark.parametrize("base", [{}, {"base": OwnCode}])
def test_matching_ignores_case_and_keeps_the_first_spelling(name, model, match_on, base):
    board(todo="ab")
    model.objects.create(name="Red")
    relations = {f"cards.{name}": Relation(match_on=match_on)}
    cards = many(Card, **{name: many(model, "name", **base)})
    rows = [
        {"id": card("a").pk, name: [{"name": "RED"}, {"name": "Blue"}]},
        {"id": card("b").pk, name: [{"name": "red"}, {"name": "BLUE"}]},
    ]
    for _ in range(2):
        save(nested(Lane, cards=cards, relations=relations), {"cards": rows}, lane("todo"))
        assert column(model, "name") == ["Red", "Blue"]
        assert column(getattr(card("b"), name), "name") == ["Red", "Blue"]


@pytest.mark.counts_statements
def test_matching_in_any_case_takes_the_same_statements_for_any_number_of_rows():
    board(todo="ab")
    relations = {"stickers": Relation(match_on="name__iexact")}
    serializer = nested(Card, stickers=many(Sticker, "name"), relations=relations)

    def count(name, size):
        Sticker.objects.bulk_create(Sticker(name=f"{name}{n}") for n in range(size))
        rows = [{"name": f"{name.upper()}{n}"} for n in range(2 * size)]
        with statements() as run:
            save(serializer, {"stickers": rows}, card(name))
        return len(as_batches(run))

    assert count("a", 2) == count("b", 20)
    assert Sticker.objects.count() == 44


def matching(**options):
    cards = many(Card, "uuid", "name", "position", tasks=many(Task, "name"))
    relations = {"cards": Relation(match_on="name", **options)}
    return nested(Lane, "name", cards=cards, relations=relations)


@pytest.mark.parametrize("by_uuid", [False, True], ids=["id", "public id"])
@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize(
    ("named", "matched"),
    [
        ({"name": "old"}, {"name": "a"}),
        ({"name": "a", "position": 0}, {"name": "a", "position": 7}),
        ({"name": "a", "tasks": []}, {"name": "a", "tasks": [{"name": "t"}]}),
    ],
    ids=["renamed", "another value", "other children"],
)
def test_match_on_does_not_overrule_an_item_of_the_same_list(named, matched, order, by_uuid):
    board(todo="a")
    key = {"uuid": str(card("a").uuid)} if by_uuid else {"id": card("a").pk}
    serializer = matching(lookup_field="uuid" if by_uuid else None)
    data = {"cards": list(order([key | named, matched]))}

    assert "duplicate" in str(refused(serializer, data, lane("todo"), partial=True))


def test_items_that_agree_count_once():
    board(todo="a")
    cards = [{"id": card("a").pk, "position": 7}, {"name": "a"}, {"name": "a", "position": 7}]

    save(matching(), {"cards": cards}, lane("todo"), partial=True)

    assert list(Card.objects.values_list("name", "position")) == [("a", 7)]


def test_a_near_miss_of_a_name_that_ends_in_ys_is_refused():
    board(todo="a")
    serializer = nested(Lane, days=plain(Card, "name")(many=True, source="cards"))

    errors = refused(serializer, {"dayIds": []}, lane("todo"), partial=True)

    assert errors == {"dayIds": "unknown_key"}


@pytest.mark.parametrize("is_nested", [False, True], ids=["related field", "nested"])
@pytest.mark.parametrize("key", ["next", "nextId"])
def test_destroy_finds_its_row_by_a_foreign_key(is_nested, key):
    board(todo="ab", done="c")
    Card.objects.filter(name="a").update(next=card("c"))
    cards = many(Card, "name", "next", **({"next": one(Card, "name")} if is_nested else {}))
    serializer = nested(Lane, cards=cards, relations={"cards": Relation(match_on="next")})
    data = {"cards": {"upsert": [{key: card("c").pk, "_destroy": True}]}}

    save(serializer, data, lane("todo"), partial=True)

    assert column(Card, "name") == ["b", "c"]


def test_match_on_does_not_find_a_row_that_another_list_renames():
    plan = board(todo="ab")
    topic = card("a").topics.create(name="sea")
    relations = {"lanes.cards.topics": Relation(match_on="name")}
    cards = [
        {"id": card("a").pk, "topics": [{"id": topic.pk, "name": "ocean"}]},
        {"id": card("b").pk, "topics": [{"name": "sea"}]},
    ]
    serializer = boards(topics=many(Topic, "name"), relations=relations)

    assert "duplicate" in str(refused(serializer, in_lane("todo", cards), plan, partial=True))
