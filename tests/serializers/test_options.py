"""The options of ``Relation``. For ``on_remove`` see test_removal; for ``bulk``, test_batching."""

import pytest

from nested_crud import Relation
from tests.factories import (
    CookbookFactory,
    IngredientFactory,
    NoteFactory,
    PublisherFactory,
    RecipeFactory,
    RestaurantFactory,
    StepFactory,
    TagFactory,
    full_recipe,
)
from tests.helpers import (
    MISSING,
    codes,
    column,
    errors_at,
    many,
    nested,
    one,
    refuse,
    reply,
    save,
    stored,
)
from tests.testapp import models as m

pytestmark = pytest.mark.django_db


def recipe_with(relation, **options):
    fields = {
        "cookbook": one(m.Cookbook, "title"),
        "tags": many(m.Tag, "name", "colour"),
        "notes": many(m.Note, "text", "source"),
        "steps": many(m.Step, "text"),
        "ingredients": many(m.Ingredient, "name"),
    }
    relations = {relation: Relation(**options)}
    return nested(m.Recipe, "title", relations=relations, **{relation: fields[relation]})


class TestCreateAndUpdate:
    @pytest.mark.parametrize(
        ("relation", "value", "path"),
        [
            ("cookbook", {"title": "New"}, ()),
            ("tags", [{"name": "new"}], (0,)),
            ("notes", [{"text": "New"}], (0,)),
        ],
    )
    def test_a_forbidden_create_is_refused(self, relation, value, path):
        errors = refuse(recipe_with(relation, create=False), {"title": "Soup", relation: value})
        assert errors_at(errors, relation, *path)

    def test_without_create_rows_can_still_be_edited(self):
        data = {"title": "Soup", "tags": [{"id": TagFactory().pk, "name": "hot"}]}
        assert column(save(recipe_with("tags", create=False), data).tags, "name") == ["hot"]

    def test_a_forbidden_change_is_refused(self):
        data = {"title": "Soup", "tags": [{"id": TagFactory().pk, "name": "hot"}]}
        assert errors_at(refuse(recipe_with("tags", update=False), data), "tags", 0)

    def test_without_update_rows_can_still_be_created(self):
        data = {"title": "Soup", "tags": [{"name": "hot"}]}
        assert column(save(recipe_with("tags", update=False), data).tags, "name") == ["hot"]

    def test_link_only_passes_unchanged_values_and_unlinks(self):
        hot, quick = TagFactory(name="hot"), TagFactory(name="quick")
        tags = [{"id": hot.pk, "name": "hot", "colour": ""}, quick.pk]
        serializer = recipe_with("tags", create=False, update=False)
        recipe = save(serializer, {"tags": tags}, full_recipe())
        assert column(stored(recipe).tags, "name") == ["hot", "quick"]


class TestAdopt:
    def test_a_child_of_another_parent_looks_like_no_row_at_all(self):
        recipe, serializer = RecipeFactory(), recipe_with("notes")
        errors = refuse(serializer, {"notes": [{"id": NoteFactory().pk}]}, recipe)
        assert errors == refuse(serializer, {"notes": [{"id": MISSING}]}, recipe)

    def test_a_new_parent_cannot_take_a_child_either(self):
        errors = refuse(recipe_with("notes"), {"title": "Soup", "notesIds": [NoteFactory().pk]})
        assert codes(errors) == {"notesIds.0": "does_not_exist"}

    @pytest.mark.parametrize("new", [True, False], ids=["new parent", "stored parent"])
    def test_adopt_moves_the_child(self, new):
        data = {"title": "Soup", "notes": [{"id": NoteFactory().pk, "text": "Mine"}]}
        recipe = save(recipe_with("notes", adopt=True), data, None if new else RecipeFactory())
        assert column(m.Note, "recipe", "text") == [(recipe.pk, "Mine")]

    def test_a_child_without_a_parent_needs_no_adopt(self):
        waiter = m.Waiter.objects.create(name="Waiter")
        serializer = nested(m.Restaurant, waiters=many(m.Waiter, "name"))
        restaurant = save(serializer, {"waitersIds": [waiter.pk]}, RestaurantFactory())
        assert stored(waiter).restaurant == restaurant

    @pytest.mark.parametrize("order", [1, -1], ids=["loser first", "gainer first"])
    def test_a_child_that_moves_inside_the_payload_is_not_deleted(self, order):
        steps = nested(m.Step, tips=many(m.Tip, "text"), relations={"tips": Relation(adopt=True)})
        recipe = RecipeFactory()
        loser, gainer = StepFactory.create_batch(2, recipe=recipe)
        tip = loser.tips.create(text="Finely")
        rows = [{"id": loser.pk, "tips": []}, {"id": gainer.pk, "tips": [{"id": tip.pk}]}]
        save(nested(m.Recipe, steps=steps(many=True)), {"steps": rows[::order]}, recipe)
        assert column(m.Tip, "pk", "step") == [(tip.pk, gainer.pk)]


