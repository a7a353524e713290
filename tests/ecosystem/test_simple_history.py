"""django-simple-history: one history row for each change, and none for the rest."""

import pytest

from nested_crud import Relation
from tests.ecosystem.app.models import Gallery, Guard, Loan, Sign, Theme
from tests.helpers import call, column, many, nested, save

pytestmark = pytest.mark.django_db

GallerySerializer = nested(
    Gallery,
    "name",
    wall_signs=many(Sign, "short_text"),
    guards=many(Guard, "name"),
    loans=many(Loan, "name"),
    side_themes=many(Theme, "name"),
    relations={"wall_signs": Relation(order_field="position")},
)


@pytest.fixture
def gallery():
    payload = {
        "name": "East",
        "wall_signs": [{"short_text": text} for text in "abc"],
        "guards": [{"name": "Ada"}],
        "loans": [{"name": "Vase"}],
    }
    return save(GallerySerializer, payload)


def history(model, *fields):
    return column(model.history.order_by("history_id"), "history_type", *fields)


def test_created_edited_and_deleted_rows(gallery):
    first, second, _ = column(Sign.objects.order_by("pk"), "pk")
    signs = [
        {"id": first, "short_text": "a"},
        {"id": second, "short_text": "B"},
        {"short_text": "d"},
    ]

    save(GallerySerializer, {"wall_signs": signs}, gallery)

    rows = history(Sign, "short_text")
    assert rows[:3] == [("+", "a"), ("+", "b"), ("+", "c")]
    assert sorted(rows[3:]) == [("+", "d"), ("-", "c"), ("~", "B")]


def test_unlinked_and_soft_deleted_rows(gallery):
    save(GallerySerializer, {"guards": [], "loans": []}, gallery)

    assert history(Guard, "gallery_id") == [("+", gallery.pk), ("~", None)]
    assert history(Loan, "is_deleted") == [("+", False), ("~", True)]


def test_moved_rows(gallery):
    first, second, third = column(Sign.objects.order_by("pk"), "pk")

    save(GallerySerializer, {"wall_signsIds": [second, first, third]}, gallery)

    assert sorted(history(Sign, "short_text", "position")[3:]) == [("~", "a", 1), ("~", "b", 0)]


def test_many_to_many_links(gallery):
    save(GallerySerializer, {"side_themes": [{"name": "Sea"}]}, gallery)

    assert column(gallery.history.latest().side_themes, "theme__name") == ["Sea"]


def test_an_unchanged_tree_adds_none(gallery):
    before = [history(model) for model in (Gallery, Sign, Guard, Loan)]

    save(GallerySerializer, GallerySerializer(gallery).data, gallery, partial=False)

    assert [history(model) for model in (Gallery, Sign, Guard, Loan)] == before


def test_rows_that_go_with_their_parent(gallery):
    call(GallerySerializer, "delete", gallery)

    assert (history(Gallery)[-1], history(Sign)[3:]) == ("-", ["-"] * 3)
