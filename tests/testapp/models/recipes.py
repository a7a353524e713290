"""A publisher prints cookbooks, whose recipes have steps, notes and ingredients."""

from django.contrib.contenttypes.fields import GenericForeignKey, GenericRelation
from django.contrib.contenttypes.models import ContentType
from django.db import models

from .base import Named, Row


class Tag(Row):
    name = models.CharField(max_length=50, unique=True)
    colour = models.CharField(max_length=20, blank=True)


class Comment(Row):
    content_type = models.ForeignKey(ContentType, models.CASCADE)
    object_id = models.PositiveBigIntegerField()
    subject = GenericForeignKey()
    text = models.CharField(max_length=100)


class Publisher(Named):
    city = models.CharField(max_length=50, blank=True)


class Cookbook(Row):
    title = models.CharField(max_length=100)
    publisher = models.ForeignKey(
        Publisher, models.SET_NULL, null=True, blank=True, related_name="cookbooks"
    )
    comments = GenericRelation(Comment)


class Ingredient(Named):
    pass


class Recipe(Row):
    title = models.CharField(max_length=100)
    cookbook = models.ForeignKey(
        Cookbook, models.SET_NULL, null=True, blank=True, related_name="recipes"
    )
    tags = models.ManyToManyField(Tag, blank=True, related_name="recipes")
    ingredients = models.ManyToManyField(
        Ingredient, through="Amount", blank=True, related_name="recipes"
    )
    comments = GenericRelation(Comment)


class Amount(Row):
    recipe = models.ForeignKey(Recipe, models.CASCADE, related_name="amounts")
    ingredient = models.ForeignKey(Ingredient, models.CASCADE, related_name="amounts")
    grams = models.PositiveIntegerField(default=1)

    class Meta(Row.Meta):
        unique_together = [("recipe", "ingredient")]


class Step(Row):
    recipe = models.ForeignKey(Recipe, models.CASCADE, related_name="steps")
    position = models.PositiveSmallIntegerField()
    text = models.CharField(max_length=100)

    class Meta(Row.Meta):
        unique_together = [("recipe", "position")]


class Tip(Row):
    step = models.ForeignKey(Step, models.CASCADE, related_name="tips")
    text = models.CharField(max_length=100)


class Note(Row):
    recipe = models.ForeignKey(Recipe, models.CASCADE, related_name="notes")
    text = models.CharField(max_length=100)
    source = models.CharField(max_length=20, blank=True)


class Photo(Row):
    """Has no ``related_name``: a recipe reaches it as ``photo_set``."""

    recipe = models.ForeignKey(Recipe, models.CASCADE)
    caption = models.CharField(max_length=100)
    file = models.FileField(upload_to="photos", blank=True)


class Category(Named):
    parent = models.ForeignKey(
        "self", models.CASCADE, null=True, blank=True, related_name="children"
    )
