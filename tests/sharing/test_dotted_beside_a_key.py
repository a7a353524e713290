"""A dotted field edits the row that another field of the same serializer chooses."""

import pytest
from rest_framework.serializers import CharField, IntegerField

from nested_crud import Relation
from tests.helpers import as_json, column, nested, one
from tests.sharing.app.models import Band, Town
from tests.sharing.support import previewed, verdict

pytestmark = [pytest.mark.django_db, previewed]

#: The key that chooses the town, and its field unless the model gives one.
CHOOSERS = {
    "related field": ("home", None),
    "transient": ("homeId", None),
    "column": ("home_id", lambda: IntegerField(allow_null=True, required=False)),
    "far key": ("number", lambda: IntegerField(source="home.id", allow_null=True, required=False)),
    "nested": ("home", lambda: one(Town, "name")),
}


@pytest.fixture
def band(db):
    first, _ = (Town.objects.create(pk=900 + at, name=name) for at, name in enumerate("AB"))
    return Band.objects.create(name="Band", home=first)


def declare(chooser, *, is_first=True, **relations):
    key, field = CHOOSERS[chooser]
    town = CharField(source="home.name", allow_null=True, allow_blank=True, required=False)
    serializer = nested(Band, town=town, relations=relations, **{key: field()} if field else {})
    serializer.Meta.fields = ["id", key, "town"] if is_first else ["id", "town", key]
    return key, serializer


def stored():
    return column(Band, "home")[0], "".join(column(Town, "name"))


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("chooser", CHOOSERS)
@pytest.mark.parametrize(
    ("edit", "result"),
    [
        ({}, (900, "AB")),
        ({"town": "X"}, (900, "XB")),
        ({"key": 901}, (901, "AB")),
        ({"key": 901, "town": "X"}, (901, "AX")),
        ({"key": None}, (None, "AB")),
        ({"key": None, "town": ""}, (None, "AB")),
        ({"key": None, "town": None}, (None, "AB")),
    ],
    ids=str,
)
def test_an_edited_reply_changes_what_was_edited(band, chooser, is_first, edit, result):
    key, serializer = declare(chooser, is_first=is_first)
    edit = {key if name == "key" else name: value for name, value in edit.items()}
    assert verdict(serializer, band, {**as_json(serializer(band).data), **edit}) == {}
    assert stored() == result


@pytest.mark.parametrize("chooser", CHOOSERS)
def test_the_dotted_value_alone_edits_the_linked_row(band, chooser):
    assert verdict(declare(chooser)[1], band, {"town": "X"}) == {}
    assert stored() == (900, "XB")


@pytest.mark.parametrize("chooser", CHOOSERS)
def test_a_row_cannot_be_both_removed_and_edited(band, chooser):
    key, serializer = declare(chooser)
    assert list(verdict(serializer, band, {key: None, "town": "X"}).values()) == ["invalid"]


@pytest.mark.parametrize("chooser", CHOOSERS)
def test_a_missing_row_is_created(band, chooser):
    Band.objects.update(home=None)
    band.refresh_from_db()
    key, serializer = declare(chooser)
    assert verdict(serializer, band, {key: None, "town": "X"}) == {}
    assert (column(Band, "home__name"), Town.objects.count()) == (["X"], 3)


@pytest.mark.parametrize("chooser", CHOOSERS)
def test_the_relations_options_hold(band, chooser):
    key, serializer = declare(chooser, home=Relation(update="ignore"))
    assert verdict(serializer, band, {key: 901, "town": "X"}) == {}
    assert stored() == (901, "AB")
    key, serializer = declare(chooser, home=Relation(limit_choices_to={"name": "B"}))
    band.refresh_from_db()
    errors = verdict(serializer, band, {key: 900, "town": "B2"})
    assert list(errors.values()) == ["does_not_exist"]


@pytest.mark.parametrize("is_first", [True, False])
def test_an_edit_in_the_nested_object_is_kept_and_two_edits_must_agree(band, is_first):
    serializer = declare("nested", is_first=is_first)[1]
    two = {"home": {"id": 900, "name": "X"}, "town": "Y"}
    assert verdict(serializer, band, two) == {"town": "invalid"}
    assert verdict(serializer, band, {**two, "town": "A"}) == {}
    assert stored() == (900, "XB")
