"""When the database refuses a write, the log says why and the client gets no SQL."""

import json
import logging

import pytest
from django.db import connection
from rest_framework.exceptions import ValidationError
from rest_framework.serializers import ModelSerializer

from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializer
from tests.guarantees.app.models import Booth, Fair, Label, Ride
from tests.guarantees.support import commits, fair_serializer, fairground, named, send
from tests.helpers import codes, errors_at, many, nested, plain, validated

pytestmark = pytest.mark.django_db


@pytest.fixture
def refusal(caplog):
    """Save, and return the one error that the client gets and the one warning that is logged."""

    def save(serializer):
        with pytest.raises(ValidationError) as raised:
            serializer.save()
        assert list(codes(raised.value.detail).values()) == ["constraint"]
        (text,) = errors_at(raised.value.detail)
        (record,) = (record for record in caplog.records if record.levelno >= logging.WARNING)
        assert "guarantees_" not in text
        return text, record.getMessage()

    return save


@pytest.mark.parametrize("size", [1, 3])
def test_a_required_column_that_nothing_fills_is_named(refusal, size):
    text, logged = refusal(validated(nested(Ride, "name"), [{"name": "Secret"}] * size, many=True))
    assert "seats" in text
    assert ("places" in logged, "guarantees.Ride.seats" in logged) == (True, True)
    assert "Secret" not in logged


def test_so_is_one_of_a_link(refusal):
    other = Ride.objects.create(name="Wheel", seats=1)
    serializer = nested(Ride, "name", "seats", next_rides=many(Ride))
    data = {"name": "Swing", "seats": 1, "next_rides": [other.pk]}
    text, logged = refusal(validated(serializer, data))
    assert ("minutes" in text, "Queue.minutes" in logged) == (True, True)


def test_a_check_constraint_gives_its_own_message(refusal):
    text, logged = refusal(validated(nested(Ride, "name", "seats"), {"name": "Wheel", "seats": 41}))
    assert (text, "ride_is_small" in logged) == ("A ride has 40 seats at most.", True)


def test_so_does_a_unique_constraint_that_a_models_own_code_breaks(refusal, monkeypatch):
    def save(self, **kwargs):
        self.code = "A"
        super(Ride, self).save(**kwargs)

    Ride.objects.create(name="Wheel", seats=1, code="A")
    monkeypatch.setattr(Ride, "save", save, raising=False)
    text, logged = refusal(validated(nested(Ride, "name", "seats"), {"name": "Swing", "seats": 1}))
    assert (text, "code" in logged) == ("Taken.", True)


class Own(NestedModelSerializer):
    def create(self, validated_data):
        return super().create(validated_data)


@pytest.mark.parametrize("base", [NestedModelSerializer, Own])
def test_a_constraint_without_a_message_is_named_only_in_the_log(refusal, base):
    serializer = plain(Fair, "name", base=base, booths=many(Booth, "name", "width", base=base))
    booths = [{"name": "Jam"}, {"name": "Tea", "width": 101}]
    text, logged = refusal(validated(serializer, {"name": "Spring", "booths": booths}))
    assert ("booth_fits" in text, "booth_fits" in logged) == (False, True)


@pytest.mark.django_db(transaction=True, available_apps=["tests.guarantees.app"])
def test_a_refused_commit_is_logged(refusal):
    label = Label.objects.create(name="free")
    data = {"name": "Spring", "booths": [{"name": "Jam", "label": label.pk}]}
    serializer = validated(nested(Fair, "name", booths=many(Booth, "name", "label")), data)
    label.delete()
    assert "foreign key" in refusal(serializer)[1].lower()


def is_mysql_proper():
    return connection.vendor == "mysql" and not connection.mysql_is_mariadb


@pytest.mark.parametrize("bulk", [None, False], ids=["batched", "row by row"])
@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("is_new", [True, False], ids=["create", "update"])
class TestAValueThatItsColumnCannotHold:
    """MySQL's drivers report most of these as they would a fault of the server."""

    @pytest.fixture
    def write(self, bulk, size, is_new):
        """Give the last booth these values, and return whether that is refused at its place."""

        def write(serializer, **values):
            fair, booths = Fair.objects.create(name="Spring"), named(*"abc"[:size])
            for booth in () if is_new else booths:
                booth["id"] = fair.booths.create(name="old").pk
            booths[-1].update(values)
            before = fairground()
            response = send(serializer, "patch", fair, {"name": "Summer", "booths": booths})
            if response.status_code == 200:
                return False
            assert response.status_code == 400
            assert codes(response.data) == {f"booths.{size - 1}.non_field_errors": "constraint"}
            assert fairground() == before
            return True

        return write

    @pytest.mark.parametrize(
        "details",
        [10**400, {"a": [-(10**400)]}, json.loads("[" * 110 + "]" * 110), {"k" * 70_000: 1}],
        ids=["huge number", "huge number inside", "deep", "long key"],
    )
    def test_json_past_mysqls_limits(self, write, bulk, details):
        if not write(fair_serializer(booths=Relation(bulk=bulk)), details=details):
            assert not is_mysql_proper()
            assert Booth.objects.last().details == details

    def test_invalid_json_from_the_projects_code(self, write, bulk):
        class Measuring(ModelSerializer):
            def validate_details(self, value):
                return {"area": float(value)}

        booths = many(Booth, "name", "details", base=Measuring)
        serializer = nested(Fair, "name", booths=booths, relations={"booths": Relation(bulk=bulk)})
        assert write(serializer, details="nan")

    @commits()
    @pytest.mark.skipif(connection.vendor != "mysql", reason="needs MySQL or MariaDB")
    @pytest.mark.parametrize(
        ("column", "name"),
        [("varchar(50) CHARACTER SET latin1", "\N{TEAPOT}"), ("enum('old', 'a', 'b')", "Tea")],
        ids=["character set", "enum"],
    )
    def test_text_for_a_narrower_column_than_its_field(self, write, bulk, column, name):
        alter = "ALTER TABLE guarantees_booth MODIFY name %s NOT NULL"
        with connection.cursor() as cursor:
            cursor.execute(alter % column)
            try:
                assert write(fair_serializer(booths=Relation(bulk=bulk)), name=name)
            finally:
                cursor.execute(alter % Booth._meta.get_field("name").db_type(connection))


def test_json_that_is_refused_in_a_root_is_logged(refusal):
    serializer = validated(nested(Fair, "name"), {"name": "Spring"})
    serializer.validated_data["details"] = [float("nan")]
    assert "guarantees.Fair" in refusal(serializer)[1]
