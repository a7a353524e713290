"""One table of scenarios through each door, with the same rows or errors as the result."""

import pytest
from django.db import transaction
from rest_framework.exceptions import ValidationError

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.helpers import MISSING, codes, many, nested, one
from tests.services.declared import RecipeService
from tests.testapp import models as m

RecipeSerializer = nested(
    m.Recipe,
    "title",
    cookbook=one(m.Cookbook, "title", publisher=one(m.Publisher, "name", "city")),
    tags=many(m.Tag, "name", "colour"),
    steps=many(m.Step, "text", "position", tips=many(m.Tip, "text")),
    notes=many(m.Note, "text"),
    amounts=many(m.Amount, "ingredient", "grams"),
    comments=many(m.Comment, "text"),
    relations={
        "cookbook.publisher": Relation(match_on="name"),
        "tags": Relation(match_on="name"),
        "steps": Relation(order_field="position"),
        "amounts": Relation(match_on="ingredient"),
    },
)


class BySerializer(NestedServiceMixin):
    serializer_class = RecipeSerializer


SOUP, STEW, BOOK, OTHER_BOOK, HOT, COLD, CHOP, BOIL, SALT, LEEK, NOTE, OTHER_NOTE = range(901, 913)


@pytest.fixture(autouse=True)
def _kitchen(db):
    m.Publisher.objects.create(name="Ladle")
    m.Cookbook.objects.bulk_create([m.Cookbook(BOOK, "Winter"), m.Cookbook(OTHER_BOOK, "Summer")])
    soup = m.Recipe.objects.create(pk=SOUP, title="Soup", cookbook_id=BOOK)
    m.Recipe.objects.create(pk=STEW, title="Stew").notes.create(pk=OTHER_NOTE, text="Slow")
    m.Tag.objects.create(pk=COLD, name="cold")
    soup.tags.create(pk=HOT, name="hot")
    soup.steps.create(pk=CHOP, position=0, text="Chop").tips.create(text="Finely")
    soup.steps.create(pk=BOIL, position=1, text="Boil")
    soup.notes.create(pk=NOTE, text="Season")
    m.Ingredient.objects.bulk_create([m.Ingredient(SALT, "salt"), m.Ingredient(LEEK, "leek")])
    soup.amounts.create(ingredient_id=SALT, grams=5)


def rows():
    """The tables by their natural values, since sequences are not rolled back."""
    views = {
        m.Recipe: ["title", "cookbook__title", "tags__name", "comments__text"],
        m.Cookbook: ["title", "publisher__name", "publisher__city"],
        m.Publisher: ["name", "city"],
        m.Tag: ["name", "colour"],
        m.Step: ["recipe__title", "position", "text", "tips__text"],
        m.Tip: ["text"],
        m.Note: ["recipe__title", "text"],
        m.Amount: ["recipe__title", "ingredient__name", "grams"],
    }
    return {model: sorted(model.objects.values_list(*n), key=repr) for model, n in views.items()}


def through_serializer(pk, data):
    instance = m.Recipe.objects.filter(pk=pk).first()
    serializer = RecipeSerializer(instance, data=data, partial=pk is not None)
    serializer.is_valid(raise_exception=True)
    serializer.save()


def through(service):
    return lambda pk, data: service.create(data) if pk is None else service.update(pk, data)


def through_stream(pk, data):
    try:
        RecipeService().save_many([data if pk is None else {"id": pk, **data}])
    except ValidationError as error:
        raise ValidationError(error.detail[0]) from error


def outcome(door, pk, data):
    with transaction.atomic():
        try:
            door(pk, data)
            errors = None
        except ValidationError as error:
            errors = codes(error.detail)
        result = (errors, rows())
        transaction.set_rollback(True)
    return result


ACCEPTED = {
    "create all": (
        None,
        {
            "title": "Pie",
            "cookbook": {"title": "Autumn", "publisher": {"name": "Ladle"}},
            "tags": [{"name": "hot"}, {"name": "sweet"}],
            "steps": [{"text": "Roll", "tips": [{"text": "Thin"}]}, {"text": "Bake"}],
            "amounts": [{"ingredientId": LEEK, "grams": 9}],
            "comments": [{"text": "Good"}],
        },
    ),
    "create by ids": (None, {"title": "Pie", "cookbookId": BOOK, "tags_ids": [HOT, COLD, HOT]}),
    "plain field": (SOUP, {"title": "Broth"}),
    "edit forward": (SOUP, {"cookbook": {"id": BOOK, "title": "Frost"}}),
    "swap forward": (SOUP, {"cookbookId": OTHER_BOOK}),
    "unlink forward": (SOUP, {"cookbookId": ""}),
    "null and id": (SOUP, {"cookbook": None, "cookbook_id": str(OTHER_BOOK)}),
    "replace links": (SOUP, {"tagsIds": [COLD]}),
    "match and edit": (SOUP, {"tags": [{"name": "cold", "colour": "blue"}]}),
    "reorder": (SOUP, {"steps": [{"id": BOIL}, {"id": CHOP}]}),
    "mix": (SOUP, {"steps": [{"text": "Wash"}, {"id": BOIL, "text": "Simmer"}]}),
    "empty": (SOUP, {"steps": [], "tags": []}),
    "delta": (SOUP, {"steps": {"upsert": [{"text": "Serve"}], "remove": [CHOP]}}),
    "through": (SOUP, {"amounts": [{"ingredient": SALT, "grams": 7}, {"ingredient": LEEK}]}),
}
REFUSED = {
    "missing id": (SOUP, {"title": "Broth", "tagsIds": [HOT, MISSING]}),
    "malformed id": (SOUP, {"notes": [{"id": "x"}]}),
    "another's child": (SOUP, {"notes": [{"id": OTHER_NOTE, "text": "Mine"}]}),
    "twice": (SOUP, {"notes": [{"id": NOTE, "text": "a"}, {"id": NOTE, "text": "a"}]}),
    "incomplete new row": (SOUP, {"steps": [{"id": CHOP}, {"tips": [{}]}]}),
    "unique": (SOUP, {"tags": [{"id": HOT, "name": "cold"}]}),
    "near miss": (SOUP, {"tagIds": [HOT]}),
    "no title": (None, {"notes": [{"text": "a"}]}),
}
DOORS = [through(RecipeService()), through(BySerializer()), through_stream]


@pytest.mark.parametrize("name", [*ACCEPTED, *REFUSED])
def test_every_door_leaves_the_same_rows(name):
    pk, data = {**ACCEPTED, **REFUSED}[name]
    errors, expected = outcome(through_serializer, pk, data)
    assert bool(errors) == (name in REFUSED)
    assert (expected == rows()) == (name in REFUSED)
    assert [outcome(door, pk, data) for door in DOORS] == [(errors, expected)] * len(DOORS)
