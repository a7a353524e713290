"""The usual ways to declare a row that links two others."""

import pytest
from rest_framework.serializers import (
    CharField,
    IntegerField,
    PrimaryKeyRelatedField,
    ReadOnlyField,
    SlugRelatedField,
)

from nested_crud import Relation
from tests.graphs.boards import OwnCode
from tests.helpers import MISSING, as_json, codes, column, many, nested, refuse, save
from tests.sharing.app.models import Badge, Band, Gig, Musician, Offer, Town
from tests.sharing.support import previewed, tables, verdict

pytestmark = pytest.mark.django_db

FAR_KEYS = {
    "town.id": lambda: IntegerField(source="town.id"),
    "town.pk": lambda: IntegerField(source="town.pk"),
    "text": lambda: CharField(source="town.id"),
    "town_id": lambda: IntegerField(source="town_id"),
    "related field": lambda: PrimaryKeyRelatedField(source="town", queryset=Town.objects.all()),
    "related town.id": lambda: PrimaryKeyRelatedField(
        source="town.id", queryset=Town.objects.all()
    ),
}


@pytest.fixture
def towns(db):
    """Their keys are those of no gig."""
    return [Town.objects.create(pk=900 + at, name=n, code=n[0]) for at, n in enumerate("ABC")]


@pytest.fixture(params=FAR_KEYS)
def touring(request):
    name = ReadOnlyField(source="town.name")
    return nested(Band, "name", gigs=many(Gig, "seats", id=FAR_KEYS[request.param](), name=name))


def test_the_id_links_the_far_row(touring, towns):
    assert verdict(touring, None, {"name": "B", "gigs": [{"id": 901, "seats": 1}]}) == {}
    assert column(Gig, "town__name", "seats") == [("B", 1)]
    assert Town.objects.count() == 3


@previewed
def test_an_unknown_id_makes_no_row(touring, band):
    data = {"gigs": [{"id": MISSING, "seats": 1}]}
    assert verdict(touring, band, data) == {"gigs.0.id": "does_not_exist"}


@pytest.mark.parametrize("spelling", FAR_KEYS)
def test_own_code_changes_neither(band, towns, spelling):
    serializer = nested(Band, gigs=many(Gig, "seats", id=FAR_KEYS[spelling](), base=OwnCode))
    errors = refuse(serializer, {"gigs": [{"id": MISSING, "seats": 1}]}, band)
    assert codes(errors) == {"gigs.0.id": "does_not_exist"}
    save(serializer, {"gigs": [{"id": 901, "seats": 1}]}, band)
    assert (column(Gig, "town"), Town.objects.count()) == ([901], 3)


def test_a_stored_link_is_known_by_its_far_row(touring, band, towns):
    kept, _ = (band.gigs.create(town=town, seats=1) for town in towns[:2])
    shown, before = as_json(touring(band).data), tables()
    save(touring, shown, band, partial=False)
    assert tables() == before
    data = {"gigs": [{"id": 900, "seats": 5}, {"id": 902, "seats": 6}]}
    assert verdict(touring, band, data) == {}
    assert column(Gig, "town", "seats") == [(900, 5), (902, 6)]
    assert column(Gig, "pk")[0] == kept.pk


@pytest.mark.parametrize(
    "gigs",
    [[900], [{"id": 900}], {"remove": [901]}, [900, {"id": 901, "_destroy": True}]],
    ids=str,
)
def test_a_bare_id_is_that_of_the_far_row_too(touring, band, towns, gigs):
    Gig.objects.create(pk=901, band=band, town=towns[0], seats=1)
    Gig.objects.create(pk=900, band=band, town=towns[1], seats=2)
    save(touring, {"name": "B", "gigs": gigs}, band, partial=False)
    assert column(Gig, "town", "seats") == [(900, 1)]


def test_the_key_of_the_link_itself_names_nothing(touring, band, towns):
    gig = band.gigs.create(town=towns[0], seats=1)
    errors = verdict(touring, band, {"gigs": {"remove": [gig.pk]}})
    assert errors == {"gigs.remove.0": "does_not_exist"}


@previewed
def test_a_far_row_that_is_listed_twice_is_refused(touring, band, towns):
    data = {"gigs": [{"id": 900, "seats": 1}, {"id": 900, "seats": 2}]}
    assert set(verdict(touring, band, data).values()) == {"unique"}


@previewed
def test_the_far_row_is_held_to_the_relations_queryset(band, towns):
    gigs = many(Gig, "seats", id=IntegerField(source="town.id"))
    relations = {"gigs.town": Relation(queryset=Town.objects.filter(name="A"))}
    data = {"gigs": [{"id": 901, "seats": 1}]}
    errors = verdict(nested(Band, gigs=gigs, relations=relations), band, data)
    assert errors == {"gigs.0.id": "does_not_exist"}


