"""A cheese festival, where no key is a plain counter."""

import uuid

from django.db import models

from .base import Named


class Festival(Named):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)


class Stall(Named):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    festival = models.ForeignKey(Festival, models.CASCADE, related_name="stalls")


class Ticket(Named):
    """The client may make up the key."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    festival = models.ForeignKey(Festival, models.CASCADE, related_name="tickets")


class Tent(models.Model):
    pk = models.CompositePrimaryKey("festival_id", "number")
    festival = models.ForeignKey(Festival, models.CASCADE, related_name="tents")
    number = models.PositiveIntegerField()
    name = models.CharField(max_length=50)

    class Meta:
        ordering = ["number"]


class Country(Named):
    code = models.CharField(primary_key=True, max_length=2)


class Region(Named):
    slug = models.SlugField(unique=True)


class Cheese(Named):
    country = models.ForeignKey(
        Country, models.SET_NULL, null=True, blank=True, related_name="cheeses"
    )
    region = models.ForeignKey(
        Region, models.SET_NULL, to_field="slug", null=True, blank=True, related_name="cheeses"
    )
