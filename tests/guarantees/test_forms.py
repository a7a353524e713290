"""Forms as clients really send them give the same result as JSON."""

import json
import uuid
from urllib.parse import urlencode

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from rest_framework import serializers

from tests.factories import ProfileFactory
from tests.guarantees.app.models import Booth, Fair, Ware
from tests.guarantees.support import (
    FairSerializer,
    fairground,
    full_fair,
    named,
    send,
    undone,
    without_keys,
)
from tests.helpers import codes, column, many, nested, one, stored
from tests.testapp.models import Chef, Profile

pytestmark = pytest.mark.django_db


@pytest.fixture(params=["urlencoded", "multipart"])
def submit(request):
    def submit(fair, data, serializer=FairSerializer, method="patch"):
        if request.param == "multipart":
            return send(serializer, method, fair, data, format="multipart")
        body, kind = urlencode(data, doseq=True), "application/x-www-form-urlencoded"
        return send(serializer, method, fair, body, content_type=kind)

    return submit


@pytest.fixture
def fair():
    return full_fair()


@pytest.fixture
def same(submit, fair):
    """Assert that a form changes the fair, and in the way that a JSON body does."""

    def same(form, data):
        before = send(FairSerializer, "get", fair).data
        with undone():
            expected = send(FairSerializer, "patch", fair, data)
        response = submit(fair, form)
        assert (expected.status_code, response.status_code) == (200, 200), response.data
        assert without_keys(response.data) == without_keys(expected.data) != without_keys(before)

    return same


def upload(name):
    return SimpleUploadedFile(f"{uuid.uuid4()}.txt", name.encode())


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("booths[{}][{}]", "booths[0][wares][0][name]"),
        ("booths[{}]{}", "booths[0]wares[0]name"),
        ("booths[{}].{}", "booths[0].wares[0].name"),
        ("booths.{}.{}", "booths.0.wares.0.name"),
    ],
)
def test_each_spelling_of_a_list(same, fair, first, second):
    key = fair.booths.first().pk
    rows = [{"id": key, "width": 3, "wares": named("Kite")}, {"name": "Tea", "lit": True}]
    form = {
        first.format(1, "name"): "Tea",
        first.format(1, "id"): "",
        first.format(1, "lit"): "on",
        first.format(0, "id"): key,
        first.format(0, "width"): "3",
        second: "Kite",
    }
    same(form, {"booths": rows})


def test_rows_follow_their_numbers_which_may_have_gaps(same):
    form = {"booths[10][name]": "c", "booths[9][name]": "b", "booths[2][name]": "a"}
    same(form, {"booths": named(*"abc")})


@pytest.mark.parametrize("key", ["organiser.name", "organiser[name]"])
def test_each_spelling_of_an_object(same, key):
    same({key: "Council"}, {"organiser": {"name": "Council"}})


@pytest.mark.parametrize("key", ["labelsIds", "labelsIds[]", "labels_ids", "labels", "labels[]"])
@pytest.mark.parametrize("count", [1, 2])
def test_repeated_ids(same, key, count):
    keys = column(full_fair("other ").labels, "pk")[:count]
    same({key: keys}, {"labelsIds": keys})


def test_numbered_ids(same, fair):
    key = fair.labels.last().pk
    same({"labelsIds[0]": key}, {"labelsIds": [key]})


def test_upsert_and_remove(same, fair):
    key = fair.booths.first().pk
    form = {"booths[upsert][0][name]": "Tea", "booths[remove][]": key}
    same(form, {"booths": {"upsert": named("Tea"), "remove": [key]}})


@pytest.mark.parametrize(
    "data",
    [
        {"booths": [{"name": "Thé", "details": {"a": [1]}, "wares": named("Kite")}]},
        {"booths": {"upsert": named("Tea")}},
        {"organiser": {"name": "Council"}},
        {"organiser": None},
        {"labelsIds": []},
        {"details": {"a": [1, None]}},
    ],
)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_json_text_in_a_part(same, data, mark):
    same({key: mark + json.dumps(value) for key, value in data.items()}, data)


@pytest.mark.parametrize(
    ("key", "data"),
    [
        ("booths", {"booths": []}),
        ("labelsIds", {"labelsIds": []}),
        ("labelsIds[]", {"labelsIds": []}),
        ("organiser", {"organiser": None}),
        ("organiserId", {"organiser": None}),
    ],
)
def test_an_empty_value_empties(same, key, data):
    same({key: ""}, data)


@pytest.mark.parametrize("method", ["patch", "put"])
def test_absent_means_untouched(submit, fair, method):
    before = fairground()
    assert submit(fair, {"name": fair.name}, method=method).status_code == 200
    assert fairground() == before


def test_an_absent_checkbox_of_a_stored_row_is_untouched(submit, fair):
    fair.booths.update(lit=True)
    submit(fair, {"booths[0][id]": fair.booths.first().pk, "booths[0][width]": 3})
    assert column(Booth, "lit", "width") == [(True, 3)]


