"""A file that stands for a row, and "null" in the place of a file or another value."""

import json

import pytest
from rest_framework import serializers

from tests.clients.app.models import Market, Photo, Stall
from tests.clients.market import MarketSerializer, blob, contents, tables, upload
from tests.guarantees.support import send
from tests.helpers import codes, column, many, nested, one, plain, stored

pytestmark = pytest.mark.django_db

BothFiles = nested(Market, "name", photos=many(Photo, "image", "thumbnail"))


def post(parts, serializer=MarketSerializer):
    return send(serializer, "post", data={"name": "Spring", **parts}, format="multipart")


def patch(row, parts, serializer=MarketSerializer):
    return send(serializer, "patch", row, parts, format="multipart")


def images():
    return contents(photo.image for photo in Photo.objects.all())


@pytest.fixture
def market():
    market = Market.objects.create(name="Spring", poster=upload("poster"), closes_on="2020-01-01")
    market.photos.create(image=upload("old"), thumbnail=upload("small"))
    return market


class TestAFileForARow:
    @pytest.mark.parametrize("texts", ["a", "ab"])
    @pytest.mark.parametrize("key", ["photos", "photos[]", "photos[upsert]", "photos[upsert][]"])
    def test_each_file_under_one_key(self, key, texts):
        assert post({key: [*map(upload, texts)]}).status_code == 201
        assert images() == list(texts)

    def test_numbered(self):
        post({"photos[1]": upload("b"), "photos[0]": upload("a"), "photos[2][image]": upload("c")})
        assert images() == ["a", "b", "c"]

    def test_at_depth(self):
        serializer = nested(Stall, "name", market=one(Market, "name", photos=many(Photo, "image")))
        post({"market[name]": "Spring", "market[photos][]": [upload("a"), upload("b")]}, serializer)
        assert images() == ["a", "b"]

    def test_for_one_row(self):
        post({"market": upload("a")}, nested(Stall, "name", market=one(Market, "poster")))
        assert contents([Stall.objects.get().market.poster]) == ["a"]

    def test_files_are_the_whole_new_list(self, market):
        patch(market, {"photos[]": [upload("a")]})
        assert images() == ["a"]

    def test_ids_beside_them_keep_their_rows(self, market):
        patch(market, {"photos[]": [market.photos.get().pk, upload("a")]})
        assert images() == ["old", "a"]

    def test_under_upsert_they_are_added_and_an_empty_picker_changes_nothing(self, market):
        assert patch(market, {"photos[upsert]": ""}).status_code == 200
        patch(market, {"photos[upsert]": [upload("a")]})
        assert images() == ["old", "a"]

    def test_it_joins_the_row_that_json_has_sent(self, market):
        key = market.photos.get().pk
        rows = json.dumps([{"id": key, "caption": "kept"}, {"caption": "new"}])
        patch(market, {"photos": rows, "photos[0]": upload("a"), "photos[1]": upload("b")})
        assert (images(), column(Photo, "caption")) == (["a", "b"], ["kept", "new"])
        assert column(Photo, "pk")[0] == key

    def test_it_cannot_join_a_row_with_two_file_fields(self, market):
        response = patch(market, {"photos": "[{}]", "photos[0]": upload("a")}, BothFiles)
        assert (codes(response.data), images()) == ({"photos": "invalid"}, ["old"])

    def test_the_projects_code_gets_the_file_as_it_was_sent(self):
        class Captioning(serializers.ModelSerializer):
            def to_internal_value(self, data):
                return super().to_internal_value({"image": data, "caption": str(data.size)})

        child = plain(Photo, "image", "caption", base=Captioning)
        post({"photos": [upload("a"), upload("bb")]}, nested(Market, photos=child(many=True)))
        assert (images(), column(Photo, "caption")) == (["a", "bb"], ["1", "2"])

    def test_the_row_is_validated(self):
        errors = post({"photos": [upload("a"), upload("")], "stalls": upload("a")}).data
        assert codes(errors) == {"photos.1.image": "empty", "stalls.0.name": "required"}

    @pytest.mark.parametrize(("key", "serializer"), [("photos", BothFiles), ("porters", None)])
    def test_without_exactly_one_file_field_it_is_refused(self, key, serializer):
        errors = post({key: upload("a")}, serializer or MarketSerializer).data
        assert codes(errors) == {f"{key}.0": "invalid"}
        assert "exactly one file field" in str(errors)

    def test_files_without_numbers_do_not_replace_rows_that_json_has_sent(self, market):
        rows = f'[{{"id": {market.photos.get().pk}}}]'
        errors = patch(market, {"photos{}": rows, "photos[]": upload("a")}).data
        assert (codes(errors), images()) == ({"photos": "invalid"}, ["old"])

    def test_a_json_file_that_could_be_an_upload_is_refused(self, market):
        errors = patch(market, {"photos[]": blob("[]", "data.json")}).data
        assert ('"items[0][image]"' in errors["photos"][0], images()) == (True, ["old"])
        patch(market, {"photos[0][image]": blob("[]", "data.json")})
        assert images() == ["[]"]

    def test_a_json_file_that_could_not_be_a_row_holds_the_rows(self):
        post({"stalls": blob('[{"name": "Jam"}]', "stalls.json")})
        assert column(Stall, "name") == ["Jam"]


class TestNull:
    def test_means_no_file(self):
        parts = {"poster": "null", "stalls[0][name]": "Jam", "stalls[0][sign]": "null"}
        assert post(parts).status_code == 201
        assert (column(Market, "poster"), column(Stall, "sign")) == ([""], [""])

    @pytest.mark.parametrize("text", ["", "null"])
    def test_acts_on_a_stored_file_as_an_empty_input_does(self, market, text):
        photo = market.photos.get()
        parts = {"photos[0][id]": photo.pk, "photos[0][thumbnail]": text}
        assert patch(market, parts, BothFiles).status_code == 200
        assert patch(market, {"poster": text}).status_code == 200
        assert contents([stored(market).poster, stored(photo).thumbnail]) == ["poster", None]

    def test_a_required_file_is_still_required(self):
        assert codes(post({"photos[0][image]": "null"}).data) == {"photos.0.image": "null"}

    def test_for_a_field_that_takes_no_text(self, market):
        parts = {"closes_on": "null", "stalls[0][id]": "null", "stalls[0][name]": "Jam"}
        assert patch(market, parts).status_code == 200
        assert (column(Market, "closes_on"), column(Stall, "name")) == ([None], ["Jam"])

    def test_a_field_that_cannot_be_null_refuses_it_as_in_drf(self, market):
        assert codes(patch(market, {"table_count": "null"}).data) == {"table_count": "invalid"}

    def test_stays_text_for_a_text_field(self, market):
        serializer = nested(Market, name=serializers.CharField(allow_null=True))
        patch(market, {"name": "null"}, serializer)
        assert column(Market, "name") == ["null"]

    def test_for_a_list_of_ids_as_in_json(self, market):
        before = tables()
        assert codes(patch(market, {"photosIds[]": "null"}).data) == {"photosIds.0": "invalid"}
        assert tables() == before
        patch(market, {"photosIds": "null"})
        assert images() == []
