"""The short cuts that make writes fast never pass over a model's own code."""

import pytest
from django.db.models import Count, Model
from django.db.models.signals import post_init, pre_init

from nested_crud import Relation
from tests.helpers import bind, codes, column, many, nested, one, plain, reply, save
from tests.testapp import models as m

pytestmark = pytest.mark.django_db


@pytest.fixture
def note():
    return m.Recipe.objects.create(title="Soup").notes.create(text="Salt")


def loaded_in_validate(note, **options):
    seen = []

    class Watching(plain(m.Note, "text")):
        def validate(self, attrs):
            seen.append(self.instance)
            return attrs

    serializer = nested(
        m.Recipe, notes=Watching(many=True), relations={"notes": Relation(**options)}
    )
    save(serializer, {"notes": [{"id": note.pk, "text": "Pepper"}]}, note.recipe)
    return seen[0]


def test_a_loaded_row_is_like_any_other(note):
    row = loaded_in_validate(note)
    expected = m.Note.objects.get()
    assert vars(row).keys() == vars(expected).keys()
    assert (row, row.text, row._state.adding, row._state.db) == (note, "Salt", False, "default")


def test_a_models_own_from_db_runs(note, monkeypatch):
    def from_db(cls, *args, fetch_mode=None):
        row = Model.from_db.__func__(cls, *args)
        row.marked = True
        return row

    monkeypatch.setattr(m.Note, "from_db", classmethod(from_db), raising=False)
    assert loaded_in_validate(note).marked


@pytest.mark.parametrize("signal", [pre_init, post_init])
def test_init_signals_are_sent(note, signal):
    heard = []

    def hear(sender, **_):
        heard.append(sender)

    signal.connect(hear, sender=m.Note)
    try:
        loaded_in_validate(note)
    finally:
        signal.disconnect(hear, sender=m.Note)
    assert heard


def test_annotations_are_kept(note):
    rows = m.Note.objects.annotate(siblings=Count("recipe__notes"))
    assert loaded_in_validate(note, queryset=rows).siblings == 1


def test_a_row_that_is_false_is_still_a_row(note, monkeypatch):
    for model in (m.Recipe, m.Note, m.Cookbook):
        monkeypatch.setattr(model, "__len__", lambda _: 0, raising=False)
    serializer = nested(m.Recipe, notes=many(m.Note, "text"), cookbook=one(m.Cookbook, "title"))
    data = {"notes": [{"id": note.pk}, {"text": "Dill"}], "cookbook": {"title": "Winter"}}
    assert reply(serializer, data, note.recipe)["cookbook"]["title"] == "Winter"
    save(serializer, {"notes": {"remove": [note.pk]}}, note.recipe)
    assert column(m.Note, "text", "recipe__cookbook__title") == [("Dill", "Winter")]


@pytest.mark.parametrize(
    ("options", "items", "code"),
    [
        ({}, lambda pk: [{"id": pk, "text": "a"}, {"id": pk, "text": "a"}], "duplicate"),
        ({}, lambda pk: {"upsert": [{"id": pk}], "remove": [pk]}, "duplicate"),
        ({"update": False}, lambda pk: [{"id": pk, "text": "a"}], "update_forbidden"),
        ({"create": False, "match_on": "text"}, lambda _: [{"text": "a"}], "create_forbidden"),
        ({"on_remove": "error"}, lambda _: [], "remove_forbidden"),
    ],
)
def test_what_only_a_plan_finds_shows_in_is_valid(note, options, items, code):
    serializer = nested(
        m.Recipe, notes=many(m.Note, "text"), relations={"notes": Relation(**options)}
    )
    bound = bind(serializer, {"notes": items(note.pk)}, note.recipe)
    assert not bound.is_valid()
    assert list(codes(bound.errors).values()) == [code]


def test_the_constructor_of_a_class_listed_after_model_runs():
    seen = []

    class Watching(plain(m.Tin, "name")):
        def validate(self, attrs):
            seen.append(self.instance.is_greased)
            return attrs

    tin = m.Bake.objects.create(name="B").tins.create(name="Round")
    data = {"tins": [{"id": tin.pk, "name": "Square"}]}
    save(nested(m.Bake, tins=Watching(many=True)), data, tin.bake)
    assert seen == [True]


@pytest.mark.parametrize("fields", [(), ("cookbook",)], ids=["unlisted", "listed"])
def test_an_unsaved_row_passed_to_save_is_created(fields):
    bound = bind(nested(m.Recipe, "title", *fields), {"title": "Soup"})
    assert bound.is_valid()
    bound.save(cookbook=m.Cookbook(title="Winter"))
    assert column(m.Recipe, "cookbook__title") == ["Winter"]


@pytest.mark.not_on_path("dry-run", reason="Only the write can find this mistake.")
def test_an_unsaved_row_from_a_setter_is_refused_as_in_save(monkeypatch):
    def shelve(recipe, title):
        recipe.cookbook = m.Cookbook(title=title)

    monkeypatch.setattr(m.Recipe, "shelf", property(fset=shelve), raising=False)
    bound = bind(nested(m.Recipe, "title"), {"title": "Soup"})
    assert bound.is_valid()
    with pytest.raises(ValueError, match="unsaved related object 'cookbook'"):
        bound.save(shelf="Winter")
    assert not m.Recipe.objects.exists()


def test_an_unchanged_mention_of_a_row_that_is_edited_elsewhere_counts():
    soup = m.Recipe.objects.create(title="Soup")
    amount = soup.amounts.create(ingredient=m.Ingredient.objects.create(name="Dill"))
    counted = many(m.Amount, "grams", meta={"version_field": "grams"})
    shared = many(m.Ingredient, amounts=many(m.Amount, "recipe"))
    other = m.Recipe.objects.create(title="Stew")
    data = {
        "amounts": [{"id": amount.pk}],
        "ingredients": [
            {"id": amount.ingredient_id, "amounts": [{"id": amount.pk, "recipe": other.pk}]}
        ],
    }
    save(nested(m.Recipe, amounts=counted, ingredients=shared), data, soup)
    assert column(m.Amount, "recipe", "grams") == [(other.pk, 2)]
