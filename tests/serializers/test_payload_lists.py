"""What a payload means for a relation that holds many rows."""

import pytest
from django.db.models.signals import post_init

from tests import factories as f
from tests.factories import CookbookFactory, NoteFactory, RecipeFactory, TagFactory
from tests.helpers import (
    MISSING,
    call,
    codes,
    column,
    errors_at,
    many,
    nested,
    one,
    receiving,
    refuse,
    rejected,
    reply,
    save,
    stored,
)
from tests.testapp import models as m
from tests.testapp.models import Cookbook, Note, Recipe, Tag, Tip
from tests.testapp.serializers import OrderSerializer, RecipeSerializer

pytestmark = pytest.mark.django_db


@pytest.fixture
def recipe():
    recipe = RecipeFactory()
    recipe.tags.set([TagFactory(name="hot"), TagFactory(name="quick")])
    NoteFactory(recipe=recipe, text="first")
    NoteFactory(recipe=recipe, text="second")
    return stored(recipe)


def test_a_tree_is_created_at_every_depth():
    steps = [
        {"position": 0, "text": "Chop", "tips": [{"text": "Finely"}, {"text": "Slowly"}]},
        {"position": 1, "text": "Boil", "tips": [{"text": "Gently"}]},
    ]
    save(RecipeSerializer, {"title": "Soup", "steps": steps})
    assert column(Tip, "step__recipe__title", "step__text", "text") == [
        ("Soup", "Chop", "Finely"),
        ("Soup", "Chop", "Slowly"),
        ("Soup", "Boil", "Gently"),
    ]


@pytest.mark.parametrize("partial", [True, False], ids=["PATCH", "PUT"])
def test_a_list_is_the_whole_new_set_and_mixes_freely(recipe, partial):
    hot, _quick = recipe.tags.all()
    cheap, green = TagFactory(name="cheap"), TagFactory(name="green")
    tags = [{"id": hot.pk, "name": "spicy"}, {"id": cheap.pk}, green.pk, {"name": "new"}]
    save(RecipeSerializer, {"title": "Soup", "tags": tags}, recipe, partial=partial)
    assert column(stored(recipe).tags, "name") == ["spicy", "cheap", "green", "new"]
    assert Tag.objects.filter(name="quick").exists()


def test_children_are_edited_added_and_removed_in_one_list(recipe):
    first, second = recipe.notes.all()
    notes = [{"id": first.pk, "text": "edited"}, {"text": "new"}]
    save(RecipeSerializer, {"notes": notes}, recipe)
    assert column(Note, "text") == ["edited", "new"]
    assert (stored(first).text, stored(second)) == ("edited", None)


@pytest.mark.parametrize("key", ["tagsIds", "tags_ids"])
def test_an_id_list_is_the_whole_new_set(recipe, key):
    hot, _quick = recipe.tags.all()
    save(RecipeSerializer, {key: [hot.pk, str(TagFactory(name="cheap").pk)]}, recipe)
    assert column(stored(recipe).tags, "name") == ["hot", "cheap"]


def test_an_id_list_chooses_among_children(recipe):
    save(RecipeSerializer, {"notesIds": [recipe.notes.last().pk]}, recipe)
    assert column(Note, "text") == ["second"]


@pytest.mark.parametrize(
    ("key", "relation"),
    [("tags", "tags"), ("tagsIds", "tags"), ("notes", "notes"), ("notes_ids", "notes")],
)
def test_an_empty_list_empties_the_set(recipe, key, relation):
    save(RecipeSerializer, {key: []}, recipe)
    assert column(getattr(stored(recipe), relation), "pk") == []


def test_upsert_and_remove_change_only_the_children_named(recipe):
    first, second = recipe.notes.all()
    NoteFactory(recipe=recipe, text="third")
    delta = {"upsert": [{"id": first.pk, "text": "edited"}, {"text": "new"}], "remove": [second.pk]}
    save(RecipeSerializer, {"notes": delta}, recipe)
    assert column(Note, "text") == ["edited", "third", "new"]


def test_upsert_and_remove_change_only_the_links_named(recipe):
    hot, _quick = recipe.tags.all()
    delta = {"upsert": [{"id": TagFactory(name="cheap").pk}, {"name": "new"}], "remove": [hot.pk]}
    save(RecipeSerializer, {"tags": delta}, recipe)
    assert column(stored(recipe).tags, "name") == ["quick", "cheap", "new"]
    assert stored(hot) is not None


def test_upsert_and_remove_are_each_optional(recipe):
    save(RecipeSerializer, {"notes": {"upsert": [{"text": "new"}]}}, recipe)
    save(RecipeSerializer, {"notes": {"remove": [recipe.notes.first().pk]}}, stored(recipe))
    assert column(Note, "text") == ["second", "new"]


def test_upsert_does_not_load_the_rest(recipe):
    first, second = recipe.notes.all()
    with receiving(post_init, Note) as loaded:
        save(RecipeSerializer, {"notes": {"upsert": [{"id": first.pk, "text": "new"}]}}, recipe)
    assert second.pk not in {signal["instance"].pk for signal in loaded}
    assert column(Note, "text") == ["new", "second"]


def test_remove_refuses_a_child_of_another_parent(recipe):
    errors = refuse(RecipeSerializer, {"notes": {"remove": [NoteFactory().pk]}}, recipe)
    assert [error.code for error in errors_at(errors, "notes")] == ["does_not_exist"]