class TestQueryset:
    @pytest.fixture(params=["queryset", "function"])
    def red_only(self, request):
        def by_colour(context):
            return m.Tag.objects.filter(colour=context["colour"])

        rows = by_colour if request.param == "function" else by_colour({"colour": "red"})
        return recipe_with("tags", queryset=rows)

    def test_other_rows_cannot_be_named(self, red_only):
        blue, missing = (
            refuse(red_only, {"title": "Soup", "tagsIds": [pk]}, context={"colour": "red"})
            for pk in (TagFactory(colour="blue").pk, MISSING)
        )
        assert blue == missing
        assert codes(blue) == {"tagsIds.0": "does_not_exist"}

    def test_other_rows_are_neither_shown_nor_removed(self, red_only):
        recipe = RecipeFactory()
        blue, old, new = (TagFactory(colour=colour) for colour in ("blue", "red", "red"))
        recipe.tags.set([blue, old])
        data = reply(red_only, {"tagsIds": [new.pk]}, recipe, context={"colour": "red"})
        assert [tag["id"] for tag in data["tags"]] == [new.pk]
        assert column(stored(recipe).tags, "pk") == [blue.pk, new.pk]

    def test_other_children_are_neither_shown_nor_removed(self):
        recipe = NoteFactory(source="editor").recipe
        NoteFactory(recipe=recipe, source="reader")
        serializer = recipe_with("notes", queryset=m.Note.objects.filter(source="reader"))
        assert [note["source"] for note in serializer(recipe).data["notes"]] == ["reader"]
        save(serializer, {"notes": []}, recipe)
        assert column(m.Note, "source") == ["editor"]

    def test_another_forward_target_is_neither_shown_nor_named(self):
        serializer = recipe_with("cookbook", queryset=m.Cookbook.objects.exclude(title="Secret"))
        secret = CookbookFactory(title="Secret")
        assert serializer(RecipeFactory(cookbook=secret)).data["cookbook"] is None
        errors = refuse(serializer, {"title": "Soup", "cookbookId": secret.pk})
        assert codes(errors) == {"cookbookId": "does_not_exist"}


class TestMatchOn:
    def test_a_match_is_linked_and_updated_and_the_rest_is_created(self):
        hot = TagFactory(name="hot")
        data = {"title": "Soup", "tags": [{"name": "hot", "colour": "red"}, {"name": "new"}]}
        recipe = save(recipe_with("tags", match_on="name"), data)
        assert column(stored(recipe).tags, "name", "colour") == [("hot", "red"), ("new", "")]
        assert stored(hot).colour == "red"

    def test_a_recurring_row_is_created_once(self):
        data = [{"title": title, "tags": [{"name": "hot"}]} for title in ("Soup", "Stew")]
        save(recipe_with("tags", match_on="name"), data, many=True)
        assert m.Tag.objects.count() == 1
        assert column(m.Recipe, "title", "tags__name") == [("Soup", "hot"), ("Stew", "hot")]

    def test_several_fields_match_together(self):
        PublisherFactory(name="Ladle", city="Lyon")
        wanted = PublisherFactory(name="Ladle", city="Nice")
        serializer = nested(
            m.Cookbook,
            "title",
            publisher=one(m.Publisher, "name", "city"),
            relations={"publisher": Relation(match_on=("name", "city"))},
        )
        data = {"title": "Winter", "publisher": {"name": "Ladle", "city": "Nice"}}
        assert stored(save(serializer, data)).publisher == wanted

    def test_a_child_matches_only_under_its_own_parent(self):
        other, own = NoteFactory.create_batch(2, text="Salt")
        data = {"notes": [{"text": "Salt", "source": "api"}]}
        save(recipe_with("notes", match_on="text"), data, own.recipe)
        assert column(m.Note, "pk", "source") == [(other.pk, ""), (own.pk, "api")]

    def test_an_id_goes_before_a_match(self):
        CookbookFactory(title="Winter")
        named = CookbookFactory()
        data = {"title": "Soup", "cookbook": {"id": named.pk, "title": "Winter"}}
        assert stored(save(recipe_with("cookbook", match_on="title"), data)).cookbook == named

    def test_two_matches_are_refused(self):
        CookbookFactory.create_batch(2, title="Winter")
        data = {"title": "Soup", "cookbook": {"title": "Winter"}}
        assert errors_at(refuse(recipe_with("cookbook", match_on="title"), data), "cookbook")

    def test_without_create_only_a_match_passes(self):
        TagFactory(name="hot")
        data = {"title": "Soup", "tags": [{"name": "hot"}, {"name": "new"}]}
        errors = refuse(recipe_with("tags", match_on="name", create=False), data)
        assert errors_at(errors, "tags", 1) == errors_at(errors)


