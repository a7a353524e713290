"""When the database refuses a write, the log says why and the client gets no SQL."""

import logging

import pytest
from rest_framework.exceptions import ValidationError

from nested_crud.serializers import NestedModelSerializer
from tests.guarantees.app.models import Booth, Fair, Label, Ride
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
