"""A row of a many-to-many list may have the list that leads back to its parent."""

import pytest
from django.db.models.signals import m2m_changed
from rest_framework.serializers import ModelSerializer

from nested_crud import Relation
from tests.helpers import as_json, column, many, nested, receiving
from tests.sharing.app.models import Band, Musician
from tests.sharing.support import tables, verdict

pytestmark = pytest.mark.django_db


@pytest.fixture(params=["ids", "objects", "with a receiver"])
def bands(request):
    declared = {"bands": many(Band, "name")} if request.param == "objects" else {}
    members = many(Musician, "name", *(() if declared else ["bands"]), **declared)
    sender = Band.members.through if request.param == "with a receiver" else Band
    with receiving(m2m_changed, sender):
        yield lambda **options: nested(
            Band, "name", members=members, relations={"members": Relation(**options)}
        )


@pytest.fixture
def blue(db):
    return Band.objects.create(name="Blue")


@pytest.fixture
def ann(db):
    return Musician.objects.create(name="Ann")


def links():
    return sorted(column(Band.members.through, "musician__name", "band__name"))


BOTH = [("Ann", "Blue"), ("Ann", "Reeds")]


@pytest.mark.parametrize("names_parent", [True, False])
def test_a_new_member_joins_both(bands, band, blue, names_parent):
    member = {"name": "Ann", "bands": [*[band.pk] * names_parent, blue.pk]}
    assert verdict(bands(), band, {"members": [member]}) == {}
    assert links() == BOTH


@pytest.mark.parametrize("member", [{}, {"bands": []}], ids=str)
def test_a_new_parent_need_not_be_named(bands, member):
    assert verdict(bands(), None, {"name": "New", "members": [{"name": "Ann", **member}]}) == {}
    assert links() == [("Ann", "New")]


def test_the_list_is_the_whole_set_but_for_the_parent(bands, band, blue, ann):
    ann.bands.set([band, blue])
    assert verdict(bands(), band, {"members": [{"id": ann.pk, "bands": []}]}) == {}
    assert links() == [("Ann", "Reeds")]
    assert verdict(bands(), band, {"members": [{"id": ann.pk, "bandsIds": [blue.pk]}]}) == {}
    assert links() == BOTH


def test_a_reply_can_be_sent_back(bands, band, blue, ann):
    ann.bands.set([band, blue])
    before = tables()
    assert verdict(bands(), band, as_json(bands()(band).data)) == {}
    assert tables() == before


def test_naming_the_parent_is_no_edit_of_the_member(bands, band, blue, ann):
    ann.bands.add(blue)
    data = {"members": [{"id": ann.pk, "bands": [blue.pk, band.pk]}]}
    assert verdict(bands(update=False), band, data) == {}
    assert links() == BOTH
    data = {"members": [{"id": ann.pk, "bands": [band.pk]}]}
    assert list(verdict(bands(update=False), band, data).values()) == ["update_forbidden"]


def test_the_parent_cannot_be_kept_and_removed(bands, band, ann):
    ann.bands.add(band)
    data = {"members": [{"id": ann.pk, "bands": {"remove": [band.pk]}}]}
    assert verdict(bands(), band, data) == {"members.0.bands.remove.0": "duplicate"}


class Setting(ModelSerializer):
    def update(self, instance, validated_data):
        instance.bands.set(validated_data.pop("bands"))
        return super().update(instance, validated_data)


@pytest.mark.parametrize("names_parent", [True, False])
@pytest.mark.parametrize("is_linked", [True, False])
def test_own_code_may_set_the_list(band, blue, ann, is_linked, names_parent):
    ann.bands.set([band] * is_linked)
    serializer = nested(Band, members=many(Musician, "bands", base=Setting))
    data = {"members": [{"id": ann.pk, "bands": [*[band.pk] * names_parent, blue.pk]}]}
    with receiving(m2m_changed, Band.members.through) as heard:
        assert verdict(serializer, band, data) == {}
    assert links() == BOTH
    assert [one["pk_set"] for one in heard if one["reverse"]] == [{blue.pk}] * 2


def test_friends_of_friends(ann):
    serializer = nested(Musician, friends=many(Musician, "name", "friends"))
    cy = Musician.objects.create(name="Cy")
    assert verdict(serializer, ann, {"friends": [{"name": "Bo", "friends": [cy.pk]}]}) == {}
    assert column(Musician.objects.get(name="Bo").friends, "name") == ["Ann", "Cy"]
    before = tables()
    assert verdict(serializer, ann, as_json(serializer(ann).data)) == {}
    assert tables() == before
