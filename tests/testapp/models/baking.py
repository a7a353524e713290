"""Rows on which the model's own code, or the database, has the last word."""

from django.db import models
from django.utils.text import slugify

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
