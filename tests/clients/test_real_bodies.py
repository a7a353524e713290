"""Each body in bodies.json gives the rows that JSON gives, or says why it cannot.

capture.py records these bodies from the real clients.
"""

import json
from pathlib import Path

import pytest

from tests.clients.app.models import Market, Topic
from tests.clients.market import MarketSerializer, tables, upload
from tests.guarantees.support import send, undone
from tests.helpers import flatten, validated

pytestmark = [pytest.mark.django_db, pytest.mark.sweep]

HERE = Path(__file__).parent
BODIES = json.loads((HERE / "bodies.json").read_text())["bodies"]

# What a message must say: the cause, and the way out.
SPREAD = ("spread over several keys", "as JSON text")
UNNUMBERED = ("Keys without numbers", '"items[0][name]"')
LOST = ('"[object Object]"', "JSON.stringify()")
JOINED = ("commas do not separate ids", "Send each id by itself")
NO_FILE = ("not a file", "encoding type")


def refusals(name):
    """What is ambiguous or lost in the body of this name, by the place of its error."""
    found = {}
    if not any(word in name for word in ("JSON field as text", "tokens", "Swagger UI")):
        found["extra_data"] = SPREAD
    if "arrayFormat:brackets" in name or "arrayFormat:repeat" in name:
        found["stalls"] = UNNUMBERED
    if name.startswith("object-to-formdata") and "indices:true" not in name:
        found["stalls"] = UNNUMBERED
    if "arrayFormat:comma" in name:
        found |= {"stalls": LOST, "topicsIds.0": JOINED}
    if name.startswith("Swagger UI") and "ids as objects" not in name:
        found["topicsIds.0"] = JOINED
    if name.endswith("tokens"):
        found |= {"stalls.0.sign": NO_FILE, "stalls.1.sign": NO_FILE}
    return found


def tree(name):
    """The tree that this client was given. Some clients have no place for some of its files."""
    data = json.loads(
        (HERE / "tree.json").read_text(),
        object_hook=lambda value: upload(value["$file"]) if "$file" in value else value,
    )
    is_multipart = BODIES[name]["content_type"].startswith("multipart/")
    if not is_multipart:
        del data["poster"]
    if not is_multipart or name.startswith("Swagger UI"):
        for stall in data["stalls"]:
            del stall["sign"]
    return data


def replay(name, method, market=None):
    body, content_type = BODIES[name]["body"].encode(), BODIES[name]["content_type"]
    return send(MarketSerializer, method, market, body, content_type=content_type)


@pytest.fixture(autouse=True)
def topics():
    Topic.objects.bulk_create(Topic(pk=key, name=str(key)) for key in (10, 11, 12))


ACCEPTED = [name for name in BODIES if not refusals(name)]


@pytest.mark.parametrize("name", ACCEPTED)
def test_a_body_creates_the_rows_that_json_creates(name):
    with undone():
        validated(MarketSerializer, tree(name)).save()
        expected = tables()

    response = replay(name, "post")

    assert response.status_code == 201, response.data
    assert tables() == expected


@pytest.mark.parametrize("method", ["patch", "put"])
@pytest.mark.parametrize("name", ACCEPTED)
def test_a_body_edits_as_json_does_but_for_what_the_client_leaves_out(name, method):
    market = Market.objects.create(name="Old", closes_on="2020-01-01", extra_data=[1])
    market.topics.add(10, 11)
    market.porters.create(name="Ann")
    market.stalls.create(name="Old").wares.create(name="Old")
    data = tree(name)
    is_flat_axios = name.startswith("axios") and "tokens" not in name
    if name.startswith("axios") or "nullsAsUndefineds" in name:
        del data["closes_on"]
    if is_flat_axios or (name.startswith(("qs", "object-")) and "allowEmptyArrays" not in name):
        del data["porters"]
    with undone():
        validated(MarketSerializer, data, Market.objects.get(), partial=method == "patch").save()
        expected = tables()

    response = replay(name, method, market)

    assert response.status_code == 200, response.data
    assert tables() == expected


@pytest.mark.parametrize("name", [name for name in BODIES if refusals(name)])
def test_an_ambiguous_body_is_refused_with_the_cause_and_the_way_out(name):
    before, expected = tables(), refusals(name)

    response = replay(name, "post")

    errors = {".".join(map(str, path)): text for path, text in flatten(response.data)}
    assert (response.status_code, errors.keys()) == (400, expected.keys())
    assert [
        word for at, words in expected.items() for word in words if word not in errors[at]
    ] == []
    assert tables() == before
