"""``nested_crud.compat``: drf-writable-nested's behaviour, and three things more."""

import copy

import drf_writable_nested
import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db import connection
from django.http import QueryDict
from django.test.utils import CaptureQueriesContext
from rest_framework.exceptions import ValidationError
from rest_framework.fields import CharField
from rest_framework.serializers import ModelSerializer

from nested_crud import Relation, compat
from tests.helpers import MISSING, as_json, codes, column, many, one, plain, refuse, snapshot
from tests.testapp.models import (
    Address,
    Chef,
    Comment,
    Cookbook,
    Locker,
    Note,
    Profile,
    Recipe,
    Step,
    Tag,
    Tip,
)

pytestmark = pytest.mark.django_db

Writable = compat.WritableNestedModelSerializer


def recipe_serializer(*fields, base=Writable, relations=None):
    return plain(
        Recipe,
        "title",
        *fields,
        base=base,
        meta={"relations": relations},
        cookbook=one(Cookbook, "title"),
        tags=many(Tag, "name", "colour", base=compat.UniqueFieldsMixin),
        notes=many(Note, "text"),
        comments=many(Comment, "text"),
        steps=many(Step, "position", "text", base=base, tips=many(Tip, "text")),
    )


RecipeSerializer = recipe_serializer()
ChefSerializer = plain(
    Chef,
    "name",
    base=Writable,
    address=one(Address, "street", "city", "postcode"),
    profile=one(Profile, "bio"),
    locker=one(Locker, "name"),
)


def write(serializer_class, data, instance=None, **extras):
    serializer = serializer_class(instance, data=data, partial=instance is not None)
    serializer.is_valid(raise_exception=True)
    return serializer.save(**extras)


def soup(name="Soup"):
    payload = {
        "title": name,
        "cookbook": {"title": "Winter"},
        "tags": [{"name": name}],
        "notes": [{"text": "a"}, {"text": "b"}],
        "comments": [{"text": "good"}],
        "steps": [{"position": 1, "text": "Boil", "tips": [{"text": "Slowly"}]}],
    }
    return write(RecipeSerializer, payload)


def without_ids(data):
    if isinstance(data, dict):
        return {key: without_ids(value) for key, value in data.items() if key != "id"}
    return [without_ids(item) for item in data] if isinstance(data, list) else data


class TestSameAsBefore:
    @pytest.mark.parametrize("name", compat.__all__)
    def test_each_class_extends_its_original(self, name):
        assert issubclass(getattr(compat, name), getattr(drf_writable_nested, name))

    def test_the_modules_have_the_same_names(self):
        assert compat.serializers.WritableNestedModelSerializer is Writable
        assert compat.mixins.NestedCreateMixin is compat.NestedCreateMixin

    def test_an_update_ends_alike(self):
        results = []
        for index, base in enumerate([drf_writable_nested.WritableNestedModelSerializer, Writable]):
            recipe, serializer = soup(f"Soup {index}"), recipe_serializer(base=base)
            payload = {
                "title": "Broth",
                "cookbook": None,
                "tags": [],
                "notes": [
                    {"id": recipe.notes.first().pk, "text": "c"},
                    {"id": MISSING, "text": "d"},
                ],
            }
            saved = write(serializer, payload, recipe, notes={"source": "api"})
            results.append((without_ids(serializer(saved).data), column(saved.notes, "source")))

        assert results[0] == results[1]
        assert results[1][0]["notes"] == [{"text": "c"}, {"text": "d"}]

    def test_the_mixins_combine_in_either_order(self):
        mixins = (compat.NestedCreateMixin, compat.NestedUpdateMixin)
        for order in (mixins, mixins[::-1]):
            base = type("Base", (compat.UniqueFieldsMixin, *order, ModelSerializer), {})
            serializer = recipe_serializer(base=base)
            recipe = write(serializer, {"title": "Soup", "notes": [{"text": "a"}]})
            write(serializer, {"notes": [{"text": "b"}]}, recipe)

            assert column(recipe.notes, "text") == ["b"]

    @pytest.mark.parametrize("key", ["notes", "notesIds"])
    def test_an_overridden_removal_hook_runs(self, key):
        class Keeping(RecipeSerializer):
            def perform_nested_delete_or_update(self, pks, model, *args):
                model.objects.filter(pk__in=pks).update(source="removed")

        recipe = write(Keeping, {key: []}, soup())

        assert column(recipe.notes, "source") == ["removed", "removed"]


