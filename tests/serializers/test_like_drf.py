"""What DRF gave a site, it keeps. Where DRF can do the job, its result is the expected one."""

import json

import pytest
from django.core.checks import run_checks
from django.core.exceptions import ImproperlyConfigured
from django.urls import path
from django.utils import translation
from rest_framework import serializers as s
from rest_framework.exceptions import PermissionDenied
from rest_framework.viewsets import ModelViewSet

from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializer
from nested_crud.services import NestedServiceMixin
from tests.helpers import (
    MISSING,
    bind,
    codes,
    column,
    flatten,
    many,
    nested,
    one,
    plain,
    refuse,
    reply,
    save,
)
from tests.testapp.models import (
    Amount,
    Cookbook,
    Ingredient,
    Note,
    Publisher,
    Recipe,
    Step,
    Tag,
    Tip,
)

pytestmark = pytest.mark.django_db


class Guarded(s.ModelSerializer):
    def create(self, validated_data):
        raise PermissionDenied


class After(NestedModelSerializer, Guarded):
    pass


def test_a_base_after_ours_runs_as_root_and_as_child():
    child = nested(Recipe, "title", notes=many(Note, "text", base=After))
    for serializer in (plain(Recipe, "title", base=After), child):
        with pytest.raises(PermissionDenied):
            save(serializer, {"title": "Soup", "notes": [{"text": "Salt"}]})
    assert not Recipe.objects.exists()


def test_each_row_has_its_own_narrowed_queryset():
    class Narrowing(s.ModelSerializer):
        def to_internal_value(self, data):
            self.fields["ingredient"].queryset = Ingredient.objects.filter(name=data["only"])
            return super().to_internal_value(data)

    salt, oil = (Ingredient.objects.create(name=name) for name in ("salt", "oil"))
    serializer = nested(Recipe, "title", amounts=many(Amount, "ingredient", base=Narrowing))
    rows = [{"ingredient": salt.pk, "only": "salt"}, {"ingredient": oil.pk, "only": "salt"}]
    errors = refuse(serializer, {"title": "Soup", "amounts": rows})
    assert codes(errors) == {"amounts.1.ingredient": "does_not_exist"}
    rows[1]["only"] = "oil"
    save(serializer, {"title": "Soup", "amounts": rows})
    assert Amount.objects.count() == 2


@pytest.mark.parametrize("field", [{}, {"cookbook": one(Cookbook, "title")}])
@pytest.mark.parametrize("key", ["cookbookId", "cookbook_id", "cookbook"])
def test_the_id_keys_validator_runs_under_any_spelling(field, key):
    class Picky(NestedModelSerializer):
        def validate_cookbookId(self, cookbook):
            raise s.ValidationError(f"Not {cookbook and cookbook.title}.")

    fields = ["title", "cookbookId", *([] if field else ["cookbook"])]
    serializer = plain(Recipe, *fields, base=Picky, **field)
    for value, text in ((Cookbook.objects.create(title="Basics").pk, "Basics"), (None, "None")):
        assert refuse(serializer, {"title": "Soup", key: value}) == {key: [f"Not {text}."]}


def test_a_related_field_that_creates_makes_a_repeated_name_once():
    class Creating(s.SlugRelatedField):
        def to_internal_value(self, data):
            return self.get_queryset().get_or_create(name=data)[0]

    tags = Creating("name", many=True, queryset=Tag.objects.all())
    serializer = bind(nested(Recipe, "title", tags=tags), {"title": "Soup", "tags": ["a", "a"]})
    assert serializer.is_valid(), serializer.errors
    assert column(serializer.save().tags, "name") == column(Tag, "name") == ["a"]


def test_a_fields_own_get_value_gets_the_data():
    class Renamed(s.ListSerializer):
        def get_value(self, dictionary):
            return json.loads(dictionary["notes_text"])

    notes = many(Note, "text", meta={"list_serializer_class": Renamed})
    save(nested(Recipe, "title", notes=notes), {"title": "S", "notes_text": '[{"text": "Salt"}]'})
    assert column(Note, "text") == ["Salt"]


