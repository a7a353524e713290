"""In the pantry and on the menu, everything has a place that nothing else may take."""

from django.db import models
from django.db.models.functions import Lower

from .base import Named, Row
from .chefs import Chef
from .recipes import Ingredient


class Room(Named):
    pass


class Shelf(Row):
    room = models.ForeignKey(Room, models.CASCADE, related_name="shelves")
    label = models.CharField(max_length=10)

    class Meta(Row.Meta):
        constraints = [models.UniqueConstraint(fields=["room", "label"], name="one_label_a_room")]


class Jar(Named):
    room = models.ForeignKey(Room, models.CASCADE, related_name="jars")
    code = models.CharField(max_length=10, unique=True, null=True, blank=True)


class Station(Named):
    room = models.ForeignKey(Room, models.CASCADE, related_name="stations")
    chef = models.OneToOneField(Chef, models.CASCADE, related_name="station")


class Supplier(Named):
    pass


class Delivery(Named):
    pass


class Parcel(Row):
    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="parcels")
    ingredient = models.ForeignKey(Ingredient, models.PROTECT, related_name="parcels")
    supplier = models.ForeignKey(Supplier, models.SET_NULL, null=True, blank=True)
    room = models.ForeignKey(Room, models.SET_NULL, null=True, blank=True)
    kilos = models.PositiveIntegerField(default=1)

    class Meta(Row.Meta):
        unique_together = [("delivery", "ingredient")]


class Menu(Named):
    pass


class Dish(Row):
    menu = models.ForeignKey(Menu, models.CASCADE, related_name="dishes")
    name = models.CharField(max_length=10, unique=True)


class Special(Named):
    menu = models.ForeignKey(Menu, models.CASCADE, related_name="specials")
    today = models.BooleanField(default=False)

    class Meta(Named.Meta):
        constraints = [
            models.UniqueConstraint(
                fields=["menu"], condition=models.Q(today=True), name="one_special_today"
            )
        ]


class Wine(Named):
    menu = models.ForeignKey(Menu, models.CASCADE, related_name="wines")

    class Meta(Named.Meta):
        constraints = [models.UniqueConstraint(Lower("name"), name="one_wine_in_any_case")]