@previewed
def test_a_unique_column_may_be_the_far_id(band, towns):
    serializer = nested(Band, gigs=many(Gig, "seats", id=CharField(source="town.code")))
    errors = verdict(serializer, band, {"gigs": [{"id": "Z", "seats": 1}]})
    assert errors == {"gigs.0.id": "does_not_exist"}
    assert verdict(serializer, band, {"gigs": [{"id": "B", "seats": 1}]}) == {}
    assert column(Gig, "town") == [901]


@previewed
def test_other_values_of_the_far_row_do_not_make_it(band):
    gigs = many(Gig, "seats", id=CharField(source="town.code"), name=CharField(source="town.name"))
    data = {"gigs": [{"id": "Z", "name": "Zug", "seats": 1}]}
    assert verdict(nested(Band, gigs=gigs), band, data) == {"gigs.0.id": "does_not_exist"}


def test_a_bare_id_makes_a_link_that_needs_no_more(band, cap):
    serializer = nested(Band, offers=many(Offer, "count", id=IntegerField(source="product.id")))
    assert verdict(serializer, band, {"offers": [cap.pk]}) == {}
    assert column(Offer, "product", "count") == [(cap.pk, 1)]


@pytest.mark.parametrize(
    ("edit", "home", "names"),
    [
        ({"number": 901}, 901, "ABC"),
        ({"number": None}, None, "ABC"),
        ({"town": "X"}, 900, "XBC"),
        ({"number": 901, "town": "X"}, 901, "AXC"),
    ],
    ids=str,
)
def test_an_edited_reply_moves_a_key_and_takes_no_value_along(band, towns, edit, home, names):
    band.home = towns[0]
    band.save()
    number = IntegerField(source="home.id", allow_null=True)
    serializer = nested(Band, number=number, town=CharField(source="home.name", allow_null=True))
    assert verdict(serializer, band, {**as_json(serializer(band).data), **edit}) == {}
    assert (column(Band, "home"), column(Town, "name")) == ([home], list(names))


BADGES = {
    "related field": (lambda: many(Badge, "colour"), lambda key: {"member": key}),
    "transient": (lambda: many(Badge, "colour"), lambda key: {"memberId": key}),
    "column": (lambda: many(Badge, "colour"), lambda key: {"member_id": key}),
    "object": (
        lambda: many(Badge, "colour", member=nested(Musician, "name")()),
        lambda key: {"member": {"id": key}},
    ),
    "bare under an object": (
        lambda: many(Badge, "colour", member=nested(Musician, "name")()),
        lambda key: {"member": key},
    ),
}


def test_the_third_row_may_be_new_too(band):
    serializer = nested(Band, badges=BADGES["object"][0]())
    assert verdict(serializer, band, {"badges": [{"member": {"name": "Ann"}}]}) == {}
    assert column(Badge, "member__name") == ["Ann"]


OTHER_KEYS = {
    "slug": (
        lambda: {"member": SlugRelatedField("name", queryset=Musician.objects.all())},
        "member",
    ),
    "far id": (
        lambda: {"member": ReadOnlyField(source="pk"), "id": IntegerField(source="member.id")},
        "id",
    ),
    "read-only object": (
        lambda: {
            "member": nested(Musician, "name")(read_only=True),
            "pick": PrimaryKeyRelatedField(
                source="member", queryset=Musician.objects.all(), write_only=True
            ),
        },
        "pick",
    ),
}


@pytest.mark.parametrize("spelling", OTHER_KEYS)
def test_such_a_key_may_be_shown_in_another_form(band, spelling):
    (fields, key), ann = OTHER_KEYS[spelling], Musician.objects.create(name="Ann")
    serializer = nested(Band, badges=many(Badge, "colour", **fields()))
    save(serializer, {"badges": [{key: "Ann" if spelling == "slug" else ann.pk}]}, band)
    shown = as_json(serializer(band).data)
    shown["badges"][0]["colour"] = "red"
    save(serializer, shown, band)
    assert column(Badge, "member", "colour") == [(ann.pk, "red")]


@pytest.mark.parametrize("spelling", BADGES)
def test_a_child_whose_key_is_a_third_row(band, spelling):
    field, name = BADGES[spelling]
    serializer, ann = nested(Band, "name", badges=field()), Musician.objects.create(name="Ann")
    assert verdict(serializer, band, {"badges": [name(ann.pk)]}) == {}
    assert verdict(serializer, band, {"badges": [{**name(ann.pk), "colour": "red"}]}) == {}
    assert verdict(serializer, band, as_json(serializer(band).data)) == {}
    assert column(Badge, "band", "member", "colour") == [(band.pk, ann.pk, "red")]
    errors = verdict(serializer, band, {"badges": [name(MISSING)]})
    assert list(errors.values()) == ["does_not_exist"]
    assert verdict(serializer, None, {"name": "Other", "badges": [name(ann.pk)]})


def test_a_saved_instance_stands_for_such_a_key(band):
    ann = Musician.objects.create(name="Ann")
    save(nested(Band, badges=many(Badge, "colour")), {"badges": [{"member": ann}]}, band)
    assert column(Badge, "member") == [ann.pk]
