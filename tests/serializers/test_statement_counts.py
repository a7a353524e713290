"""The number of statements follows the payload's shape, validation and reply included.

Each scenario sets up ``size`` rows and returns the arguments of one write.
"""

import pytest
from django.db import transaction

from nested_crud import Relation
from tests import factories as f
from tests.helpers import (
    as_batches,
    as_json,
    many,
    nested,
    one,
    reply,
    statements,
    stored,
    touching,
    validated,
    writes,
)
from tests.testapp import models as m
from tests.testapp.serializers import CategorySerializer, OrderSerializer, RecipeSerializer

pytestmark = [pytest.mark.django_db, pytest.mark.counts_statements]


def new_recipe(size):
    return {
        "title": "Soup",
        "cookbook": {"title": "Winter", "publisher": {"name": "Ladle"}},
        "tags": [{"name": f"new {n}"} for n in range(size)],
        "steps": [{"position": n, "text": "Stir", "tips": [{"text": "Well"}]} for n in range(size)],
    }


def create(size):
    return RecipeSerializer, new_recipe(size), None


def create_roots(size):
    data = [{**new_recipe(1), "tags": [{"name": f"new {n}"}]} for n in range(size)]
    return RecipeSerializer, data, None


def update(size):
    recipe = f.full_recipe(size)
    data = as_json(RecipeSerializer(recipe).data)
    for step, tag in zip(data["steps"], data["tags"], strict=True):
        step["text"] = f"edited {step['id']}"
        step["tips"][0]["text"] = f"edited {step['id']}"
        tag["name"] = f"edited {tag['id']}"
    return RecipeSerializer, data, recipe


def remove(size):
    return RecipeSerializer, {"tags": [], "steps": [], "notes": []}, f.full_recipe(size)


def upsert_and_remove(size):
    recipe = f.full_recipe(size)
    delta = {"upsert": [{"text": "new"}] * size, "remove": [row.pk for row in recipe.notes.all()]}
    return RecipeSerializer, {"notes": delta}, recipe


def relink(size):
    ids = [tag.pk for tag in f.TagFactory.create_batch(size)]
    return RecipeSerializer, {"tagsIds": ids}, f.full_recipe(size)


def unlink(size):
    cookbook = f.CookbookFactory()
    f.RecipeFactory.create_batch(size, cookbook=cookbook)
    return nested(m.Cookbook, recipes=many(m.Recipe, "title")), {"recipes": []}, cookbook


def soft_delete(size):
    order = f.OrderFactory()
    f.WishFactory.create_batch(size, line__order=order)
    return OrderSerializer, {"lines": []}, order


def audited(size):
    order = f.OrderFactory()
    lines = f.LineFactory.create_batch(size, order=order)
    rows = [{"id": line.pk, "quantity": 2} for line in lines] + [{"dish": "Soup"}] * size
    return OrderSerializer, {"lines": rows}, order


def rotate_unique_values(size):
    recipe = f.full_recipe(size)
    steps = [{"id": row.pk, "position": (row.position + 1) % size} for row in recipe.steps.all()]
    return RecipeSerializer, {"steps": steps}, recipe


def shift_unique_values(size):
    recipe = f.full_recipe(size)
    steps = [{"id": row.pk, "position": row.position + 1} for row in recipe.steps.all()]
    return RecipeSerializer, {"steps": steps}, recipe


def match(size):
    tags = [{"name": tag.name} for tag in f.TagFactory.create_batch(size)]
    relations = {"tags": Relation(match_on="name")}
    serializer = nested(m.Recipe, tags=many(m.Tag, "name"), relations=relations)
    return serializer, {"tags": tags + new_recipe(size)["tags"]}, f.RecipeFactory()


def references_in_children(size):
    amounts = many(m.Amount, "grams", ingredient=one(m.Ingredient, "name"))
    rows = [{"ingredientId": row.pk} for row in f.IngredientFactory.create_batch(size)]
    return nested(m.Recipe, amounts=amounts), {"amounts": rows}, f.RecipeFactory()


def related_lists_in_children(size):
    rows = [{"title": "Soup", "tags": [tag.pk]} for tag in f.TagFactory.create_batch(size)]
    serializer = nested(m.Cookbook, recipes=many(m.Recipe, "title", "tags"))
    return serializer, {"recipes": rows}, f.CookbookFactory()


def one_to_ones_in_children(size):
    friends = many(m.Chef, "name", profile=one(m.Profile, "bio"))
    rows = [{"name": "Chef", "profile": {"bio": "Bakes"}}] * size
    return nested(m.Chef, friends=friends), {"friends": rows}, f.ChefFactory()


def generic(size):
    recipe = f.RecipeFactory()
    for _ in range(size):
        recipe.comments.create(text="old")
    serializer = nested(m.Recipe, comments=many(m.Comment, "text"))
    return serializer, {"comments": [{"text": "new"}] * size}, recipe


def tree(size):
    children = [{"name": "Soup", "children": [{"name": "Broth"}]}] * size
    return CategorySerializer, {"name": "Food", "children": children}, None


def count(scenario, size):
    with transaction.atomic():
        serializer, data, instance = scenario(size)
        instance = instance and stored(instance)
        with statements() as run:
            reply(serializer, data, instance, many=isinstance(data, list))
        transaction.set_rollback(True)
    assert writes(run)
    return len(as_batches(run))


@pytest.mark.parametrize(
    "scenario",
    [
        create,
        create_roots,
        update,
        remove,
        upsert_and_remove,
        relink,
        unlink,
        soft_delete,
        audited,
        rotate_unique_values,
        shift_unique_values,
        match,
        references_in_children,
        related_lists_in_children,
        one_to_ones_in_children,
        generic,
        tree,
    ],
)
def test_a_hundred_children_cost_as_much_as_three(scenario):
    count(scenario, 3)  # Fills the caches of content types and database features.
    assert count(scenario, 100) == count(scenario, 3)


DeliverySerializer = nested(
    m.Delivery, "name", parcels=many(m.Parcel, "ingredient", "supplier", "room", "kilos")
)


def test_a_thousand_items_cost_one_look_up_for_each_related_field():
    related = {"ingredient": m.Ingredient, "supplier": m.Supplier, "room": m.Room}
    for model in related.values():
        model.objects.bulk_create(model(pk=pk, name="Row") for pk in range(1, 1001))
    parcels = [
        {"ingredient": n + 1, "supplier": n % 50 + 1, "room": n % 7 + 1} for n in range(1000)
    ]
    with statements() as run:
        serializer = validated(DeliverySerializer, {"name": "Monday", "parcels": parcels})
    assert [len(touching(run, model)) for model in related.values()] == [1, 1, 1]
    assert serializer.save().parcels.count() == 1000
