"""Keys that are not plain counters."""

import uuid

import pytest

from tests.helpers import (
    as_json,
    codes,
    column,
    errors_at,
    many,
    nested,
    one,
    refuse,
    reply,
    save,
    statements,
    stored,
    writes,
)
from tests.testapp.models import Cheese, Country, Festival, Region, Stall, Tent, Ticket

pytestmark = pytest.mark.django_db

FestivalSerializer = nested(
    Festival,
    "name",
    stalls=many(Stall, "name"),
    tickets=many(Ticket, "name"),
    tents=many(Tent, "number", "name"),
)
CheeseSerializer = nested(
    Cheese, "name", "regionId", country=one(Country, "name"), region=one(Region, "slug", "name")
)


@pytest.fixture
def festival():
    return Festival.objects.create(name="Spring")


class TestUUID:
    @pytest.mark.parametrize(
        "spell",
        [str, lambda pk: pk, lambda pk: pk.hex, lambda pk: str(pk).upper(), lambda pk: pk.urn],
        ids=["dashes", "object", "hex", "upper case", "urn"],
    )
    def test_any_spelling_names_the_row(self, festival, spell):
        stall = festival.stalls.create(name="Brie")
        save(FestivalSerializer, {"stalls": [{"id": spell(stall.pk), "name": "Feta"}]}, festival)
        assert column(Stall, "pk", "name") == [(stall.pk, "Feta")]

    @pytest.mark.parametrize(
        ("value", "code"), [(str(uuid.UUID(int=7)), "does_not_exist"), ("brie", "invalid")]
    )
    def test_a_read_only_key_creates_nothing(self, festival, value, code):
        errors = refuse(FestivalSerializer, {"stalls": [{"id": value, "name": "Brie"}]}, festival)
        assert codes(errors) == {"stalls.0.id": code}

    def test_a_client_made_key_creates_the_row_and_then_names_it(self, festival):
        pk = uuid.uuid4()
        for name in ("Day", "Week"):
            save(FestivalSerializer, {"tickets": [{"id": str(pk), "name": name}]}, festival)
            assert column(Ticket, "pk", "name") == [(pk, name)]

    def test_a_client_made_key_may_be_left_to_its_default(self, festival):
        save(FestivalSerializer, {"tickets": [{"name": "Day"}, {"name": "Week"}]}, festival)
        assert festival.tickets.count() == 2

    def test_a_client_made_key_cannot_overwrite_the_child_of_another_parent(self, festival):
        theirs = Festival.objects.create(name="Autumn").tickets.create(name="Day")
        data = {"tickets": [{"id": str(theirs.pk), "name": "Mine"}]}
        assert errors_at(refuse(FestivalSerializer, data, festival), "tickets", 0, "id")

    def test_a_new_key_twice_is_refused(self, festival):
        pk = uuid.uuid4()
        data = {"tickets": [{"id": str(pk), "name": "Day"}, {"id": pk.hex, "name": "Week"}]}
        assert errors_at(refuse(FestivalSerializer, data, festival), "tickets", 1)


class TestNatural:
    @pytest.mark.parametrize("key", ["code", "id", "pk"])
    def test_it_names_a_stored_row_under_any_of_its_names(self, key):
        Country.objects.create(code="FR", name="Gaul")
        save(CheeseSerializer, {"name": "Brie", "country": {key: "FR", "name": "France"}})
        assert column(Country, "code", "name", "cheeses__name") == [("FR", "France", "Brie")]

    @pytest.mark.parametrize("data", [{"country": "FR"}, {"countryId": "FR"}])
    def test_it_is_a_reference(self, data):
        Country.objects.create(code="FR", name="France")
        assert stored(save(CheeseSerializer, {"name": "Brie", **data})).country_id == "FR"

    def test_an_unknown_one_creates_the_row(self):
        save(CheeseSerializer, {"name": "Brie", "country": {"code": "FR", "name": "France"}})
        assert column(Cheese, "country", "country__name") == [("FR", "France")]

    def test_a_transient_one_must_exist(self):
        errors = refuse(CheeseSerializer, {"name": "Brie", "countryId": "FR"})
        assert codes(errors) == {"countryId": "does_not_exist"}

    def test_a_new_one_is_validated(self):
        data = {"name": "Brie", "country": {"code": "FRANCE", "name": "France"}}
        assert errors_at(refuse(CheeseSerializer, data), "country", "code")


class TestToField:
    def test_a_new_target_is_linked_by_its_column(self):
        save(CheeseSerializer, {"name": "Comté", "region": {"slug": "jura", "name": "Jura"}})
        assert Cheese.objects.get().region_id == "jura"

    def test_the_transient_key_is_the_primary_key_both_ways(self):
        region = Region.objects.create(slug="jura", name="Jura")
        data = reply(CheeseSerializer, {"name": "Comté", "regionId": region.pk})
        assert (data["regionId"], Cheese.objects.get().region_id) == (region.pk, "jura")


class TestComposite:
    def test_rows_are_created_under_a_new_parent(self):
        tents = [{"number": 1, "name": "Soft"}, {"number": 2, "name": "Hard"}]
        festival = save(FestivalSerializer, {"name": "Spring", "tents": tents})
        assert column(festival.tents, "number", "name") == [(1, "Soft"), (2, "Hard")]

    def test_a_row_is_named_by_its_whole_key(self, festival):
        festival.tents.create(number=1, name="Soft")
        festival.tents.create(number=2, name="Hard")
        tents = [{"pk": [str(festival.pk), 1], "name": "Blue"}, {"number": 3, "name": "Goat"}]
        save(FestivalSerializer, {"tents": tents}, festival)
        assert column(Tent, "number", "name") == [(1, "Blue"), (3, "Goat")]

    def test_the_same_part_under_another_parent_is_another_row(self, festival):
        theirs = Festival.objects.create(name="Autumn").tents.create(number=1, name="Theirs")
        save(FestivalSerializer, {"tents": [{"number": 1, "name": "Ours"}]}, festival)
        assert (stored(theirs).name, column(festival.tents, "name")) == ("Theirs", ["Ours"])

    def test_sending_back_the_output_writes_nothing(self, festival):
        festival.tents.create(number=1, name="Soft")
        data = as_json(FestivalSerializer(festival).data)
        with statements() as run:
            save(FestivalSerializer, data, festival, partial=False)
        assert writes(run) == []

    @pytest.mark.parametrize("pk", [[1], ["brie", 1], [None, None, None]])
    def test_a_malformed_key_is_refused(self, festival, pk):
        errors = refuse(FestivalSerializer, {"tents": [{"pk": pk, "name": "Soft"}]}, festival)
        assert errors_at(errors, "tents", 0)
