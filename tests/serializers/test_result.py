"""What ``save()`` hands back is fresh at every depth."""

import pytest

from tests.factories import full_recipe
from tests.helpers import as_json, reply, save, statements, stored, validated
from tests.testapp.models import Recipe
from tests.testapp.serializers import RecipeSerializer

pytestmark = pytest.mark.django_db


@pytest.fixture
def prefetched():
    full_recipe()
    rows = Recipe.objects.select_related("cookbook__publisher")
    return rows.prefetch_related("tags", "notes", "steps__tips").get()


def edits(recipe):
    cookbook = recipe.cookbook
    return {
        "title": "Stew",
        "cookbook": {"id": cookbook.pk, "publisher": {"id": cookbook.publisher_id, "name": "New"}},
        "tags": [{"name": "new"}],
        "steps": [{"id": recipe.steps.all()[0].pk, "tips": [{"text": "New"}]}],
        "notes": {"upsert": [{"text": "New"}]},
    }


def test_the_reply_equals_a_fresh_read(prefetched):
    data = reply(RecipeSerializer, edits(prefetched), prefetched)
    assert data == as_json(RecipeSerializer(stored(prefetched)).data)
    assert (data["cookbook"]["publisher"]["name"], len(data["notes"])) == ("New", 3)


def test_the_instance_has_no_stale_caches(prefetched):
    recipe = save(RecipeSerializer, edits(prefetched), prefetched)
    assert (recipe.title, recipe.cookbook.publisher.name) == ("Stew", "New")
    assert [tag.name for tag in recipe.tags.all()] == ["new"]
    assert [tip.text for step in recipe.steps.all() for tip in step.tips.all()] == ["New"]


def test_the_reply_to_a_create_equals_a_fresh_read():
    steps = [{"position": 0, "text": "Chop", "tips": [{"text": "Finely"}]}]
    data = reply(RecipeSerializer, {"title": "Soup", "tags": [{"name": "hot"}], "steps": steps})
    assert data == as_json(RecipeSerializer(Recipe.objects.get()).data)


def test_rendering_costs_at_most_one_query_a_relation():
    serializer = validated(RecipeSerializer, {"title": "Stew"}, stored(full_recipe(size=10)))
    serializer.save()
    with statements() as run:
        assert len(serializer.data["steps"]) == 10
    assert len(run) <= len(["cookbook", "publisher", "tags", "steps", "tips", "notes"])
