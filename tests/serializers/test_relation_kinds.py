"""Each kind of relation, from each side."""

import pytest
from rest_framework.serializers import HyperlinkedModelSerializer

from nested_crud import Relation
from tests import factories as f
from tests.factories import (
    AddressFactory,
    ChefFactory,
    CookbookFactory,
    IngredientFactory,
    NoteFactory,
    ProfileFactory,
    RecipeFactory,
    RestaurantFactory,
    TagFactory,
)
from tests.helpers import (
    codes,
    column,
    context_for,
    errors_at,
    many,
    nested,
    one,
    plain,
    refuse,
    reply,
    save,
    stored,
)
from tests.testapp import models as m

pytestmark = pytest.mark.django_db

ChefSerializer = nested(
    m.Chef,
    "name",
    address=one(m.Address, "street", "city", "postcode"),
    profile=one(m.Profile, "bio"),
    locker=one(m.Locker, "name"),
    friends=many(m.Chef, "name"),
    mentors=many(m.Chef, "name"),
    apprentices=many(m.Chef, "name"),
)


@pytest.mark.parametrize(
    ("root", "relation", "accessor", "child", "field"),
    [
        pytest.param(m.Recipe, "notes", "notes", m.Note, "text", id="reverse foreign key"),
        pytest.param(m.Recipe, "photo_set", "photo_set", m.Photo, "caption", id="default _set"),
        pytest.param(m.Recipe, "remarks", "notes", m.Note, "text", id="source"),
        pytest.param(m.Recipe, "photos", "photo_set", m.Photo, "caption", id="source to _set"),
        pytest.param(m.Recipe, "tags", "tags", m.Tag, "name", id="many-to-many"),
        pytest.param(m.Tag, "recipes", "recipes", m.Recipe, "title", id="reverse many-to-many"),
        pytest.param(m.Recipe, "ingredients", "ingredients", m.Ingredient, "name", id="through"),
        pytest.param(m.Ingredient, "recipes", "recipes", m.Recipe, "title", id="reverse through"),
        pytest.param(m.Chef, "friends", "friends", m.Chef, "name", id="symmetrical"),
        pytest.param(m.Chef, "mentors", "mentors", m.Chef, "name", id="to self"),
        pytest.param(m.Chef, "apprentices", "apprentices", m.Chef, "name", id="reverse to self"),
        pytest.param(m.Recipe, "comments", "comments", m.Comment, "text", id="generic"),
        pytest.param(m.Category, "children", "children", m.Category, "name", id="tree"),
        pytest.param(m.Festival, "stalls", "stalls", m.Stall, "name", id="UUID keys"),
        pytest.param(m.Country, "cheeses", "cheeses", m.Cheese, "name", id="natural key"),
        pytest.param(m.Region, "cheeses", "cheeses", m.Cheese, "name", id="to_field"),
        pytest.param(m.Bistro, "tables", "tables", m.Table, "name", id="proxy parent"),
        pytest.param(m.Restaurant, "tables", "tables", m.TerraceTable, "name", id="proxy child"),
        pytest.param(m.Bakery, "tables", "tables", m.Table, "name", id="multi-table parent"),
        pytest.param(m.Restaurant, "offers", "offers", m.Offer, "name", id="custom manager"),
    ],
)
def test_a_list_is_created_edited_chosen_from_and_emptied(root, relation, accessor, child, field):
    source = {} if relation == accessor else {"source": accessor}
    declared = {relation: plain(child, field)(many=True, required=False, **source)}
    identity = {m.Country: {"code": "FR"}, m.Region: {"slug": "jura"}}.get(root, {})
    serializer = nested(root, *identity.keys() - {"code"}, **declared)

    def held(parent):
        return sorted(column(getattr(parent, accessor), field))

    parent = save(serializer, {**identity, relation: [{field: "a"}, {field: "b"}]})
    assert held(stored(parent)) == ["a", "b"]

    first = getattr(stored(parent), accessor).get(**{field: "a"}).pk
    rows = [{"id": str(first), field: "edited"}, {field: "new"}]
    shown = reply(serializer, {relation: rows}, stored(parent))[relation]
    ids = {row[field]: row["id"] for row in shown}
    assert held(stored(parent)) == sorted(ids) == ["edited", "new"]
    assert str(ids["edited"]) == str(first)

    save(serializer, {f"{relation}Ids": [ids["new"]]}, stored(parent))
    assert held(stored(parent)) == ["new"]

    save(serializer, {relation: []}, stored(parent))
    assert held(stored(parent)) == []


