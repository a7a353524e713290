"""What a payload means for a relation that holds one row."""

import uuid

import pytest

from nested_crud import Relation
from tests import factories as f
from tests.factories import CookbookFactory, PublisherFactory, RecipeFactory, full_recipe
from tests.helpers import (
    MISSING,
    codes,
    column,
    errors_at,
    nested,
    one,
    plain,
    refuse,
    rejected,
    reply,
    save,
    statements,
    stored,
    touching,
    validated,
)
from tests.testapp import models as m
from tests.testapp.models import Cookbook, Note, Recipe, Room, Shelf, Step, Tag
from tests.testapp.serializers import RecipeSerializer

pytestmark = pytest.mark.django_db

references = pytest.mark.parametrize(
    "refer",
    [
        pytest.param(lambda pk: {"cookbook": {"id": pk}}, id="id"),
        pytest.param(lambda pk: {"cookbook": {"pk": pk}}, id="pk"),
        pytest.param(lambda pk: {"cookbook": {"id": str(pk)}}, id="id as text"),
        pytest.param(lambda pk: {"cookbook": pk}, id="bare"),
        pytest.param(lambda pk: {"cookbook": str(pk)}, id="bare text"),
        pytest.param(lambda pk: {"cookbookId": pk}, id="camel"),
        pytest.param(lambda pk: {"cookbook_id": str(pk)}, id="snake"),
    ],
)


def test_an_absent_key_leaves_the_relation_untouched_and_unloaded():
    recipe = stored(full_recipe())
    with statements() as run:
        save(RecipeSerializer, {"title": "Soup"}, recipe)
    for model in (Cookbook, Tag, Step, Note):
        assert touching(run, model) == []
    recipe = stored(recipe)
    assert recipe.title == "Soup"
    assert recipe.cookbook is not None
    assert (recipe.tags.count(), recipe.steps.count(), recipe.notes.count()) == (2, 2, 2)


def test_an_absent_key_leaves_the_relation_untouched_in_put():
    recipe = full_recipe()
    save(RecipeSerializer, {"title": "Soup"}, recipe, partial=False)
    assert stored(recipe).cookbook is not None
    assert (Tag.objects.filter(recipes=recipe).count(), Note.objects.count()) == (2, 2)


def test_an_object_is_created_and_linked_at_every_depth():
    data = {"title": "Soup", "cookbook": {"title": "Winter", "publisher": {"name": "Ladle"}}}
    save(RecipeSerializer, data)
    assert column(Recipe, "title", "cookbook__title", "cookbook__publisher__name") == [
        ("Soup", "Winter", "Ladle")
    ]


def test_an_object_without_id_replaces_the_linked_row_and_leaves_it_alone():
    recipe = RecipeFactory(cookbook=CookbookFactory(title="Summer"))
    save(RecipeSerializer, {"cookbook": {"title": "Winter"}}, recipe)
    assert stored(recipe).cookbook.title == "Winter"
    assert column(Cookbook, "title") == ["Summer", "Winter"]


@pytest.mark.parametrize("linked", [True, False])
def test_an_object_with_id_is_linked_and_edited(linked):
    cookbook = CookbookFactory()
    recipe = RecipeFactory(cookbook=cookbook if linked else None)
    save(RecipeSerializer, {"cookbook": {"id": cookbook.pk, "title": "Winter"}}, recipe)
    assert stored(recipe).cookbook == cookbook
    assert column(Cookbook, "title") == ["Winter"]


@references
@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH"])
def test_a_reference_links(refer, method):
    cookbook = CookbookFactory(title="Winter")
    recipe = None if method == "POST" else RecipeFactory(cookbook=CookbookFactory())
    data = {"title": "Soup", **refer(cookbook.pk)}
    recipe = save(RecipeSerializer, data, recipe, partial=method == "PATCH")
    assert stored(recipe).cookbook == cookbook
    assert stored(cookbook).title == "Winter"


@references
def test_a_reference_is_a_dict_in_validated_data(refer):
    cookbook = CookbookFactory()
    serializer = validated(RecipeSerializer, refer(cookbook.pk), RecipeFactory())
    assert serializer.validated_data == {"cookbook": {"id": cookbook.pk}}


@pytest.mark.parametrize(("value", "code"), [(MISSING, "does_not_exist"), ("seven", "invalid")])
@pytest.mark.parametrize("key", ["cookbookId", "cookbook_id"])
def test_a_bad_id_is_refused_under_the_key_as_spelled(key, value, code):
    assert codes(refuse(RecipeSerializer, {"title": "Soup", key: value})) == {key: code}


@pytest.mark.parametrize(("value", "code"), [(MISSING, "does_not_exist"), ("seven", "invalid")])
@pytest.mark.parametrize("rest", [{}, {"title": "Winter"}])
def test_a_bad_id_in_an_object_is_refused(rest, value, code):
    errors = refuse(RecipeSerializer, {"title": "Soup", "cookbook": {"id": value, **rest}})
    assert codes(errors) == {"cookbook.id": code}


def test_an_unknown_bare_id_is_refused():
    errors = refuse(RecipeSerializer, {"title": "Soup", "cookbook": MISSING})
    assert [error.code for error in errors_at(errors, "cookbook")] == ["does_not_exist"]


