"""Any JSON, anywhere in a payload, gives success or a client error."""

import copy

import pytest
from django.db import connection
from hypothesis import given
from hypothesis import strategies as st
from rest_framework.serializers import CharField, IntegerField, SlugRelatedField

from nested_crud import Relation
from tests.guarantees.app.models import Booth, Fair, Label
from tests.guarantees.support import (
    fair_serializer,
    fairground,
    full_fair,
    mixed_payload,
    seeded,
    send,
    undone,
)
from tests.helpers import column, many, nested

pytestmark = pytest.mark.django_db

AWKWARD = [
    *(None, True, False, 0, -1, 1.5, 1e308, 2**31, 2**63, -(2**63) - 1, 10**400),
    *("", " ", "a\x00b", "\ud800", "\N{CIRCUS TENT}", "x" * 300, "nan", "1e999", "9" * 30, "²"),
    *("0001-01-01T00:00:00+14:00", [], [None], [[1]], {}, {"id": {}}, {"a": "\x00"}),
]
KEYS = ["id", "pk", "name", "upsert", "remove", "wares", "waresIds", "labelId", "fair", "version"]
VALUES = st.recursive(
    st.sampled_from(AWKWARD) | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(KEYS) | st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=5,
)

Whole = fair_serializer({"version_field": "version"})
#: Its fields lack the limits that DRF copies from a model, and its rows are found by them.
Loose = nested(
    Fair,
    labels=many(Label, "name", number=IntegerField()),
    booths=many(
        Booth, "name", "opens", "rent", label=SlugRelatedField("name", queryset=Label.objects.all())
    ),
    relations={
        "labels": Relation(match_on="number"),
        "booths": Relation(match_on=["name", "opens", "rent"]),
    },
)


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for step in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[step], (*path, step))


def replaced(payload, path, value):
    if not path:
        return value
    payload = copy.copy(payload)
    payload[path[0]] = value if len(path) == 1 else replaced(payload[path[0]], path[1:], value)
    return payload


def assert_no_harm(serializer, fair, payload, before, *, method="patch", query=""):
    with undone():
        response = send(serializer, method, fair, payload, query=query)
        if response.status_code >= 300:
            assert response.status_code in (400, 409), payload
            assert b"guarantees_" not in response.content
        if response.status_code >= 300 or query:
            assert before is None or fairground() == before, payload


@pytest.mark.sweep
@seeded(80)
@given(st.data())
def test_any_value_anywhere(data):
    with undone():
        fair = full_fair()
        payload = mixed_payload(fair)
        for _ in range(data.draw(st.integers(1, 2))):
            paths = list(places(payload))
            path = paths[data.draw(st.integers(0, 999)) % len(paths)]
            payload = replaced(payload, path, data.draw(VALUES))
        method = data.draw(st.sampled_from(["patch", "patch", "put", "post"]))
        query = data.draw(st.sampled_from(["", "", "dry_run=true"]))
        row = None if method == "post" else fair
        assert_no_harm(Whole, row, payload, fairground(), method=method, query=query)


BOOTH = {"name": "x", "opens": "2030-01-01T10:00:00Z", "rent": "1.50", "label": "one"}
TARGETS = [
    *((Whole, {}, (key,)) for key in ("version", "details", "organiser", "organiserId", "labels")),
    *((Whole, {key: [0]}, (key, 0)) for key in ("labelsIds", "badges")),
    (Whole, {"booths": {"remove": [0]}}, ("booths", "remove", 0)),
    *((Whole, {"labels": [{"name": "x"}]}, ("labels", 0, k)) for k in ("id", "name", "number")),
    (Whole, {"badges": [{"name": "x"}]}, ("badges", 0, "id")),
    *(
        (Whole, {"booths": [{"name": "x"}]}, ("booths", 0, key))
        for key in ("width", "kind", "rent", "rating", "opens", "lit", "details", "sign", "label")
    ),
    (Loose, {"labels": [{"name": "x"}]}, ("labels", 0, "number")),
    *((Loose, {"booths": {"upsert": [BOOTH]}}, ("booths", "upsert", 0, key)) for key in BOOTH),
]


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("serializer", "payload", "path"), TARGETS, ids=[".".join(map(str, t[2])) for t in TARGETS]
)
def test_each_awkward_value_in_each_kind_of_field(serializer, payload, path):
    fair = full_fair()
    for value in AWKWARD:
        assert_no_harm(serializer, fair, replaced(payload, path, value), None)


@pytest.mark.parametrize("is_stored", [False, True])
def test_text_that_is_too_long_for_its_column_is_never_cut_short(is_stored):
    fair, serializer = full_fair(), nested(Fair, booths=many(Booth, name=CharField()))
    rows = [
        {"id": booth.pk if is_stored else None, "name": "x" * 300} for booth in fair.booths.all()
    ]
    status = send(serializer, "patch", fair, {"booths": rows}).status_code
    expected = (200, ["x" * 300] * 2) if connection.vendor == "sqlite" else (400, ["one", "two"])
    assert (status, column(Booth, "name")) == expected


@pytest.mark.parametrize("value", [True, 1.5, [1], {"id": [1]}, "1 OR 1=1", "1\x00", 2**64 + 1])
@pytest.mark.parametrize("place", ["labelsIds", "labels"])
def test_nothing_but_an_id_is_taken_for_one(value, place):
    fair = Fair.objects.create(name="Spring")
    Label.objects.create(pk=1, name="one")
    assert send(Whole, "patch", fair, {place: [value]}).status_code == 400
    assert not fair.labels.exists()
