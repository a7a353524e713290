"""django-safedelete: its own ``delete()`` masks a removed row, and its manager hides it."""

import pytest

from tests.ecosystem.app.models import Gallery, Review, Stop, Ticket, Tour
from tests.helpers import call, codes, column, many, nested, one, refuse, reply, save

pytestmark = pytest.mark.django_db

TourSerializer = nested(Tour, "name", stops=many(Stop, "name"))
GallerySerializer = nested(Gallery, "name", tours=TourSerializer(many=True, required=False))


@pytest.fixture
def gallery():
    tours = [{"name": name, "stops": [{"name": f"{name} stop"}]} for name in ("Short", "Long")]
    return save(GallerySerializer, {"name": "East", "tours": tours})


@pytest.fixture
def short(gallery):
    return Tour.objects.get(name="Short")


def test_a_removed_row_is_masked_with_its_cascade(gallery, short):
    data = reply(GallerySerializer, {"toursIds": [short.pk]}, gallery)

    assert [tour["name"] for tour in data["tours"]] == ["Short"]
    assert column(Tour.deleted_objects, "name") == ["Long"]
    assert column(Stop.deleted_objects, "name") == ["Long stop"]


def test_plain_rows_under_a_masked_one_survive(gallery, short):
    Review.objects.create(stop=short.stops.get())

    save(GallerySerializer, {"tours": []}, gallery)

    assert (Review.objects.count(), Stop.deleted_objects.count()) == (1, 2)


def test_a_masked_row_cannot_be_named(gallery, short):
    short.delete()

    errors = refuse(GallerySerializer, {"tours": [{"id": short.pk, "name": "Back"}]}, gallery)

    assert codes(errors) == {"tours.0.id": "does_not_exist"}
    ticket = nested(Ticket, tour=one(Tour, "name"))
    assert codes(refuse(ticket, {"tourId": short.pk})) == {"tourId": "does_not_exist"}


def test_a_masked_row_is_not_removed_again(gallery, short):
    short.delete()
    before = column(Tour.all_objects.filter(pk=short.pk), "deleted")

    save(GallerySerializer, {"tours": []}, gallery)

    assert column(Tour.all_objects.filter(pk=short.pk), "deleted") == before


def test_deleting_the_parent_takes_masked_rows_too(gallery, short):
    short.delete()

    assert call(GallerySerializer, "delete", gallery).status_code == 204
    assert (Tour.all_objects.count(), Stop.all_objects.count()) == (0, 0)


def test_the_viewset_masks_a_root(short):
    assert call(TourSerializer, "delete", short).status_code == 204
    assert column(Tour.deleted_objects, "name") == ["Short"]
    assert call(TourSerializer, "get", short).status_code == 404