def test_a_field_replaced_after_first_use_counts():
    recipe = Recipe.objects.create(title="Soup")
    data = {"notes": [{"text": "Salt", "source": "mum"}]}
    serializer = bind(nested(Recipe, notes=many(Note, "text")), data, recipe)
    serializer.to_representation(recipe)
    serializer.fields["notes"] = many(Note, "text", "source")
    assert serializer.is_valid(), serializer.errors
    serializer.save()
    assert serializer.data["notes"][0]["source"] == "mum"


@pytest.mark.parametrize("batch_size", [1, 2, 100])
def test_fields_that_depend_on_the_instance_give_the_same_rows_at_any_batch_size(batch_size):
    class Varying(NestedModelSerializer):
        def get_fields(self):
            fields = super().get_fields()
            fields["name" if self.instance else "colour"].read_only = True
            return fields

    class Tags(NestedServiceMixin):
        serializer_class = plain(Tag, "name", "colour", base=Varying)

    old = Tag.objects.create(name="old")
    items = [{"id": old.pk, "name": "x", "colour": "red"}, {"name": "new", "colour": "red"}]
    Tags().save_many(items, batch_size=batch_size)
    assert column(Tag, "name", "colour") == [("old", "red"), ("new", "")]


class AsObject(s.RelatedField):
    def to_internal_value(self, data):
        return {"name": data}

    def to_representation(self, value):
        return value.name


def popping(name, seen):
    class Popping(s.ModelSerializer):
        def create(self, validated_data):
            seen.append(validated_data.pop(name))
            return super().create(validated_data)

    return Popping


LEFT = {
    "property": ("extras", lambda: plain(Tip, "text")(many=True, write_only=True), [{"text": "t"}]),
    "dicts": ("tags", lambda: AsObject(many=True, queryset=Tag.objects.all()), ["hot"]),
}


@pytest.mark.parametrize(("name", "field", "value"), LEFT.values(), ids=LEFT)
@pytest.mark.parametrize("is_child", [False, True])
def test_a_field_that_we_cannot_write_is_left_to_own_code(name, field, value, is_child):
    def write(base):
        recipes, data = (
            plain(Recipe, "title", base=base, **{name: field()}),
            {"title": "S", name: value},
        )
        if is_child:
            return save(
                nested(Cookbook, "title", recipes=recipes(many=True)),
                {"title": "B", "recipes": [data]},
            )
        return save(type("RecipeSerializer", (NestedModelSerializer, recipes), {}), data)

    seen = []
    write(popping(name, seen))
    assert (len(seen), len(seen[0]), Recipe.objects.count()) == (1, 1, 1)
    with pytest.raises(ImproperlyConfigured, match=rf"RecipeSerializer\.{name} cannot be written"):
        write(s.ModelSerializer)
    assert Recipe.objects.count() == 1


@pytest.mark.parametrize("base", [s.ModelSerializer, NestedModelSerializer])
@pytest.mark.parametrize("as_list", [False, True])
def test_a_field_that_is_left_to_own_code_is_partial_in_a_patch(base, as_list):
    extras = plain(Tag, "name", "colour", base=base)(many=as_list)
    data = {"extras": [{"colour": "red"}] if as_list else {"colour": "red"}}
    recipes, recipe = plain(Recipe, base=base, extras=extras), Recipe.objects.create(title="Soup")
    patch = recipes(recipe, data=data, partial=True)
    assert (patch.is_valid(), patch.validated_data) == (True, data)
    assert not recipes(recipe, data=data).is_valid()


