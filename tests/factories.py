from django.conf import settings
from factory import Sequence, SubFactory
from factory.django import DjangoModelFactory

from tests.testapp import models as m


def numbered(word):
    return Sequence(lambda n: f"{word} {n}")


class UserFactory(DjangoModelFactory):
    username = Sequence(lambda n: f"user{n}")

    class Meta:
        model = settings.AUTH_USER_MODEL


class TagFactory(DjangoModelFactory):
    name = numbered("tag")

    class Meta:
        model = m.Tag


class PublisherFactory(DjangoModelFactory):
    name = numbered("Publisher")

    class Meta:
        model = m.Publisher


class CookbookFactory(DjangoModelFactory):
    title = numbered("Cookbook")

    class Meta:
        model = m.Cookbook


class IngredientFactory(DjangoModelFactory):
    name = numbered("Ingredient")

    class Meta:
        model = m.Ingredient


class RecipeFactory(DjangoModelFactory):
    title = numbered("Recipe")

    class Meta:
        model = m.Recipe


class StepFactory(DjangoModelFactory):
    recipe = SubFactory(RecipeFactory)
    position = Sequence(int)
    text = numbered("Step")

    class Meta:
        model = m.Step


class TipFactory(DjangoModelFactory):
    step = SubFactory(StepFactory)
    text = numbered("Tip")

    class Meta:
        model = m.Tip


class NoteFactory(DjangoModelFactory):
    recipe = SubFactory(RecipeFactory)
    text = numbered("Note")

    class Meta:
        model = m.Note


class CategoryFactory(DjangoModelFactory):
    name = numbered("Category")

    class Meta:
        model = m.Category


class AddressFactory(DjangoModelFactory):
    street = numbered("Street")
    city = "Lyon"
    postcode = "69001"

    class Meta:
        model = m.Address


class ChefFactory(DjangoModelFactory):
    name = numbered("Chef")

    class Meta:
        model = m.Chef


class ProfileFactory(DjangoModelFactory):
    chef = SubFactory(ChefFactory)
    bio = numbered("Bio")

    class Meta:
        model = m.Profile


class RestaurantFactory(DjangoModelFactory):
    name = numbered("Restaurant")

    class Meta:
        model = m.Restaurant


class OrderFactory(DjangoModelFactory):
    guest = numbered("Guest")

    class Meta:
        model = m.Order


class LineFactory(DjangoModelFactory):
    order = SubFactory(OrderFactory)
    dish = numbered("Dish")

    class Meta:
        model = m.Line


class WishFactory(DjangoModelFactory):
    line = SubFactory(LineFactory)
    text = numbered("Wish")

    class Meta:
        model = m.Wish


def full_recipe(size=2):
    """A recipe with every relation of ``RecipeSerializer`` filled, ``size`` rows to a list."""
    recipe = RecipeFactory(cookbook=CookbookFactory(publisher=PublisherFactory()))
    recipe.tags.set(TagFactory.create_batch(size))
    NoteFactory.create_batch(size, recipe=recipe)
    for position in range(size):
        TipFactory(step=StepFactory(recipe=recipe, position=position))
    return recipe
