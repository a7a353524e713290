"""In a long list, numbers and texts get the verdict that DRF's fields give on their own."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rest_framework import serializers

from tests.helpers import bind, codes, flatten, nested, plain, validated
from tests.testapp import models as m

pytestmark = pytest.mark.django_db

ROWS = 6
EDGES = ["", " ", " a", "a\u00a0", "\u2003", "a\x00", "a\nb", "abc", "abcd", "7", "7.0", 7.5, None]
values = st.one_of(
    st.sampled_from([*EDGES, True, -3, -2, 9, 10, 2**63]),
    st.text(st.characters(exclude_categories=["Cs"]), max_size=5),
    st.integers(-20, 20),
)
texts = st.fixed_dictionaries(
    {},
    optional={
        "min_length": st.just(2),
        "max_length": st.just(3),
        "allow_blank": st.booleans(),
        "allow_null": st.booleans(),
        "trim_whitespace": st.booleans(),
    },
)
numbers = st.fixed_dictionaries({}, optional={"min_value": st.just(-2), "max_value": st.just(9)})


def bake(child):
    return nested(m.Bake, readings=child(many=True))


@settings(deadline=None, suppress_health_check=list(HealthCheck))
@given(texts, numbers, st.lists(st.tuples(values, values), min_size=ROWS, max_size=ROWS))
def test_each_value_is_judged_as_drf_judges_it(text, number, pairs):
    child = plain(
        m.Reading, label=serializers.CharField(**text), count=serializers.IntegerField(**number)
    )
    rows = [{"label": label, "count": count} for label, count in pairs]
    alone = [child(data=row) for row in rows]
    good = [one for one in alone if one.is_valid()]
    expected = [((n, *at), e) for n, one in enumerate(alone) for at, e in flatten(one.errors)]

    whole = bind(bake(child), {"readings": rows})
    whole.is_valid()
    passing = validated(bake(child), {"readings": [one.initial_data for one in good] * ROWS})

    assert list(flatten(whole.errors.get("readings", {}))) == expected
    assert passing.validated_data["readings"] == [one.validated_data for one in good] * ROWS


def no_salt(value):
    if value == "salt":
        raise serializers.ValidationError("No salt.", code="salt")


def labels(*texts):
    return {"readings": [{"label": text} for text in (*["rye"] * ROWS, *texts)]}


def test_a_projects_validator_runs():
    child = plain(m.Reading, label=serializers.CharField(validators=[no_salt]))
    bound = bind(bake(child), labels("salt"))
    assert not bound.is_valid()
    assert codes(bound.errors) == {f"readings.{ROWS}.label": "salt"}


def test_a_validator_added_between_rows_runs():
    class Stricter(plain(m.Reading, "label")):
        def validate(self, attrs):
            if attrs["label"] == "last":
                self.fields["label"].validators.append(no_salt)
            return attrs

    bound = bind(bake(Stricter), labels("salt", "last", "salt"))
    assert not bound.is_valid()
    assert codes(bound.errors) == {f"readings.{ROWS + 2}.label": "salt"}


def test_a_patch_of_drfs_own_field_runs(monkeypatch):
    monkeypatch.setattr(serializers.CharField, "to_internal_value", lambda _, text: text.upper())
    bound = validated(bake(plain(m.Reading, "label")), labels())
    assert bound.validated_data["readings"] == [{"label": "RYE"}] * ROWS