@pytest.mark.parametrize("base", [s.ModelSerializer, NestedModelSerializer])
def test_an_empty_object_may_stay_in_the_data(base):
    recipes = plain(Recipe, "title", base=base, extra=plain(Tag, "name")(write_only=True))
    recipe = save(recipes, {"title": "Stew", "extra": {}}, Recipe.objects.create(title="Soup"))
    assert column(Recipe, "pk", "title") == [(recipe.pk, "Stew")]


def test_own_code_may_take_a_value_out_further_down():
    class ByHand(s.ModelSerializer):
        def create(self, validated_data):
            for recipe in validated_data["recipes"]:
                recipe["title"] += recipe.pop("tags")[0]["name"]
            return super().create(validated_data)

    recipes = many(Recipe, "title", tags=LEFT["dicts"][1]())
    serializer = nested(
        Publisher, "name", cookbooks=many(Cookbook, "title", recipes=recipes, base=ByHand)
    )
    save(
        serializer,
        {"name": "P", "cookbooks": [{"title": "B", "recipes": [{"title": "S", "tags": ["!"]}]}]},
    )
    assert column(Recipe, "title") == ["S!"]


def test_a_writable_nested_serializer_over_a_dotted_source_is_rendered():
    book = Cookbook.objects.create(title="B", publisher=Publisher.objects.create(name="P"))
    recipe = Recipe.objects.create(title="Soup", cookbook=book)
    field = {"publisher": plain(Publisher, "name")(source="cookbook.publisher")}
    assert nested(Recipe, **field)(recipe).data == plain(Recipe, **field)(recipe).data
    assert (
        reply(nested(Recipe, **field), {"publisher": {"name": "Q"}}, recipe)["publisher"]["name"]
        == "Q"
    )


@pytest.mark.parametrize("make", [plain, nested])
def test_a_misspelt_argument_of_save_is_a_type_error(make):
    serializer = bind(make(Recipe, "title"), {"title": "Soup"})
    assert serializer.is_valid()
    with pytest.raises(TypeError, match="cookbok"):
        serializer.save(cookbok=None)
    assert not Recipe.objects.exists()


@pytest.mark.parametrize("language", ["en", "de"])
@pytest.mark.parametrize(
    ("model", "fields", "data"),
    [
        (Tag, ["name"], {"name": "hot"}),
        (Step, ["recipe", "position"], {"position": 1}),
        (Recipe, ["cookbook"], {"cookbook": MISSING}),
        (Recipe, ["cookbook"], {"cookbook": "x"}),
        (Recipe, ["tags"], {"tags": "x"}),
        (Recipe, ["tags"], {"tags": [MISSING]}),
        (Note, ["recipe"], {"recipe": None}),
    ],
)
def test_messages_are_those_of_drf(language, model, fields, data):
    Tag.objects.create(name="hot")
    recipe = Recipe.objects.create(title="Soup")
    recipe.steps.create(position=1)
    with translation.override(language):
        theirs, ours = (
            bind(make(model, *fields), {"recipe": recipe.pk, **data}) for make in (plain, nested)
        )
        assert not theirs.is_valid()
        assert not ours.is_valid()
    assert ours.errors == theirs.errors


def test_a_read_only_default_counts_for_uniqueness():
    recipe = Recipe.objects.create(title="Soup")
    recipe.steps.create(position=1)
    field = {"recipe": s.PrimaryKeyRelatedField(read_only=True, default=lambda: recipe)}
    theirs, ours = (
        bind(make(Step, "position", **field), {"position": 1}) for make in (plain, nested)
    )
    assert not theirs.is_valid()
    assert not ours.is_valid()
    assert ours.errors == theirs.errors


@pytest.mark.parametrize("is_list", [False, True])
def test_errors_are_capped_and_say_so(is_list):
    data = {"title": "Soup", "tagsIds": list(range(MISSING, MISSING + 5000))}
    errors = refuse(nested(Recipe, "title", "tagsIds"), [data] if is_list else data, many=is_list)
    *listed, (_, notice) = flatten(errors)
    assert (len(listed), notice.code) == (200, "max_errors")
    assert "4800" in notice