class TestOneToOne:
    def test_both_sides_are_created_with_the_parent(self):
        address = {"street": "Quay", "city": "Lyon", "postcode": "69001"}
        save(ChefSerializer, {"name": "Chef", "address": address, "profile": {"bio": "Bakes"}})
        assert column(m.Chef, "address__street", "profile__bio") == [("Quay", "Bakes")]

    def test_an_object_without_id_edits_the_row_on_both_sides(self):
        profile = ProfileFactory(chef__address=AddressFactory())
        chef = stored(profile.chef)
        save(ChefSerializer, {"address": {"city": "Nice"}, "profile": {"bio": "Bakes"}}, chef)
        assert column(m.Address, "pk", "city") == [(profile.chef.address_id, "Nice")]
        assert column(m.Profile, "pk", "bio") == [(profile.pk, "Bakes")]

    def test_a_missing_reverse_row_is_shown_as_null_and_can_be_added(self):
        chef = ChefFactory()
        assert ChefSerializer(chef).data["profile"] is None
        data = reply(ChefSerializer, {"profile": {"bio": "Bakes"}}, chef)
        assert data["profile"] == {"id": m.Profile.objects.get(chef=chef).pk, "bio": "Bakes"}

    @pytest.mark.parametrize(
        "data", [{"profile": None, "locker": None}, {"profileId": "", "lockerId": None}]
    )
    def test_null_deletes_an_owned_row_and_unlinks_another(self, data):
        chef = ProfileFactory().chef
        m.Locker.objects.create(name="Top", chef=chef)
        shown = reply(ChefSerializer, data, chef)
        assert (shown["profile"], shown["locker"]) == (None, None)
        assert (m.Profile.objects.count(), column(m.Locker, "chef")) == (0, [None])

    def test_a_reverse_row_is_replaced_by_id(self):
        chef, new = ChefFactory(), m.Locker.objects.create(name="New")
        m.Locker.objects.create(name="Old", chef=chef)
        save(ChefSerializer, {"lockerId": new.pk}, chef)
        assert column(m.Locker, "name", "chef") == [("New", chef.pk), ("Old", None)]

    def test_the_reverse_row_of_another_parent_cannot_be_named(self):
        errors = refuse(ChefSerializer, {"profileId": ProfileFactory().pk}, ChefFactory())
        assert codes(errors) == {"profileId": "does_not_exist"}

    def test_a_forward_target_that_is_taken_is_refused(self):
        taken = ChefFactory(address=AddressFactory()).address
        errors = refuse(ChefSerializer, {"addressId": taken.pk}, ChefFactory())
        assert errors_at(errors, "addressId")


class TestToSelf:
    def test_a_symmetrical_link_is_added_and_removed_both_ways(self):
        chef, friend = ChefFactory.create_batch(2)
        save(ChefSerializer, {"friendsIds": [friend.pk]}, chef)
        assert column(stored(friend).friends, "pk") == [chef.pk]
        save(ChefSerializer, {"friends": []}, stored(friend))
        assert m.Chef.friends.through.objects.count() == 0

    def test_a_row_may_be_linked_to_itself(self):
        chef = ChefFactory()
        save(ChefSerializer, {"friendsIds": [chef.pk]}, chef)
        assert column(m.Chef.friends.through, "from_chef", "to_chef") == [(chef.pk, chef.pk)]

    def test_an_asymmetrical_link_goes_one_way(self):
        chef, mentor = ChefFactory.create_batch(2)
        save(ChefSerializer, {"mentorsIds": [mentor.pk]}, chef)
        mentor = stored(mentor)
        assert (column(mentor.apprentices, "pk"), mentor.mentors.count()) == ([chef.pk], 0)


class TestGeneric:
    serializer = nested(m.Recipe, "title", comments=many(m.Comment, "text"))

    @pytest.fixture
    def foreign(self):
        """A comment on a cookbook whose key is also a recipe's."""
        return CookbookFactory(pk=RecipeFactory().pk).comments.create(text="On the book")

    def test_rows_of_another_model_with_the_same_key_are_left_alone(self, foreign):
        recipe = m.Recipe.objects.get()
        recipe.comments.create(text="On the recipe")
        assert reply(self.serializer, {"comments": []}, recipe)["comments"] == []
        assert column(m.Comment, "pk") == [foreign.pk]

    def test_rows_of_another_model_with_the_same_key_cannot_be_named(self, foreign):
        errors = refuse(self.serializer, {"commentsIds": [foreign.pk]}, m.Recipe.objects.get())
        assert codes(errors) == {"commentsIds.0": "does_not_exist"}

    def test_the_two_columns_back_to_the_parent_are_never_required(self):
        serializer = nested(m.Recipe, "title", comments=many(m.Comment, meta={"fields": "__all__"}))
        recipe = save(serializer, {"title": "Soup", "comments": [{"text": "Good"}]})
        assert m.Comment.objects.get().subject == recipe


