"""Past a limit, a quick 400 that names it. Below the limits, any size works."""

import json
import sqlite3
import sys
from urllib.parse import urlencode

import pytest
from django.db import connection

from nested_crud import Relation
from tests.guarantees.app.models import Booth, Fair, Label, Steward
from tests.guarantees.support import FairSerializer, fair_serializer, named, send
from tests.helpers import codes, errors_at, flatten, nested, save, statements, touching
from tests.testapp.models import Category
from tests.testapp.serializers import CategorySerializer

pytestmark = pytest.mark.django_db

JSON = {"content_type": "application/json"}
FORM = {"content_type": "application/x-www-form-urlencoded"}


def refusal(serializer, data, row=None, **encoding):
    """The one message of a 400, and the statements that it took."""
    with statements() as run:
        response = send(serializer, "patch" if row else "post", row, data, **encoding)
    assert response.status_code == 400
    ((_, message),) = flatten(response.data)
    return message, run


def tree(depth, wrap=lambda rows: rows):
    row = {"name": "leaf"}
    for _ in range(depth):
        row = {"name": "branch", "children": wrap([row])}
    return row


class TestDepth:
    @pytest.mark.parametrize("wrap", [list, lambda rows: {"upsert": rows}], ids=["list", "upsert"])
    def test_the_limit_is_reached_and_not_passed(self, wrap):
        message, run = refusal(CategorySerializer, tree(33, wrap))
        assert ("MAX_DEPTH" in message, "32" in message, run) == (True, True, [])
        assert send(CategorySerializer, "post", data=tree(32, wrap)).status_code == 201
        assert Category.objects.count() == 33

    @pytest.mark.parametrize("depth", [200, 450, 900, 5_000, 100_000])
    @pytest.mark.parametrize("nest", [("[", "]"), ('{"wares":', "}")], ids=["lists", "objects"])
    @pytest.mark.parametrize(
        "place",
        [
            "%s",
            '{"name": "x", "details": %s}',
            '{"name": "x", "booths": [{"name": "x", "kind": %s}]}',
            '{"name": "x", "labelsIds": [%s]}',
        ],
        ids=["root", "json field", "choice", "id"],
    )
    def test_deep_json_anywhere(self, place, nest, depth):
        body = place % (nest[0] * depth + "1" + nest[1] * depth)
        message, run = refusal(FairSerializer, body, **JSON)
        assert ("MAX_DEPTH" in message, run) == (True, [])

    @pytest.mark.parametrize("depth", [200, 900, 100_000])
    @pytest.mark.parametrize("key", ["booths", "details", "booths[0][details]"])
    def test_deep_json_in_a_form(self, key, depth):
        body = urlencode({"name": "x", key: "[" * depth + "]" * depth})
        message, run = refusal(FairSerializer, body, **FORM)
        assert ("MAX_DEPTH" in message, run) == (True, [])

    @pytest.mark.parametrize(
        ("step", "code"), [("[0][children]", "max_depth"), ("[upsert]", "not_a_list")]
    )
    def test_an_endless_form_key(self, step, code):
        body = f"name=x&children{step * 5_000}[0][name]=x"
        message, run = refusal(CategorySerializer, body, **FORM)
        assert (message.code, run) == (code, [])

    def test_data_that_holds_itself(self):
        row = {"name": "x"}
        row["children"] = [row, row]
        serializer = CategorySerializer(data=row)
        assert not serializer.is_valid()
        assert codes(serializer.errors) == {"non_field_errors": "max_depth"}

    def test_a_json_value_below_the_limit_is_stored_compared_and_shown(self):
        depth = 30 if connection.vendor == "mysql" else 120  # MariaDB's own limit is 32.
        fair = Fair.objects.create(name="Spring")
        for leaf in "12":
            details = json.loads("[" * depth + leaf + "]" * depth)
            response = send(FairSerializer, "patch", fair, {"details": details})
            assert json.loads(response.content)["details"] == details


