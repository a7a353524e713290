"""The JSON in a part is read as the view reads a JSON body."""

import json

import pytest
from djangorestframework_camel_case.parser import (
    CamelCaseFormParser,
    CamelCaseJSONParser,
    CamelCaseMultiPartParser,
)
from rest_framework.exceptions import ParseError
from rest_framework.fields import CharField
from rest_framework.parsers import JSONParser, MultiPartParser

from tests.clients.app.models import Market, Stall, Topic, Town
from tests.clients.market import MarketSerializer, blob, contents, tables, upload
from tests.guarantees.support import send, undone
from tests.helpers import codes, column, many, nested

pytestmark = pytest.mark.django_db

CAMEL = [CamelCaseJSONParser, CamelCaseMultiPartParser]


@pytest.fixture
def market():
    market = Market.objects.create(name="Spring")
    Town.objects.create(pk=9007, name="Lyon")
    for key in (9001, 9002):
        market.stalls.create(pk=key, name=f"Stall {key}")
    return market


def patch(market, parts, parsers=CAMEL):
    view = {"parser_classes": parsers}
    return send(MarketSerializer, "patch", market, parts, view=view, format="multipart")


def after_json(market, data, parser=CamelCaseJSONParser):
    before = tables()
    with undone():
        response = send(MarketSerializer, "patch", market, data, view={"parser_classes": [parser]})
        assert (response.status_code, tables() != before) == (200, True)
        return tables()


@pytest.mark.parametrize("parsers", [CAMEL, CAMEL[1:], [JSONParser, CamelCaseMultiPartParser]])
@pytest.mark.parametrize("part", [str, blob])
@pytest.mark.parametrize(
    "data",
    [
        {"stalls": [{"name": "Jam", "wares": [{"name": "Fig", "unitPrice": 3}]}]},
        {"stalls": {"upsert": [{"id": 9001, "tableCount": 4}], "remove": [9002]}},
        {
            "stalls": [
                {"id": 9001, "_destroy": True},
                {"id": 9002, "homeTownId": 9007, "isLit": True},
            ]
        },
        {"stalls": [{"id": 9001, "extraData": {"openDays": [{"dayName": "someDay"}]}}]},
        {"town": {"name": "Nice", "postCode": "06000"}},
        {"extraData": {"openDays": 2}},
    ],
)
def test_camel_case_keys(market, data, part, parsers):
    expected = after_json(market, data)

    response = patch(market, {key: part(json.dumps(one)) for key, one in data.items()}, parsers)

    assert (response.status_code, tables()) == (200, expected)


@pytest.mark.parametrize(
    "parts",
    [
        {"stalls": '[{"name": "Jam", "tableCount": 4}]'},
        {"stalls{}": '[{"name": "Jam", "tableCount": 4}]'},
        {"stalls[0]": '{"name": "Jam", "tableCount": 4}'},
        {"stalls[upsert]": '[{"name": "Jam", "tableCount": 4}]'},
        {"stalls": '{"id": 9001},{"name": "Jam", "tableCount": 4}'},
    ],
)
def test_camel_case_keys_wherever_the_part_stands(market, parts):
    patch(market, parts)

    assert Stall.objects.get(name="Jam").table_count == 4


@pytest.mark.parametrize("step", ["[line1]", "line1", ".line1"])
def test_a_camel_case_key_that_ends_in_a_digit(market, step):
    serializer = nested(Market, stalls=many(Stall, line_1=CharField(source="name")))
    view, parts = {"parser_classes": CAMEL}, {f"stalls[0]{step}": "Jam"}

    send(serializer, "patch", market, parts, view=view, format="multipart")

    assert column(Stall, "name") == ["Jam"]


def test_camel_case_keys_beside_a_file(market):
    patch(market, {"stalls": '[{"name": "Jam", "tableCount": 4}]', "stalls[0][sign]": upload("a")})

    stall = Stall.objects.get()
    assert (stall.table_count, contents([stall.sign])) == (4, ["a"])


