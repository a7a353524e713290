"""Keys from one row of a tree to another: when their target goes, and when they form a loop."""

import pytest
from django.core.checks import run_checks
from django.db.models.signals import post_save
from rest_framework.serializers import ModelSerializer

from nested_crud.signals import nested_saved
from tests.graphs.app.models import Board, Card, Task
from tests.graphs.boards import OwnCode, board, boards, card, in_lane, lane, refused
from tests.helpers import many, save, validated

pytestmark = pytest.mark.django_db


@pytest.fixture
def saved_boards():
    """The receiver has each board saved whole, through ``save()``."""
    saved = []

    def note(instance, **kwargs):
        saved.append(instance.first_id)

    post_save.connect(note, Board)
    yield saved
    post_save.disconnect(note, Board)


def pointing_at(name):
    plan = board(todo="ab", done="c")
    Board.objects.update(first=card(name))
    return Board.objects.get(pk=plan.pk)


@pytest.mark.parametrize("base", [None, OwnCode])
@pytest.mark.parametrize("is_read", [False, True], ids=["unread", "plan is read"])
@pytest.mark.parametrize("directly", [True, False], ids=["itself", "with its lane"])
def test_a_root_lets_go_of_the_row_that_it_removes(saved_boards, base, is_read, directly, request):
    plan = pointing_at("a")
    saved_boards.clear()
    if is_read:
        nested_saved.connect(listen)
        request.addfinalizer(lambda: nested_saved.disconnect(listen))
    data = in_lane("todo", [card("b").pk]) if directly else {"lanes": [lane("done").pk]}

    serializer = validated(boards(lane_base=base), data, plan, partial=True)
    serializer.save()

    assert not Card.objects.filter(name="a").exists()
    assert Board.objects.get().first_id is serializer.data["first"] is None
    assert len(saved_boards) == 1


def listen(**kwargs):
    pass


@pytest.mark.parametrize("base", [None, OwnCode])
def test_a_changed_parent_lets_go_too(base):
    plan = board(todo="ab")
    card("a").tasks.create(name="t")
    Card.objects.filter(name="a").update(next=card("b"))
    tasks = many(Task, "name")
    data = in_lane("todo", [{"id": card("a").pk, "tasks": []}])

    save(boards("next", tasks=tasks, card_base=base or ModelSerializer), data, plan, partial=True)

    assert list(Card.objects.values_list("name", "next", "tasks")) == [("a", None, None)]


def our_checks():
    return [message.id for message in run_checks(tags=["nested_crud"])]


def close_loop():
    plan = board(todo="ab")
    Card.objects.filter(name="a").update(next=card("b"))
    return in_lane("todo", {"upsert": [{"id": card("b").pk, "next": card("a").pk}]}), plan


def test_stored_rows_form_a_loop_only_through_a_listed_key(settings):
    data, plan = close_loop()
    assert "cycle" in str(refused(boards("next"), data, plan, partial=True))
    settings.NESTED_CRUD = {"ALLOW_LOOPS": ["graphs.Card.next"]}

    save(boards("next"), data, plan, partial=True)

    assert (card("a").next, card("b").next) == (card("b"), card("a"))
    assert our_checks() == []


@pytest.mark.parametrize(
    "keys", ["graphs.Card.next", [1], ["next"], ["graphs.Card.lane"], ["graphs.Crad.next"]]
)
def test_a_list_of_anything_but_keys_to_self_is_reported(settings, keys):
    settings.NESTED_CRUD = {"ALLOW_LOOPS": keys}

    assert our_checks() == ["nested_crud.E003"]