@pytest.mark.parametrize("key", ["publisherId", "publisher_id"])
def test_transient_keys_work_in_a_plain_child_serializer(key):
    publisher = PublisherFactory()
    data = {"title": "Soup", "cookbook": {"title": "Winter", key: publisher.pk}}
    assert stored(save(RecipeSerializer, data)).cookbook.publisher == publisher


@pytest.mark.parametrize(
    "data", [{"cookbookId": ""}, {"cookbookId": None}, {"cookbook_id": ""}, {"cookbook": None}]
)
def test_an_empty_reference_unlinks(data):
    cookbook = CookbookFactory()
    recipe = save(RecipeSerializer, data, RecipeFactory(cookbook=cookbook))
    assert stored(recipe).cookbook is None
    assert stored(cookbook) is not None


@pytest.mark.parametrize("data", [{"roomId": ""}, {"roomId": None}, {"room": None}])
def test_an_empty_reference_is_refused_where_the_key_cannot_be_null(data):
    shelf = Shelf.objects.create(room=Room.objects.create(name="Larder"), label="A")
    errors = refuse(nested(Shelf, "label", room=one(Room, "name")), data, shelf)
    assert list(errors) == list(data)


def test_null_needs_allow_null():
    serializer = nested(Recipe, "title", cookbook=plain(Cookbook, "title")(required=False))
    assert codes(refuse(serializer, {"title": "Soup", "cookbook": None})) == {"cookbook": "null"}


def test_a_required_relation_is_met_by_its_transient_key():
    serializer = nested(Shelf, "label", room=plain(Room, "name")())
    room = Room.objects.create(name="Larder")
    assert codes(refuse(serializer, {"label": "A"})) == {"room": "required"}
    assert stored(save(serializer, {"label": "A", "roomId": room.pk})).room == room


@pytest.mark.parametrize("transient", ["other", "", None])
def test_the_object_wins_over_the_id(transient):
    transient = CookbookFactory().pk if transient == "other" else transient
    data = {"title": "Soup", "cookbook": {"title": "Winter"}, "cookbookId": transient}
    assert stored(save(RecipeSerializer, data)).cookbook.title == "Winter"


def test_the_id_counts_beside_a_null_object():
    cookbook = CookbookFactory()
    data = {"title": "Soup", "cookbook": None, "cookbookId": cookbook.pk}
    assert stored(save(RecipeSerializer, data)).cookbook == cookbook


@pytest.mark.parametrize("key", ["cookbookId", "cookbook_id"])
def test_a_transient_key_may_be_listed_without_the_nested_field(key):
    cookbook = CookbookFactory()
    data = reply(nested(Recipe, "title", key), {"title": "Soup", key: cookbook.pk})
    assert data == {"id": Recipe.objects.get().pk, "title": "Soup", key: cookbook.pk}


def test_a_transient_key_is_in_the_output_only_when_listed():
    recipe = RecipeFactory(cookbook=CookbookFactory())
    both = nested(Recipe, "cookbookId", cookbook=one(Cookbook, "title"))
    assert both(recipe).data["cookbookId"] == recipe.cookbook_id
    assert both(RecipeFactory()).data["cookbookId"] is None
    assert "cookbookId" not in RecipeSerializer(recipe).data


def test_a_read_only_relation_takes_neither_form():
    serializer = nested(Recipe, "title", cookbook=plain(Cookbook, "title")(read_only=True))
    cookbook = CookbookFactory()
    data = {"title": "Soup", "cookbook": {"title": "Winter"}, "cookbookId": cookbook.pk}
    assert stored(save(serializer, data)).cookbook is None
    assert Cookbook.objects.count() == 1


ChefSerializer = nested(m.Chef, "name", address=one(m.Address, "street", "city", "postcode"))


class TestIdentity:
    def test_a_known_publisher_is_linked_by_name_and_not_inserted(self):
        publisher = f.PublisherFactory(name="Ladle")
        serializer = nested(
            m.Cookbook,
            "title",
            publisher=one(m.Publisher, "name"),
            relations={"publisher": Relation(match_on="name")},
        )
        save(serializer, {"title": "Winter", "publisher": {"name": "Ladle"}})
        assert column(m.Publisher, "pk", "cookbooks__title") == [(publisher.pk, "Winter")]

    def test_a_one_to_one_sent_without_id_is_the_same_row_edited(self):
        address = f.AddressFactory()
        data = {"name": "Chef", "address": {"street": "Quay", "city": "Nice", "postcode": "06000"}}
        save(ChefSerializer, data, f.ChefFactory(address=address), partial=False)
        assert column(m.Address, "pk", "city") == [(address.pk, "Nice")]

    def test_a_uuid_as_the_id_of_an_integer_keyed_child_is_refused_on_that_id(self):
        data = {"notes": [{"id": str(uuid.uuid4()), "text": "Salt"}]}
        errors = rejected(RecipeSerializer, "patch", f.RecipeFactory(), data)
        assert errors == {"notes.0.id": "invalid"}


def test_a_patch_that_creates_an_address_must_send_its_required_fields():
    errors = rejected(ChefSerializer, "patch", f.ChefFactory(), {"address": {"city": "Lyon"}})
    assert errors == {"address.street": "required", "address.postcode": "required"}
