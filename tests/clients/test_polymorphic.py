"""A form reaches the serializer of a polymorphic row's class as it was sent."""

import pytest
from djangorestframework_camel_case.parser import CamelCaseMultiPartParser

from nested_crud.contrib.polymorphic import NestedPolymorphicSerializer
from tests.clients.app.models import Act, Band, Juggler, Market, Topic
from tests.clients.market import contents, upload
from tests.guarantees.support import send
from tests.helpers import codes, column, many, nested, plain, statements, writes

pytestmark = pytest.mark.django_db


class ActSerializer(NestedPolymorphicSerializer):
    model_serializer_mapping = {
        Band: plain(
            Band,
            "market",
            "name",
            "flyer",
            "demo",
            "is_loud",
            "players",
            topics=many(Topic, "name"),
        ),
        Juggler: plain(Juggler, "market", "name", "flyer", "extra_data"),
    }

    class Meta:
        model = Act


WithActs = nested(Market, "name", acts=ActSerializer(many=True, required=False))


@pytest.fixture
def market():
    return Market.objects.create(name="Spring")


@pytest.fixture
def band(market):
    return Band.objects.create(market=market, name="Duo", players=2, demo=upload("old"))


@pytest.fixture(params=["root", "child"])
def submit(request, market):
    """Send an act's parts. The result is the errors of that act, which are empty on a success."""

    def submit(parts, act=None, serializer=ActSerializer, **options):
        if request.param == "root":
            method, parts = ("patch", parts) if act else ("post", {"market": market.pk, **parts})
            response = send(serializer, method, act, parts, format="multipart", **options)
        else:
            parts = {**parts, **({"id": act.pk} if act else {})}
            parts = {f"acts[0].{key}": value for key, value in parts.items()}
            parent = nested(Market, acts=serializer(many=True))
            response = send(parent, "patch", market, parts, format="multipart", **options)
        if response.status_code == (201 if request.param == "root" and not act else 200):
            return {}
        return {at.removeprefix("acts.0."): code for at, code in codes(response.data).items()}

    return submit


def files():
    band = Band.objects.get()
    return contents([band.flyer, band.demo])


def test_an_upload_for_a_new_row(submit):
    parts = {"resourcetype": "Band", "name": "Duo", "flyer": upload("a"), "demo": upload("b")}
    assert (submit(parts), files()) == ({}, ["a", "b"])


@pytest.mark.parametrize(("key", "expected"), [("flyer", ["a", "old"]), ("demo", [None, "a"])])
def test_an_upload_for_a_stored_row(submit, band, key, expected):
    assert (submit({key: upload("a")}, band), files()) == ({}, expected)


@pytest.mark.parametrize("name", ["null", "true", "1.50", '"Duo"', "[1]"])
def test_text_stays_text(submit, name):
    assert submit({"resourcetype": "Band", "name": name}) == {}
    assert column(Band, "name") == [name]


def test_empty_values_are_read_by_the_classs_own_fields(submit, band):
    assert submit({"players": "", "demo": "", "flyer": "null"}, band) == {}
    assert (column(Band, "players"), files()) == ([None], [None, "old"])


@pytest.mark.parametrize(
    "parts",
    [
        {"topics[0][name]": "a", "topics[1][name]": "b"},
        {"topics": '[{"name": "a"}, {"name": "b"}]'},
        {"topics{}": '[{"name": "a"}]', "topics[1][name]": "b"},
        {"topicsIds[]": [1, 2]},
    ],
)
def test_its_relations(submit, band, parts):
    if "topicsIds[]" in parts:
        Topic.objects.bulk_create([Topic(pk=1, name="a"), Topic(pk=2, name="b")])
    assert submit(parts, band) == {}
    assert column(band.topics, "name") == ["a", "b"]


def test_a_json_field_is_decoded_once(submit):
    view = {"parser_classes": [CamelCaseMultiPartParser]}
    parts = {"resourcetype": "Juggler", "name": "Al"}
    assert submit({**parts, "extraData": '{"ballCount": "3"}'}, view=view) == {}
    assert column(Juggler, "extra_data") == [{"ball_count": "3"}]
    assert submit({**parts, "extra_data[balls]": 3}) == {"extra_data": "invalid"}


def test_the_projects_code_may_change_a_value(submit):
    class Shouting(ActSerializer):
        def validate_name(self, name):
            return name.upper()

    parts = {"resourcetype": "Band", "name": "Duo", "demo": upload("b")}
    assert submit(parts, serializer=Shouting) == {}
    assert (column(Band, "name"), files()) == (["DUO"], [None, "b"])


def test_a_file_beside_json_text(market):
    rows = '[{"resourcetype": "Band", "name": "Duo", "players": 2}]'
    parts = {"name": "Summer", "acts": rows, "acts[0][demo]": upload("b")}
    assert send(WithActs, "post", data=parts, format="multipart").status_code == 201
    assert (column(Band, "players", "is_loud"), files()) == ([(2, True)], [None, "b"])


def test_a_checkbox_that_is_left_out_is_unticked_only_at_the_root(market):
    parts = {"resourcetype": "Band", "name": "Duo", "market": market.pk}
    send(ActSerializer, "post", data=parts, format="multipart")
    parts = {"name": "Summer", "acts[0]resourcetype": "Band", "acts[0]name": "Trio"}
    send(WithActs, "post", data=parts, format="multipart")
    assert dict(column(Band, "name", "is_loud")) == {"Duo": False, "Trio": True}


def test_a_reply_sent_back_as_a_form_writes_nothing(submit, band):
    parts = {key: value or "" for key, value in ActSerializer(band).data.items()}
    with statements() as run:
        assert submit(parts, band) == {}
    assert writes(run) == []