@pytest.mark.parametrize("name", list(Relation.__dataclass_fields__))
@pytest.mark.parametrize("value", [object(), 1.5, [1]])
def test_an_option_of_the_wrong_type_says_what_to_give(name, value):
    with pytest.raises(ImproperlyConfigured, match=rf"{name}=.* is not valid\. (Give|Choices)"):
        Relation(**{name: value})


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("steps", {"fields": ["text"]}, "Meta.fields"),
        ("steps", {"recursive": True}, "RecursiveSerializer"),
        ("steps", {"order_field": "text"}, "Choices: position"),
        ("steps", {"on_remove": "unlink"}, r"Choices here: auto, delete, keep, error\."),
        ("steps", {"match_on": "position__iexact"}, "Write 'position'"),
        ("tags", {"lookup_field": "colour"}, "Choices: name"),
        ("tags", {"through_defaults": {"tag": 1}}, "the link itself"),
        ("tags.recipez", {}, "recipes"),
        ("ingredients.amountz", {}, "amounts"),
        ("title", {}, "no relation"),
    ],
)
def test_no_option_is_ignored(name, options, words):
    fields = {"steps": many(Step, "text"), "tags": many(Tag, "name"), "title": s.CharField()}
    serializer = nested(Recipe, "ingredients", relations={name: Relation(**options)}, **fields)
    with pytest.raises(ImproperlyConfigured, match=words):
        save(serializer, {"title": "Soup", "tags": [{"name": "hot"}]})


def test_a_default_that_does_not_fit_is_no_error(settings):
    options = {
        "match_on": "name",
        "order_field": "position",
        "lookup_field": "uuid",
        "fields": ["x"],
    }
    settings.NESTED_CRUD = {"DEFAULTS": {**options, "queryset": Tag.objects.all()}}
    serializer = nested(Recipe, "title", steps=many(Step, "text"), tags=many(Tag, "name"))
    Tag.objects.create(name="hot")
    save(
        serializer,
        {"title": "S", "steps": [{"text": "a"}, {"text": "b"}], "tags": [{"name": "hot"}]},
    )
    assert (column(Step, "position"), Tag.objects.count()) == ([0, 1], 1)


@pytest.mark.parametrize(
    ("beside", "meta", "words"),
    [
        ({"relations": {"tags": Relation()}}, {}, "Move it into Meta"),
        ({"version_field": "id"}, {}, "Move it into Meta"),
        ({}, {"relation": {"tags": Relation()}}, "Call it Meta.relations"),
    ],
)
def test_an_option_in_the_wrong_place_is_refused(beside, meta, words):
    serializer = type("Misplaced", (nested(Recipe, "title", "tags", meta=meta),), beside)
    with pytest.raises(ImproperlyConfigured, match=words):
        save(serializer, {"title": "Soup"})


def test_relations_that_nothing_reads_get_a_warning(settings):
    relations = {"relations": {"tags": Relation()}}
    view = type(
        "Recipes", (ModelViewSet,), {"serializer_class": plain(Recipe, meta=relations), **relations}
    )
    settings.ROOT_URLCONF = type(
        "urls", (), {"urlpatterns": [path("", view.as_view({"post": "create"}))]}
    )
    assert [one.id for one in run_checks(tags=["urls"])] == ["nested_crud.W005"] * 2


def test_a_list_as_a_services_relations_is_reported(monkeypatch):
    class Listed(NestedServiceMixin):
        model = Recipe
        relations = ["tags"]

    with pytest.raises(ImproperlyConfigured, match="must be a dict"):
        Listed().create({"title": "Soup"})
    monkeypatch.setitem(globals(), "Listed", Listed)
    assert [
        one.obj for one in run_checks(tags=["nested_crud"]) if one.id == "nested_crud.E011"
    ] == [Listed]
