"""Columns in which Python and the database might disagree about what is equal."""

from django.db import connection, models

from tests.zoo.app.models.base import Named
from tests.zoo.app.models.fields import LowerField


class Slot(Named):
    at = models.DateTimeField(unique=True)


class Code(Named):
    id = models.CharField(primary_key=True, max_length=9)


class Colour(Named):
    name = LowerField(max_length=9, unique=True)


class Diary(Named):
    slots = models.ManyToManyField(Slot, blank=True)
    codes = models.ManyToManyField(Code, blank=True)
    colours = models.ManyToManyField(Colour, blank=True)
    shades = models.ManyToManyField("Shade", blank=True)


class Shade(Named):
    """On PostgreSQL, its test gives the column a collation that ignores case."""

    name = models.CharField(
        max_length=9, unique=True, db_collation="NOCASE" if connection.vendor == "sqlite" else None
    )