class TestTransaction:
    def test_a_late_error_leaves_nothing(self):
        payload = {
            "title": "Soup",
            "notes": [{"text": "a"}],
            "tags": [{"name": "x"}, {"name": "x"}],
        }

        assert codes(refuse(RecipeSerializer, payload)) == {"tags.1.name": "unique"}

    def test_a_failed_save_leaves_no_keys_in_the_payload(self):
        payload = {"title": "Soup", "tags": [{"name": "x"}, {"name": "x"}]}
        sent = copy.deepcopy(payload)

        refuse(RecipeSerializer, payload)

        assert payload == sent

    def test_an_overridden_create_is_inside_it(self):
        class Failing(RecipeSerializer):
            def create(self, validated_data):
                super().create(validated_data)
                raise ValidationError("No.")

        assert refuse(Failing, {"title": "Soup", "notes": [{"text": "a"}]}) == ["No."]

    def test_many_roots_share_it(self):
        base = type("Base", (compat.UniqueFieldsMixin, Writable), {})
        payload = [{"name": "x"}, {"name": "x"}]

        assert codes(refuse(plain(Tag, "name", base=base), payload, many=True)) == {
            "name": "unique"
        }


class TestIds:
    @pytest.mark.parametrize(
        ("book", "tags"), [("cookbookId", "tagsIds"), ("cookbook_id", "tags_ids")]
    )
    def test_link_without_editing(self, book, tags):
        other = soup()
        tag = other.tags.get()

        recipe = write(
            RecipeSerializer,
            {"title": "Pie", book: str(other.cookbook_id), tags: [tag.pk, tag.pk]},
            tags={"colour": "red"},
        )

        assert recipe.cookbook == other.cookbook
        assert column(recipe.tags, "name", "colour") == [("Soup", "")]

    def test_a_list_is_the_whole_new_set(self):
        recipe = soup()

        write(RecipeSerializer, {"notesIds": [recipe.notes.last().pk], "tagsIds": []}, recipe)

        assert (column(Note, "text"), column(recipe.tags, "name")) == (["b"], [])

    @pytest.mark.parametrize("blank", ["", None])
    def test_a_blank_removes(self, blank):
        assert write(RecipeSerializer, {"cookbookId": blank}, soup()).cookbook is None

    def test_a_required_relation_takes_an_id_but_no_blank(self):
        serializer = plain(Note, "text", base=Writable, recipe=plain(Recipe, "title")())
        recipe = soup()

        assert write(serializer, {"text": "c", "recipeId": recipe.pk}).recipe == recipe
        assert codes(refuse(serializer, {"text": "c", "recipeId": ""})) == {"recipeId": "null"}

    def test_each_of_many_roots_gets_its_own(self):
        first, second = (Tag.objects.create(name=name).pk for name in "ab")
        payload = [
            {"title": "Soup", "tagsIds": [first], "notes": [{"text": "c"}]},
            {"title": "Pie", "tagsIds": [second]},
        ]
        serializer = RecipeSerializer(data=payload, many=True)
        serializer.is_valid(raise_exception=True)

        serializer.save()

        rows = column(Recipe, "title", "tags__name", "notes__text")
        assert rows == [("Soup", "a", "c"), ("Pie", "b", None)]

    def test_at_depth(self):
        recipe = soup()

        write(RecipeSerializer, {"steps": [{"id": recipe.steps.get().pk, "tipsIds": []}]}, recipe)

        assert (Step.objects.count(), Tip.objects.count()) == (1, 0)

    def test_the_object_wins_unless_it_is_empty(self):
        old = soup()
        ids = {"title": "Pie", "cookbookId": old.cookbook_id, "tagsIds": column(Tag, "pk")}

        recipe = write(RecipeSerializer, {**ids, "cookbook": {"title": "New"}, "tags": []})

        assert (recipe.cookbook.title, column(recipe.tags, "name")) == ("New", ["Soup"])

    def test_in_a_form(self):
        first, second = (Tag.objects.create(name=name).pk for name in "ab")

        recipe = write(RecipeSerializer, QueryDict(f"title=Pie&tagsIds={first}&tagsIds={second}"))

        assert column(recipe.tags, "name") == ["a", "b"]

    def test_for_a_primary_key_field(self):
        old = soup()
        payload = {"title": "Pie", "cookbookId": old.cookbook_id, "tagsIds": column(Tag, "pk")}

        recipe = write(plain(Recipe, "title", "cookbook", "tags", base=Writable), payload)

        assert (recipe.cookbook, column(recipe.tags, "name")) == (old.cookbook, ["Soup"])

    def test_a_listed_key_is_shown_and_taken(self):
        serializer, old = recipe_serializer("cookbookId", "tagsIds"), soup()

        recipe = write(serializer, {"title": "Pie", "cookbookId": old.cookbook_id})

        data = as_json(serializer(recipe).data)
        assert (data["cookbookId"], data["tagsIds"]) == (old.cookbook_id, [])

    def test_a_field_of_the_same_name_keeps_its_key(self):
        serializer = plain(
            Recipe, base=Writable, cookbook=one(Cookbook), cookbookId=CharField(source="title")
        )

        assert write(serializer, {"cookbookId": "Pie"}).title == "Pie"

    def test_a_one_to_one_is_replaced(self):
        chef = write(ChefSerializer, {"name": "Ada", "locker": {"name": "old"}})
        free = Locker.objects.create(name="new")

        write(ChefSerializer, {"lockerId": free.pk}, chef)

        assert column(Locker, "name", "chef") == [("old", None), ("new", chef.pk)]

    @pytest.mark.parametrize(
        ("payload", "expected"),
        [
            ({"cookbookId": MISSING}, {"cookbookId": "does_not_exist"}),
            ({"cookbookId": {"id": 1}}, {"cookbookId": "invalid"}),
            ({"cookbookId": 1, "cookbook_id": 2}, {"cookbookId": "invalid"}),
            ({"tagsIds": 1}, {"tagsIds": "not_a_list"}),
            ({"tagsIds": ["x", MISSING]}, {"tagsIds.0": "invalid", "tagsIds.1": "does_not_exist"}),
        ],
    )
    def test_bad_ids_are_refused_at_their_key(self, payload, expected):
        assert codes(refuse(RecipeSerializer, {"title": "Pie", **payload})) == expected