def test_an_error_in_upsert_stands_at_its_place(recipe):
    errors = refuse(RecipeSerializer, {"notes": {"upsert": [{"text": "ok"}, {}]}}, recipe)
    assert codes(errors) == {"notes.upsert.1.text": "required"}


def test_the_objects_win_over_the_ids(recipe):
    save(RecipeSerializer, {"tags": [{"name": "new"}], "tagsIds": [TagFactory().pk]}, recipe)
    assert column(stored(recipe).tags, "name") == ["new"]


@pytest.mark.parametrize("empty", [[], None])
def test_the_ids_count_beside_no_objects(recipe, empty):
    save(RecipeSerializer, {"tags": empty, "tagsIds": [TagFactory(name="cheap").pk]}, recipe)
    assert column(stored(recipe).tags, "name") == ["cheap"]


@pytest.mark.parametrize(("value", "code"), [(MISSING, "does_not_exist"), ("seven", "invalid")])
def test_a_bad_id_stands_at_its_index(recipe, value, code):
    good = recipe.tags.first().pk
    for data, path in [
        ({"tagsIds": [good, value]}, "tagsIds.1"),
        ({"tags_ids": [good, good, value]}, "tags_ids.2"),
        ({"tags": [{"id": good}, {"id": value, "name": "new"}]}, "tags.1.id"),
    ]:
        assert codes(refuse(RecipeSerializer, data, recipe)) == {path: code}


def test_a_repeated_id_counts_once(recipe):
    tag = TagFactory()
    save(RecipeSerializer, {"tagsIds": [tag.pk, str(tag.pk), tag.pk]}, recipe)
    assert column(stored(recipe).tags, "pk") == [tag.pk]


@pytest.mark.parametrize("relation", ["tags", "notes"])
def test_one_row_twice_in_a_list_of_objects_is_refused(recipe, relation):
    pk = getattr(recipe, relation).first().pk
    errors = refuse(RecipeSerializer, {relation: [{"id": pk}, {"id": str(pk)}]}, recipe)
    assert errors_at(errors, relation, 1) == errors_at(errors)


def test_a_null_id_means_a_new_row(recipe):
    save(RecipeSerializer, {"notes": [{"id": None, "text": "new"}]}, recipe)
    assert column(Note, "text") == ["new"]


def test_an_id_identifies_a_row_though_the_child_serializer_does_not_list_it(recipe):
    serializer = nested(Recipe, notes=many(Note, meta={"fields": ["text"]}))
    first = recipe.notes.first()
    save(serializer, {"notes": [{"id": first.pk, "text": "edited"}]}, recipe)
    assert column(Note, "pk", "text") == [(first.pk, "edited")]


@pytest.mark.parametrize(("sent", "right"), [("tagIds", "tagsIds"), ("tag_ids", "tags_ids")])
def test_a_near_miss_is_refused_with_the_right_spelling(recipe, sent, right):
    (message,) = errors_at(refuse(RecipeSerializer, {sent: []}, recipe), sent)
    assert right in message


@pytest.mark.parametrize("key", ["tagsIds", "tags_ids"])
def test_an_id_list_may_be_listed_without_the_nested_field(key):
    ids = [tag.pk for tag in TagFactory.create_batch(2)]
    assert reply(nested(Recipe, "title", key), {"title": "Soup", key: ids})[key] == ids


@pytest.mark.parametrize("key", ["recipe", "recipeId", "recipe_id"])
def test_a_child_cannot_choose_its_parent(recipe, key):
    serializer = nested(Recipe, notes=many(Note, "recipe", "text"))
    save(serializer, {"notes": [{"text": "new", key: RecipeFactory().pk}]}, recipe)
    assert column(Note, "recipe", "text") == [(recipe.pk, "new")]


def test_the_list_back_to_the_parent_is_ignored():
    serializer = nested(Recipe, "title", cookbook=one(Cookbook, "title", "recipes"))
    cookbook = CookbookFactory()
    sibling = RecipeFactory(cookbook=cookbook)
    data = {"title": "Soup", "cookbook": {"id": cookbook.pk, "recipesIds": []}}
    recipe = save(serializer, data)
    assert column(cookbook.recipes, "pk") == [sibling.pk, recipe.pk]


def test_each_order_in_a_posted_list_is_written_as_if_sent_alone():
    data = [
        {"guest": "A", "lines": [{"dish": "Soup"}, {"dish": "Pie"}]},
        {"guest": "B"},
        {"guest": "C", "lines": [{"dish": "Tart"}]},
    ]
    response = call(OrderSerializer, "post", None, data)
    assert response.status_code == 201
    assert column(m.Line, "order__guest", "dish") == [("A", "Soup"), ("A", "Pie"), ("C", "Tart")]


def test_a_child_serializer_with_all_fields_is_accepted_under_a_new_parent():
    serializer = nested(m.Recipe, "title", steps=many(m.Step, meta={"fields": "__all__"}))
    data = reply(serializer, {"title": "Soup", "steps": [{"position": 0, "text": "Chop"}]})
    assert data["steps"][0]["recipe"] == data["id"]


def test_an_order_cannot_list_a_line_of_another_order():
    data = {"lines": [{"id": f.LineFactory().pk, "dish": "Mine"}]}
    errors = rejected(OrderSerializer, "patch", f.OrderFactory(), data)
    assert errors == {"lines.0.id": "does_not_exist"}