class TestOrderField:
    def test_it_receives_the_position(self):
        data = {"title": "Soup", "steps": [{"text": "Chop"}, {"text": "Boil"}]}
        save(recipe_with("steps", order_field="position"), data)
        assert column(m.Step, "text", "position") == [("Chop", 0), ("Boil", 1)]

    def test_rows_are_reordered_and_shown_in_that_order(self):
        recipe = RecipeFactory()
        chop, boil = (StepFactory(recipe=recipe, position=n, text=f"was {n}") for n in range(2))
        serializer = recipe_with("steps", order_field="position")
        data = reply(serializer, {"steps": [boil.pk, {"text": "new"}, {"id": chop.pk}]}, recipe)
        assert [step["text"] for step in data["steps"]] == ["was 1", "new", "was 0"]
        assert column(m.Step, "position") == [2, 0, 1]
        assert serializer(stored(recipe)).data == data


def test_through_defaults_fill_only_new_junction_rows():
    recipe, (salt, leek) = RecipeFactory(), IngredientFactory.create_batch(2)
    recipe.amounts.create(ingredient=salt, grams=5)
    serializer = recipe_with("ingredients", through_defaults={"grams": 100})
    save(serializer, {"ingredientsIds": [salt.pk, leek.pk]}, recipe)
    assert column(m.Amount, "ingredient", "grams") == [(salt.pk, 5), (leek.pk, 100)]


@pytest.mark.parametrize("key", ["tags", "tagsIds"])
def test_max_items_is_the_longest_list_accepted(key):
    ids = [tag.pk for tag in TagFactory.create_batch(3)]
    serializer = recipe_with("tags", max_items=2)
    (message,) = errors_at(refuse(serializer, {"title": "Soup", key: ids}), key)
    assert "2" in message
    assert save(serializer, {"title": "Soup", key: ids[:2]}).tags.count() == 2


class TestEager:
    def test_a_lazy_list_is_written_in_full_and_shown_as_ids(self):
        data = reply(recipe_with("tags", eager=False), {"title": "Soup", "tags": [{"name": "hot"}]})
        assert data["tags"] == [m.Tag.objects.get(name="hot").pk]

    def test_a_lazy_object_is_shown_as_its_id(self):
        serializer, cookbook = recipe_with("cookbook", eager=False), CookbookFactory()
        assert serializer(RecipeFactory(cookbook=cookbook)).data["cookbook"] == cookbook.pk
        assert serializer(RecipeFactory()).data["cookbook"] is None


class TestProjectDefaults:
    @pytest.fixture(autouse=True)
    def _no_create(self, settings):
        settings.NESTED_CRUD = {"DEFAULTS": {"create": False}}

    @pytest.fixture
    def data(self):
        return {"title": "Soup", "tags": [{"name": "hot"}]}

    def test_they_apply_to_an_undeclared_relation(self, data):
        serializer = nested(m.Recipe, "title", tags=many(m.Tag, "name"))
        assert errors_at(refuse(serializer, data), "tags", 0)

    def test_they_fill_in_a_declared_one(self, data):
        assert errors_at(refuse(recipe_with("tags", max_items=5), data), "tags", 0)

    def test_an_option_that_is_spelled_out_wins(self, data):
        assert column(save(recipe_with("tags", create=True), data).tags, "name") == ["hot"]
