"""django-polymorphic: children of several classes in one relation."""

import pytest

from nested_crud import Relation
from nested_crud.contrib.polymorphic import NestedPolymorphicSerializer
from nested_crud.signals import nested_saved
from tests.ecosystem.app.models import Exhibit, Gallery, Painting, Poster, Statue, Theme
from tests.helpers import (
    call,
    codes,
    column,
    many,
    nested,
    one,
    plain,
    receiving,
    refuse,
    reply,
    save,
    statements,
    writes,
)

pytestmark = pytest.mark.django_db


class ExhibitSerializer(NestedPolymorphicSerializer):
    model_serializer_mapping = {
        Painting: plain(Painting, "title", "medium", themes=many(Theme, "name")),
        Statue: plain(Statue, "title", "kilograms", "gallery"),
    }

    class Meta:
        model = Exhibit


Mixed = nested(Gallery, "name", exhibits=ExhibitSerializer(many=True, required=False))
Base = nested(Gallery, "name", exhibits=many(Exhibit, "title"))


@pytest.fixture
def gallery():
    gallery = Gallery.objects.create(name="East")
    Painting.objects.create(gallery=gallery, title="Dawn", medium="oil")
    Statue.objects.create(gallery=gallery, title="Runner", kilograms=80)
    return gallery


class TestAPlainSerializer:
    def test_edits_the_base_fields_and_keeps_the_class(self, gallery):
        save(
            Base,
            {"exhibits": [{"id": pk, "title": "New"} for pk in column(Exhibit, "pk")]},
            gallery,
        )

        rows = [(type(row), row.title) for row in Exhibit.objects.order_by("pk")]
        assert rows == [(Painting, "New"), (Statue, "New")]

    def test_removes_rows_from_both_tables(self, gallery):
        save(Base, {"exhibitsIds": column(Statue, "pk")}, gallery)

        assert (column(Exhibit, "title"), Painting.objects.count()) == (["Runner"], 0)

    def test_deleting_the_parent_removes_every_class(self, gallery):
        assert call(Base, "delete", gallery).status_code == 204
        assert (Exhibit.objects.count(), Statue.objects.count()) == (0, 0)

    def test_gives_new_rows_their_type(self, gallery):
        paintings = nested(Gallery, exhibits=many(Painting, "title", "medium"))

        save(Base, {"exhibits": {"upsert": [{"title": "Rock"}]}}, gallery)
        save(paintings, {"exhibits": {"upsert": [{"title": "Dusk", "medium": "ink"}]}}, gallery)

        assert [type(row) for row in Exhibit.objects.order_by("pk")][2:] == [Exhibit, Painting]

    def test_shows_a_forward_row_as_its_own_class(self, gallery):
        poster = Poster.objects.create(exhibit=Statue.objects.get())
        serializer = nested(Poster, exhibit=ExhibitSerializer())

        assert call(serializer, "get", poster).data["exhibit"]["kilograms"] == 80

    def test_links_a_forward_row(self, gallery):
        serializer = nested(Poster, exhibit=one(Exhibit, "title"))

        poster = save(serializer, {"exhibitId": Statue.objects.get().pk})

        assert poster.exhibit == Statue.objects.get()


class TestMixedClasses:
    def test_create_edit_and_remove_in_one_list(self, gallery):
        new = {
            "resourcetype": "Painting",
            "title": "Dusk",
            "medium": "ink",
            "themes": [{"name": "a"}],
        }
        payload = {"exhibits": [{"id": Statue.objects.get().pk, "kilograms": 90}, new]}

        data = reply(Mixed, payload, gallery)

        assert [row["resourcetype"] for row in data["exhibits"]] == ["Statue", "Painting"]
        assert column(Statue, "title", "kilograms") == [("Runner", 90)]
        assert column(Painting, "title", "gallery", "themes__name") == [("Dusk", gallery.pk, "a")]

    def test_a_new_parent_sets_the_key_and_sends_one_signal(
        self, django_capture_on_commit_callbacks
    ):
        statue = {"resourcetype": "Statue", "title": "Runner", "kilograms": 80}

        with receiving(nested_saved) as sent, django_capture_on_commit_callbacks(execute=True):
            gallery = save(Mixed, {"name": "West", "exhibits": [statue]})

        assert (column(Statue, "gallery"), len(sent)) == ([gallery.pk], 1)

    def test_the_reply_sent_back_writes_nothing(self, gallery):
        data = Mixed(gallery).data

        with statements() as run:
            save(Mixed, data, gallery, partial=False)

        assert writes(run) == []

    def test_errors_stand_at_their_place(self, gallery):
        rows = [
            {"title": "Rock"},
            {"resourcetype": "Vase"},
            {"resourcetype": "Statue", "title": "Rock"},
            {"id": Statue.objects.get().pk, "resourcetype": "Painting"},
        ]

        assert codes(refuse(Mixed, {"exhibits": rows}, gallery)) == {
            "exhibits.0.resourcetype": "type_needed",
            "exhibits.1.resourcetype": "invalid_choice",
            "exhibits.2.kilograms": "required",
            "exhibits.3.resourcetype": "type_fixed",
        }

    def test_another_parents_row_is_refused(self, gallery):
        payload = {"name": "West", "exhibits": [{"id": Statue.objects.get().pk, "kilograms": 1}]}

        assert codes(refuse(Mixed, payload)) == {"exhibits.0.id": "does_not_exist"}

    def test_a_dry_run_lists_the_row(self, gallery):
        rows = {"upsert": [{"id": Statue.objects.get().pk, "kilograms": 1}]}

        response = call(Mixed, "patch", gallery, {"exhibits": rows}, query="dry_run=true")

        assert ["exhibits", "upsert", 0] in [change["path"] for change in response.data["changes"]]
        assert column(Statue, "kilograms") == [80]

    def test_as_the_root(self, gallery):
        payload = {"resourcetype": "Statue", "title": "Rock", "kilograms": 1, "gallery": gallery.pk}

        assert call(ExhibitSerializer, "post", data=payload).status_code == 201
        rock = Statue.objects.get(title="Rock")
        assert call(ExhibitSerializer, "patch", rock, {"kilograms": 2}).data["kilograms"] == 2


@pytest.mark.parametrize("is_dotted", [True, False], ids=["from above", "in its own Meta"])
def test_options_hold_for_the_serializer_of_each_class(gallery, is_dotted):
    sea, secret = (Theme.objects.create(name=name) for name in ("sea", "secret"))
    relation = Relation(update="ignore", queryset=Theme.objects.filter(name="sea"))

    class Guarded(ExhibitSerializer):
        class Meta:
            model = Exhibit
            relations = {} if is_dotted else {"themes": relation}

    relations = {"exhibits.themes": relation} if is_dotted else {}
    serializer = nested(Gallery, exhibits=Guarded(many=True), relations=relations)

    def sending(theme):
        row = {"id": Painting.objects.get().pk, "themes": [{"id": theme.pk, "name": "edited"}]}
        return {"exhibits": {"upsert": [row]}}

    errors = codes(refuse(serializer, sending(secret), gallery))
    assert errors == {"exhibits.upsert.0.themes.0.id": "does_not_exist"}
    save(serializer, sending(sea), gallery)
    assert column(Painting, "themes__name") == ["sea"]