class TestAdoption:
    @pytest.mark.parametrize("name", ["notes", "comments"])
    @pytest.mark.parametrize("is_new", [True, False])
    def test_another_parents_child_is_refused(self, name, is_new):
        theirs, mine = getattr(soup(), name).first(), None if is_new else soup("Pie")
        payload = {"title": "Pie", name: [{"text": "new"}, {"id": theirs.pk, "text": "mine"}]}

        assert codes(refuse(RecipeSerializer, payload, mine)) == {f"{name}.1.id": "does_not_exist"}

    def test_by_id_too(self):
        payload = {"notesIds": [soup().notes.first().pk]}

        errors = refuse(RecipeSerializer, payload, soup("Pie"))

        assert codes(errors) == {"notesIds.0": "does_not_exist"}

    @pytest.mark.parametrize("name", ["address", "profile"])
    def test_either_side_of_a_one_to_one(self, name):
        address = {"street": "Quay", "city": "Hull", "postcode": "1"}
        ada = write(ChefSerializer, {"name": "Ada", "address": address, "profile": {"bio": "b"}})
        payload = {name: {"pk": getattr(ada, name).pk}}

        errors = refuse(ChefSerializer, payload, Chef.objects.create(name="Bo"))

        assert codes(errors) == {f"{name}.pk": "does_not_exist"}
        before = snapshot()
        write(ChefSerializer, payload, ada)
        assert snapshot() == before

    def test_at_depth_and_allowed_by_a_dotted_path(self):
        soup()
        tip, pie = Tip.objects.get(), soup("Pie")
        payload = {"steps": [{"id": pie.steps.get().pk, "tips": [{"id": tip.pk}]}]}

        assert codes(refuse(RecipeSerializer, payload, pie)) == {
            "steps.0.tips.0.id": "does_not_exist"
        }

        write(recipe_serializer(relations={"steps.tips": Relation(adopt=True)}), payload, pie)
        assert column(Tip, "pk", "step__recipe") == [(tip.pk, pie.pk)]

    def test_the_setting_allows_it_unless_a_relation_says_no(self, settings):
        settings.NESTED_CRUD = {"DEFAULTS": {"adopt": True}}
        note, pie = soup().notes.first(), soup("Pie")
        strict = recipe_serializer(relations={"notes": Relation(adopt=False)})

        assert codes(refuse(strict, {"notesIds": [note.pk]}, pie))

        write(RecipeSerializer, {"notesIds": [note.pk]}, pie)
        assert column(pie.notes, "pk") == [note.pk]


@pytest.mark.parametrize(
    ("relations", "text"),
    [
        ({"note": Relation(adopt=True)}, "Choices: cookbook, tags"),
        ({"notes": Relation(create=False)}, "takes only adopt"),
        ({"notes": True}, "Relation objects"),
    ],
)
def test_an_option_that_would_have_no_effect_is_refused(relations, text):
    with pytest.raises(ImproperlyConfigured, match=text):
        write(recipe_serializer(relations=relations), {"title": "Pie"})


@pytest.mark.parametrize("as_list", [False, True])
def test_one_transaction_covers_the_whole_tree(as_list):
    steps = many(Step, "position", "text", base=Writable, tips=many(Tip, "text", base=Writable))
    payload = {
        "title": "Soup",
        "steps": [{"position": n, "text": "Stir", "tips": [{"text": "a"}] * 2} for n in range(2)],
    }
    data = [payload, copy.deepcopy(payload)] if as_list else payload
    serializer = plain(Recipe, "title", base=Writable, steps=steps)(data=data, many=as_list)
    serializer.is_valid(raise_exception=True)

    with CaptureQueriesContext(connection) as run:
        serializer.save()

    assert sum(query["sql"].startswith("SAVEPOINT") for query in run) == 1
    assert Tip.objects.count() == (8 if as_list else 4)