def test_camel_case_keys_in_an_urlencoded_form(market):
    body, kind = 'stalls=[{"id":9001,"tableCount":4}]', "application/x-www-form-urlencoded"
    view = {"parser_classes": [CamelCaseFormParser]}

    send(MarketSerializer, "patch", market, body, view=view, content_type=kind)

    assert column(Stall, "table_count") == [4]


@pytest.mark.parametrize(
    "options",
    [
        {"ignore_fields": ["extra_data"]},
        {"ignore_fields": ["extraData"]},
        {"ignore_keys": ["openDays"]},
        {"no_underscore_before_number": True},
    ],
)
def test_the_parsers_settings_hold(market, options):
    parser = type("Parser", (CamelCaseJSONParser,), {"json_underscoreize": options})
    value = {"openDays": {"hall2": 1, "byNight": 2}}
    rows = [{"id": 9001, "extraData": value}, {"id": 9002, "extraData": value}]
    data = {"extraData": value, "stalls": rows}
    expected = after_json(market, data, parser)
    assert expected != after_json(market, data)
    parts = {
        "extraData": json.dumps(value),
        "stalls[0]": json.dumps(rows[0]),
        "stalls[1][id]": 9002,
        "stalls[1][extraData]": json.dumps(value),
    }

    patch(market, parts, [parser, CamelCaseMultiPartParser])

    assert tables() == expected


def test_camel_case_ids(market):
    Topic.objects.create(pk=3, name="Food")

    patch(
        market,
        {"topicsIds": "[3]", "stalls": '[{"id": 9001, "home_town_id": 9007}]', "townId": 9007},
    )

    assert (column(Market, "topics", "town"), column(Stall, "home_town")) == ([(3, 9007)], [9007])


def test_drfs_parsers_leave_keys_alone(market):
    patch(market, {"extra_data": '{"openDays": 2}'}, [JSONParser, MultiPartParser])

    assert column(Market, "extra_data") == [{"openDays": 2}]


def test_any_parser_of_the_view_has_its_say(market):
    class Polite(JSONParser):
        def parse(self, stream, *args):
            text = stream.read().decode()
            if "Rude" in text:
                raise ParseError("Mind your language.")
            return json.loads(text.replace("title", "name"))

    patch(market, {"stalls": '[{"title": "Thé"}]'}, [Polite, MultiPartParser])
    refused = patch(market, {"stalls": '[{"title": "Rude"}]'}, [Polite, MultiPartParser])

    assert column(Stall, "name") == ["Thé"]
    assert "Mind your language." in refused.data["stalls"][0]


def test_a_parser_that_wants_an_envelope_does_not_read_parts(market):
    class Enveloped(JSONParser):
        def parse(self, *args):
            return super().parse(*args)["data"]

    patch(market, {"stalls": '[{"name": "Jam"}]'}, [Enveloped, MultiPartParser])

    assert column(Stall, "name") == ["Jam"]


@pytest.mark.parametrize("parsers", [CAMEL, [MultiPartParser]])
@pytest.mark.parametrize(
    ("parts", "errors"),
    [
        ({"stalls": '[], "name": "Other"'}, {"stalls": "invalid"}),
        ({"stalls": '{"name": "A"},{"name"'}, {"stalls": "invalid"}),
        ({"stalls": '[{"name": "A", "table_count": NaN}]'}, {"stalls": "invalid"}),
        ({"town": '{"name": "A"},{"name": "B"}'}, {"town": "invalid"}),
        ({"name{}": "{"}, {"name": "invalid"}),
        ({"stalls": "[" * 600 + "]" * 600}, {"non_field_errors": "max_depth"}),
    ],
)
def test_bad_json_is_refused(market, parts, errors, parsers):
    assert codes(patch(market, parts, parsers).data) == errors


@pytest.mark.parametrize("key", ["stalls", "stalls[]", "stalls[upsert]"])
def test_objects_joined_with_commas_are_rows(key):
    parts = {"name": "Spring", key: '{"name":"A},{"},\n{"name":"B"}'}

    send(MarketSerializer, "post", data=parts, format="multipart")

    assert column(Stall, "name") == ["A},{", "B"]
