"""A market, with files at three levels."""

from django.db import models
from polymorphic.models import PolymorphicModel

from tests.testapp.models.base import Named, Row


class Town(Named):
    post_code = models.CharField(max_length=10, blank=True)


class Topic(Named):
    pass


class Market(Named):
    poster = models.FileField(upload_to="posters", blank=True)
    table_count = models.IntegerField(default=1)
    is_free = models.BooleanField(default=True)
    closes_on = models.DateField(null=True, blank=True)
    extra_data = models.JSONField(null=True, blank=True)
    town = models.ForeignKey(Town, models.SET_NULL, null=True, blank=True)
    topics = models.ManyToManyField(Topic, blank=True)


class Porter(Named):
    market = models.ForeignKey(Market, models.CASCADE, related_name="porters")


class Stall(Named):
    market = models.ForeignKey(Market, models.CASCADE, related_name="stalls")
    sign = models.FileField(upload_to="signs", blank=True)
    table_count = models.IntegerField(default=1)
    is_lit = models.BooleanField(default=False)
    extra_data = models.JSONField(null=True, blank=True)
    home_town = models.ForeignKey(Town, models.SET_NULL, null=True, blank=True)


class Ware(Named):
    stall = models.ForeignKey(Stall, models.CASCADE, related_name="wares")
    unit_price = models.IntegerField(default=0)


class Photo(Row):
    market = models.ForeignKey(Market, models.CASCADE, related_name="photos")
    image = models.FileField(upload_to="photos")
    thumbnail = models.FileField(upload_to="photos", null=True, blank=True)
    caption = models.CharField(max_length=30, blank=True)


class Act(PolymorphicModel):
    market = models.ForeignKey(Market, models.CASCADE, related_name="acts")
    name = models.CharField(max_length=30)
    flyer = models.FileField(upload_to="acts", blank=True)


class Band(Act):
    demo = models.FileField(upload_to="acts", blank=True)
    is_loud = models.BooleanField(default=True)
    players = models.IntegerField(null=True, blank=True)
    topics = models.ManyToManyField(Topic, blank=True)


class Juggler(Act):
    extra_data = models.JSONField(null=True, blank=True)
