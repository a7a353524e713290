"""Rows on which the model's own code, or the database, has the last word."""

from django.db import models
from django.utils.text import slugify
from django.utils.translation import get_language

from .base import Named, Row


class Bake(Named):
    pass


class Loaf(Named):
    bake = models.ForeignKey(Bake, models.CASCADE, related_name="loaves")
    slug = models.SlugField(blank=True)

    def save(self, *args, **kwargs):
        if self.name == "Burnt":
            raise RuntimeError("The loaf is burnt.")
        self.slug = slugify(self.name)
        super().save(*args, **kwargs)


class Tray(Row):
    bake = models.ForeignKey(Bake, models.CASCADE, related_name="trays")
    buns = models.IntegerField()
    state = models.CharField(max_length=10, db_default="raw")
    grams = models.GeneratedField(
        expression=models.F("buns") * 50, output_field=models.IntegerField(), db_persist=True
    )

    class Meta(Row.Meta):
        constraints = [models.CheckConstraint(condition=models.Q(buns__lte=24), name="tray_fits")]


class Reading(Row):
    """What an oven's probe reports: a column of every kind."""

    bake = models.ForeignKey(Bake, models.CASCADE, related_name="readings")
    label = models.CharField(max_length=20, null=True, blank=True)
    remark = models.TextField(null=True, blank=True)
    count = models.BigIntegerField(null=True)
    degrees = models.FloatField(null=True)
    cost = models.DecimalField(max_digits=20, decimal_places=4, null=True)
    done = models.BooleanField(null=True)
    day = models.DateField(null=True)
    hour = models.TimeField(null=True)
    moment = models.DateTimeField(null=True)
    took = models.DurationField(null=True)
    probe = models.UUIDField(null=True)
    host = models.GenericIPAddressField(null=True)
    extra = models.JSONField(null=True)


class MirrorField(models.CharField):
    """Text that is stored back to front."""

    def get_prep_value(self, value):
        return None if value is None else value[::-1]

    def from_db_value(self, value, expression, connection):
        return None if value is None else value[::-1]


class Secret(Row):
    bake = models.ForeignKey(Bake, models.CASCADE, related_name="secrets")
    word = MirrorField(max_length=20, unique=True)


class TextIdField(models.BigIntegerField):
    def from_db_value(self, value, expression, connection):
        return None if value is None else str(value)


class TranslatedField(models.CharField):
    """Reads as its text and the active language."""

    def select_format(self, compiler, sql, params):
        sql = f"CONCAT({sql}, %s)" if compiler.connection.vendor == "mysql" else f"({sql} || %s)"
        return sql, (*params, f" {get_language()}")


class Batch(models.Model):
    id = TextIdField(primary_key=True)
    bake = models.ForeignKey(Bake, models.CASCADE, related_name="batches")
    label = TranslatedField(max_length=20)
    secrets = models.ManyToManyField(Secret, related_name="batches")


class Greased:
    def __init__(self):
        self.is_greased = True


class Tin(Named, Greased):
    """Django's constructor calls that of the class after it."""

    bake = models.ForeignKey(Bake, models.CASCADE, related_name="tins")