def test_a_multi_table_child_is_written_to_both_tables():
    serializer = nested(m.Restaurant, "name", fridges=many(m.Fridge, "name", "degrees"))
    fridges = [{"name": "Milk", "degrees": 4}, {"name": "Fish", "degrees": 1}]
    restaurant = save(serializer, {"name": "Quay", "fridges": fridges})
    milk = m.Fridge.objects.get(name="Milk")
    save(serializer, {"fridges": [{"id": milk.pk, "name": "Ice", "degrees": -18}]}, restaurant)
    assert column(m.Fridge, "name", "degrees") == [("Ice", -18)]
    assert column(m.Appliance, "pk") == [milk.pk]


def test_rows_that_the_default_manager_hides_are_not_named_shown_or_removed():
    restaurant = RestaurantFactory()
    hidden = restaurant.offers.create(name="Old", expired=True)
    serializer = nested(m.Restaurant, offers=many(m.Offer, "name"))
    errors = refuse(serializer, {"offersIds": [hidden.pk]}, restaurant)
    assert codes(errors) == {"offersIds.0": "does_not_exist"}
    assert reply(serializer, {"offers": []}, restaurant)["offers"] == []
    assert stored(hidden) is not None


def test_options_and_transient_keys_go_by_the_field_name_not_the_source():
    serializer = nested(
        m.Recipe,
        "title",
        book=plain(m.Cookbook, "title")(source="cookbook"),
        relations={"book": Relation(create=False)},
    )
    cookbook = CookbookFactory()
    assert errors_at(refuse(serializer, {"title": "Soup", "book": {"title": "New"}}), "book")
    assert stored(save(serializer, {"title": "Soup", "bookId": cookbook.pk})).cookbook == cookbook


def test_an_ordinary_related_field_works_at_the_root_and_in_a_child():
    serializer = nested(m.Cookbook, "title", recipes=many(m.Recipe, "title", "tags"))
    tag = TagFactory()
    save(serializer, {"title": "Winter", "recipes": [{"title": "Soup", "tags": [tag.pk]}]})
    save(nested(m.Recipe, "title", "tags"), {"title": "Stew", "tags": [tag.pk]})
    assert column(tag.recipes, "title") == ["Soup", "Stew"]


def test_a_kept_link_keeps_its_junction_row():
    recipe, (salt, leek) = RecipeFactory(), IngredientFactory.create_batch(2)
    kept = recipe.amounts.create(ingredient=salt, grams=5)
    recipe.amounts.create(ingredient=leek)
    save(nested(m.Recipe, "ingredientsIds"), {"ingredientsIds": [salt.pk]}, recipe)
    assert column(m.Amount, "pk", "grams") == [(kept.pk, 5)]


def test_a_hyperlinked_child_is_edited_and_shown_with_its_url():
    notes = many(
        m.Note,
        "url",
        "text",
        base=HyperlinkedModelSerializer,
        meta={"extra_kwargs": {"url": {"view_name": "kitchen:note-detail"}}},
    )
    note = NoteFactory()
    data = {"notes": [{"id": note.pk, "text": "edited"}, {"text": "new"}]}
    shown = reply(nested(m.Recipe, notes=notes), data, note.recipe, context=context_for(None))
    assert shown["notes"][0]["url"] == f"http://testserver/kitchen/notes/{note.pk}/"
    assert column(m.Note, "text") == ["edited", "new"]


def test_the_hyperlink_back_to_the_parent_is_never_required():
    notes = many(
        m.Note,
        "recipe",
        "text",
        base=HyperlinkedModelSerializer,
        meta={"extra_kwargs": {"recipe": {"view_name": "kitchen:recipe-detail"}}},
    )
    data = {"title": "Soup", "notes": [{"text": "new"}]}
    shown = reply(nested(m.Recipe, "title", notes=notes), data, context=context_for(None))
    assert shown["notes"][0]["recipe"] == f"http://testserver/kitchen/recipes/{shown['id']}/"


def test_link_rows_with_an_amount_are_created_edited_and_removed():
    amounts = many(m.Amount, "grams", ingredient=plain(m.Ingredient, "name")())
    serializer = nested(m.Recipe, "title", amounts=amounts)
    salt = f.IngredientFactory(name="Salt")
    rows = [{"ingredientId": salt.pk, "grams": 5}, {"ingredient": {"name": "Leek"}, "grams": 200}]
    recipe = save(serializer, {"title": "Soup", "amounts": rows})
    assert column(m.Amount, "ingredient__name", "grams") == [("Salt", 5), ("Leek", 200)]

    kept = m.Amount.objects.get(ingredient=salt)
    save(serializer, {"amounts": [{"id": kept.pk, "grams": 8}]}, recipe)
    assert column(m.Amount, "pk", "grams") == [(kept.pk, 8)]
    assert column(m.Ingredient, "name") == ["Salt", "Leek"]