def test_a_one_to_one_is_edited_in_place(submit):
    profile, serializer = ProfileFactory(), nested(Chef, "name", profile=one(Profile, "bio"))
    submit(profile.chef, {"profile.bio": "x"}, serializer)
    assert column(Profile, "pk", "bio") == [(profile.pk, "x")]


@pytest.mark.parametrize(
    ("field", "form", "value"),
    [
        (serializers.ListField(), {"booths[0][details][]": ["a", "b"]}, ["a", "b"]),
        (serializers.ListField(), {"booths[0][details][0]": "a"}, ["a"]),
        (serializers.DictField(), {"booths[0][details][city]": "Lyon"}, {"city": "Lyon"}),
    ],
)
def test_plain_lists_and_objects_take_brackets_too(submit, fair, field, form, value):
    serializer = nested(Fair, booths=many(Booth, details=field))
    submit(fair, form, serializer)
    assert column(Booth, "details") == [value]


@pytest.mark.parametrize(
    ("form", "errors"),
    [
        ({"booths[0][name]": "a", "booths[1][width]": "2"}, {"booths.1.name": "required"}),
        ({"booths": '[{"name": '}, {"booths": "invalid"}),
        ({"booths[upsert]": '[{"name": '}, {"booths": "invalid"}),
        ({"booths[][name]": "a"}, {"booths": "not_a_list"}),
        ({"labelIds[]": "1"}, {"labelIds": "unknown_key"}),
        ({"labelsIds": "1,2"}, {"labelsIds.0": "invalid"}),
        ({"organiser": "1", "organiser.name": "x"}, {"organiser": "invalid"}),
        ({"details": "{"}, {"details": "invalid"}),
        (
            {"booths": '[{"name": "\\ud800"}]'},
            {"booths.0.name": "surrogate_characters_not_allowed"},
        ),
    ],
)
def test_errors_stand_at_their_place(submit, fair, form, errors):
    before = fairground()
    assert codes(submit(fair, form).data) == errors
    assert fairground() == before


class TestFiles:
    def post(self, **parts):
        return send(FairSerializer, "post", data={"name": "Spring", **parts}, format="multipart")

    def test_at_any_depth(self):
        parts = {
            "poster": upload("poster"),
            "booths[0][name]": "Jam",
            "booths[0][sign]": upload("sign"),
            "booths[0][wares][0][name]": "Plum",
            "booths[0][wares][0][picture]": upload("picture"),
        }
        assert self.post(**parts).status_code == 201
        ware = Ware.objects.get()
        files = (ware.booth.fair.poster, ware.booth.sign, ware.picture)
        assert [file.read() for file in files] == [b"poster", b"sign", b"picture"]

    def test_beside_json_text(self):
        self.post(poster=upload("poster"), booths=json.dumps(named("Jam")))
        booth = Booth.objects.get()
        assert (booth.name, booth.fair.poster.read()) == ("Jam", b"poster")

    @pytest.mark.parametrize("step", ["", "[upsert]"])
    def test_inside_json_text(self, step):
        rows = [{"name": "Tea"}, {"name": "Jam", "wares": named("Plum", "Fig")}]
        parts = {
            "booths": json.dumps({"upsert": rows} if step else rows),
            f"booths{step}[1][wares][1][picture]": upload("fig"),
        }
        assert self.post(**parts).status_code == 201
        assert (column(Booth, "name"), column(Ware, "name")) == (["Tea", "Jam"], ["Plum", "Fig"])
        assert Ware.objects.exclude(picture="").get(name="Fig").picture.read() == b"fig"

    def test_json_as_a_blob(self, settings):
        def blob():
            return SimpleUploadedFile("blob", b'[{"name": "Jam"}]' + b" " * 999, "application/json")

        self.post(booths=blob())
        assert column(Booth, "name") == ["Jam"]
        settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 500
        assert codes(self.post(booths=blob()).data) == {"booths": "max_size"}

    def test_an_empty_file_input_keeps_the_stored_file(self, fair):
        booth = fair.booths.first()
        booth.sign.save("sign.txt", upload("sign"))
        parts = {"booths[0][id]": booth.pk, "booths[0][name]": "Jam", "booths[0][sign]": ""}
        send(FairSerializer, "patch", fair, parts, format="multipart")
        assert (stored(booth).name, stored(booth).sign.read()) == ("Jam", b"sign")


@pytest.mark.parametrize("spell", [" {} ".format, "\t{}\r\n".format, lambda key: str(key).upper()])
def test_ids_are_found_as_people_paste_them(same, fair, spell):
    badge, label, booth = fair.badges.first().pk, fair.labels.first().pk, fair.booths.first().pk

    def payload(spell):
        return {
            "badges": [{"id": spell(badge), "name": "Press"}],
            "labelsIds": [spell(label)],
            "booths": [{"id": spell(booth), "label": spell(label)}],
        }

    same({key: json.dumps(value) for key, value in payload(spell).items()}, payload(str))
    assert column(fair.badges, "pk", "name") == [(badge, "Press")]