class TestRows:
    @pytest.fixture(autouse=True)
    def four_rows(self, settings):
        settings.NESTED_CRUD = {"MAX_ROWS": 4}

    @pytest.mark.parametrize(
        "data",
        [
            {"name": "x", "booths": named(*"abcde")},
            {"name": "x", "booths": [{"name": "x", "wares": named(*"abcd")}]},
            {"name": "x", "labelsIds": [1, 2, 3], "stewardsIds": [1, 2]},
            {"name": "x", "booths": {"upsert": named(*"abc"), "remove": [1, 2]}},
            named(*"abcde"),
        ],
        ids=["list", "levels", "ids", "upsert and remove", "roots"],
    )
    def test_every_row_counts(self, data):
        message, run = refusal(FairSerializer, data)
        assert ("MAX_ROWS" in message, "4" in message, run) == (True, True, [])

    def test_the_limit_can_be_reached(self):
        save(FairSerializer, {"name": "x", "booths": named(*"abcd")})
        assert Booth.objects.count() == 4


@pytest.mark.parametrize(
    "data",
    [
        {"booths": named(*"abc")},
        {"boothsIds": [1, 2, 3]},
        {"booths": {"upsert": named(*"abc")}},
        {"booths": {"remove": [1, 2, 3]}},
    ],
)
def test_max_items(data):
    serializer = fair_serializer(booths=Relation(max_items=2))
    fair = save(serializer, {"name": "Spring", "booths": named(*"ab")})
    with statements() as run:
        response = send(serializer, "patch", fair, data)
    (message,) = errors_at(response.data, *data)
    assert ("max_items" in message, touching(run, Booth)) == (True, [])


class TestParameterLimits:
    """50,000 is more than SQLite's 32,766, and with two columns than PostgreSQL's 65,535."""

    KEYS = list(range(1, 50_001))
    serializer = nested(Fair, "name", "labelsIds", "stewardsIds")

    @pytest.mark.large
    def test_fifty_thousand_ids(self):
        Label.objects.bulk_create((Label(pk=key, name=key) for key in self.KEYS), batch_size=5_000)
        response = send(self.serializer, "post", data={"name": "Spring", "labelsIds": self.KEYS})
        assert response.data["labelsIds"] == self.KEYS

    @pytest.mark.large
    @pytest.mark.parametrize(("model", "key"), [(Label, "labelsIds"), (Steward, "stewardsIds")])
    def test_fifty_thousand_rows_join_and_leave(self, model, key):
        model.objects.bulk_create((model(pk=pk, name=pk) for pk in self.KEYS), batch_size=5_000)
        fair = save(self.serializer, {"name": "Spring", key: self.KEYS})
        response = send(self.serializer, "patch", fair, {key: {"remove": self.KEYS[1:]}})
        assert response.data[key] == [1]

    def test_every_kind_of_statement_is_split(self):
        if connection.vendor != "sqlite" or sys.version_info < (3, 11):
            pytest.skip("Only SQLite's limit can be lowered, and only from Python 3.11.")
        names = [str(number) for number in range(250)]
        data = {name: named(*names) for name in ("labels", "stewards", "notices", "badges")}
        data["booths"] = [{"name": name, "wares": named(name)} for name in names]
        data["shows"] = [{"name": name, "slot": int(name)} for name in names]
        connection.ensure_connection()
        before = connection.connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 200)
        try:
            made = send(FairSerializer, "post", data={"name": "Spring", **data}).data
            fair = Fair.objects.get()
            edits = {
                key: [{"id": r["id"], "name": f"{r['name']}!"} for r in made[key]] for key in data
            }
            edits["shows"] = [{**show, "slot": 249 - show["slot"]} for show in made["shows"]]
            assert send(FairSerializer, "patch", fair, edits).data["shows"] == edits["shows"]
            emptied = send(FairSerializer, "patch", fair, {key: [] for key in data}).data
            assert [emptied[key] for key in data] == [[]] * len(data)
        finally:
            connection.connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, before)
