"""A museum, whose models each lean on another package."""

from django.db import models
from mptt.models import MPTTModel, TreeForeignKey
from polymorphic.models import PolymorphicModel
from safedelete.config import SOFT_DELETE_CASCADE
from safedelete.models import SafeDeleteModel
from simple_history.models import HistoricalRecords


class Theme(models.Model):
    name = models.CharField(max_length=50)


class Gallery(models.Model):
    name = models.CharField(max_length=50)
    main_theme = models.ForeignKey(Theme, models.SET_NULL, null=True, related_name="+")
    side_themes = models.ManyToManyField(Theme, blank=True)
    history = HistoricalRecords(m2m_fields=[side_themes])


class Sign(models.Model):
    gallery = models.ForeignKey(Gallery, models.CASCADE, related_name="wall_signs")
    short_text = models.CharField(max_length=50)
    position = models.PositiveIntegerField(default=0)
    history = HistoricalRecords()


class Guard(models.Model):
    gallery = models.ForeignKey(Gallery, models.SET_NULL, null=True, related_name="guards")
    name = models.CharField(max_length=50)
    history = HistoricalRecords()


class Loan(models.Model):
    gallery = models.ForeignKey(Gallery, models.CASCADE, related_name="loans")
    name = models.CharField(max_length=50)
    is_deleted = models.BooleanField(default=False)
    history = HistoricalRecords()


class Tour(SafeDeleteModel):
    _safedelete_policy = SOFT_DELETE_CASCADE

    gallery = models.ForeignKey(Gallery, models.CASCADE, related_name="tours")
    name = models.CharField(max_length=50)


class Stop(SafeDeleteModel):
    tour = models.ForeignKey(Tour, models.CASCADE, related_name="stops")
    name = models.CharField(max_length=50)


class Ticket(models.Model):
    tour = models.ForeignKey(Tour, models.SET_NULL, null=True, related_name="tickets")


class Review(models.Model):
    stop = models.ForeignKey(Stop, models.CASCADE, related_name="reviews")


class Exhibit(PolymorphicModel):
    gallery = models.ForeignKey(Gallery, models.CASCADE, related_name="exhibits")
    title = models.CharField(max_length=50)


class Painting(Exhibit):
    medium = models.CharField(max_length=50)
    themes = models.ManyToManyField(Theme, blank=True)


class Statue(Exhibit):
    kilograms = models.PositiveIntegerField()


class Poster(models.Model):
    exhibit = models.ForeignKey(Exhibit, models.SET_NULL, null=True)


class Period(MPTTModel):
    name = models.CharField(max_length=50)
    parent = TreeForeignKey("self", models.CASCADE, null=True, blank=True, related_name="children")


class Room(MPTTModel):
    name = models.CharField(max_length=50)
    parent = TreeForeignKey("self", models.CASCADE, null=True, blank=True, related_name="children")

    class MPTTMeta:
        order_insertion_by = ["name"]
