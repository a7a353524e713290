"""A read that is compiled once still follows each request's queryset, and each column's type."""

import pytest
from django.db.models import F
from django.utils import translation
from rest_framework.relations import PrimaryKeyRelatedField

from nested_crud import Relation
from tests import factories as f
from tests.helpers import MISSING, codes, column, many, nested, refuse, reply, save, statements
from tests.testapp import models as m

pytestmark = pytest.mark.django_db


@pytest.fixture
def recipe():
    recipe = f.RecipeFactory()
    for text, source in [("b", "cook"), ("c", "guest"), ("a", "cook")]:
        recipe.notes.create(text=text, source=source)
    return recipe


def test_each_request_has_its_own_rows_and_order(recipe):
    relation = Relation(queryset=lambda context: context["rows"])
    serializer = nested(m.Recipe, notes=many(m.Note, "text"), relations={"notes": relation})
    rows = m.Note.objects.all()
    cases = [
        (rows, "bca"),
        (rows.filter(source="cook"), "ba"),
        (rows.filter(source="guest"), "c"),
        (rows.order_by("text"), "abc"),
        (rows.order_by("-text"), "cba"),
        (rows.order_by("text").reverse(), "cba"),
        (rows.order_by(F("source").desc(), "text"), "cab"),
        (rows.filter(recipe__notes__source="cook").distinct(), "bca"),
        (rows.filter(pk__in=[]), ""),
        (rows.none(), ""),
    ]
    for queryset, expected in cases * 2:
        shown = serializer(recipe, context={"rows": queryset}).data["notes"]
        assert "".join(note["text"] for note in shown) == expected


def test_a_fields_own_conversions_run_both_ways():
    relations = {"secrets": Relation(match_on="word")}
    serializer = nested(m.Bake, "name", secrets=many(m.Secret, "word"), relations=relations)
    bake = save(serializer, {"name": "B", "secrets": [{"word": "rye"}, {"word": "oat"}]})
    first = column(m.Secret, "pk")

    shown = reply(serializer, {"secrets": {"upsert": [{"word": "rye"}, {"word": "oat"}]}}, bake)

    assert shown["secrets"] == [{"id": first[0], "word": "rye"}, {"id": first[1], "word": "oat"}]
    assert column(m.Secret.objects.filter(word__startswith="ey"), "word") == ["rye"]


@pytest.mark.parametrize("key", [MISSING, 2**31, -(2**63), 2**63 - 1])
def test_an_id_beyond_its_column_is_not_found(key):
    playlist = m.Playlist.objects.create(name="P")
    errors = refuse(nested(m.Playlist, "tracksIds"), {"tracksIds": [MISSING + 1, key]}, playlist)
    assert codes(errors) == {"tracksIds.0": "does_not_exist", "tracksIds.1": "does_not_exist"}


def test_an_id_list_is_validated_with_one_read_of_its_rows(recipe):
    tags = f.TagFactory.create_batch(6)
    recipe.tags.set(tags[:4])
    bound = nested(m.Recipe, "tagsIds")(recipe, data={"tagsIds": [tag.pk for tag in tags[2:]]})
    with statements() as run:
        assert bound.is_valid()
    assert len(run) == 2  # The root, and the tags.
    bound.save()
    assert set(recipe.tags.all()) == set(tags[2:])


def test_a_field_may_select_otherwise_in_each_request():
    bake = m.Bake.objects.create(name="B")
    bake.batches.create(id=1, label="rye")
    serializer = nested(m.Bake, batches=many(m.Batch, "label"))
    for language in ("de", "fr"):
        with translation.override(language):
            assert serializer(bake).data["batches"][0]["label"] == f"rye {language}"


def test_links_are_shown_however_the_parents_key_is_spelled():
    bake = m.Bake.objects.create(name="B")
    made = bake.batches.create(id=1, label="rye")
    made.secrets.add(secret := bake.secrets.create(word="oat"))
    for batch in (made, m.Batch.objects.get()):
        assert nested(m.Batch, "secretsIds")(batch).data["secretsIds"] == [secret.pk]


def test_a_related_fields_own_code_runs_in_its_own_order():
    class Picky(PrimaryKeyRelatedField):
        def to_internal_value(self, data):
            self.title = "Winter"
            return super().to_internal_value(data)

        def get_queryset(self):
            return m.Cookbook.objects.filter(title=self.title)

    cookbook = m.Cookbook.objects.create(title="Winter")
    data = {"title": "Soup", "cookbook": cookbook.pk}
    assert save(nested(m.Recipe, "title", cookbook=Picky()), data).cookbook == cookbook
