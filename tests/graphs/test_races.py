"""A row that another request takes out of the tree is out of reach from then on."""

import pytest
from django.db import connection

from nested_crud import Relation
from tests.graphs.app.models import Card
from tests.graphs.boards import board, boards, card, in_lane
from tests.guarantees.threads import interrupted, statement, together
from tests.helpers import call, codes, column

pytestmark = [
    pytest.mark.not_on_path("dry-run", reason="A preview would take the place of a paused write."),
    pytest.mark.django_db(transaction=True, available_apps=["tests.graphs.app"]),
    pytest.mark.skipif(connection.vendor == "sqlite", reason="SQLite has one writer at a time."),
]


def moving(scope, lookup):
    relation = Relation(scope=scope, lookup_field=lookup)
    return boards("uuid", relations={"lanes.cards": relation})


@pytest.mark.parametrize("lookup", ["pk", "uuid"])
def test_a_child_taken_between_plan_and_write_is_not_taken_back(lookup):
    root, other = board(todo="", done="a"), board(other="")
    key = str(getattr(card("a"), lookup))
    ours, theirs = in_lane("todo", [key]), in_lane("other", [key])

    def locks_cards(sql):
        return statement("SELECT", Card)(sql) and " FOR " in sql

    with interrupted(lambda: call(moving("any", lookup), "patch", other, theirs), locks_cards):
        response = call(moving("tree", lookup), "patch", root, ours)
    assert codes(response.data) == {"lanes.upsert.0.cards.0": "does_not_exist"}
    assert column(Card, "lane__name") == ["other"]


def test_two_moves_in_one_tree_take_turns():
    root = board(todo="a", doing="", done="")
    moves = [in_lane(name, {"upsert": [card("a").pk]}) for name in ("doing", "done")]
    calls = [lambda data=data: call(moving("tree", "pk"), "patch", root, data) for data in moves]
    assert [response.status_code for response in together(*calls)] == [200, 200]
    assert column(Card, "lane__name") in (["doing"], ["done"])
