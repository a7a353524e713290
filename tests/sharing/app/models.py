"""Bands share musicians, towns and the products that their stalls sell."""

import uuid

from django.db import models


class Named(models.Model):
    name = models.CharField(max_length=50)

    class Meta:
        abstract = True
        ordering = ["pk"]


class Maker(Named):
    is_local = models.BooleanField(default=False)


class Product(models.Model):
    sku = models.CharField(max_length=20, unique=True)
    price = models.IntegerField()
    is_active = models.BooleanField(default=True)
    maker = models.ForeignKey(Maker, models.SET_NULL, null=True, blank=True)
    uuid = models.UUIDField(default=uuid.uuid4, unique=True)
    version = models.IntegerField(default=1)

    class Meta:
        ordering = ["pk"]


class Size(Named):
    product = models.ForeignKey(Product, models.CASCADE, related_name="sizes")


class Town(Named):
    code = models.CharField(max_length=10, unique=True, null=True, blank=True)


class Musician(Named):
    friends = models.ManyToManyField("self", blank=True)


class Band(Named):
    members = models.ManyToManyField(Musician, related_name="bands")
    home = models.ForeignKey(Town, models.SET_NULL, null=True, blank=True, related_name="+")
    products = models.ManyToManyField(Product, blank=True, related_name="bands")
    hit = models.ForeignKey(Product, models.SET_NULL, null=True, blank=True, related_name="+")
    opener = models.ForeignKey("Gig", models.SET_NULL, null=True, blank=True, related_name="+")


class Rider(Named):
    band = models.OneToOneField(Band, models.CASCADE, related_name="rider")


class Gig(models.Model):
    band = models.ForeignKey(Band, models.CASCADE, related_name="gigs")
    town = models.ForeignKey(Town, models.CASCADE)
    seats = models.IntegerField()

    class Meta:
        ordering = ["pk"]
        unique_together = [("band", "town")]


class Offer(models.Model):
    band = models.ForeignKey(Band, models.CASCADE, related_name="offers")
    product = models.ForeignKey(Product, models.PROTECT)
    count = models.IntegerField(default=1)
    after = models.ForeignKey("self", models.SET_NULL, null=True, blank=True, related_name="+")

    class Meta:
        ordering = ["pk"]


class Badge(models.Model):
    member = models.OneToOneField(Musician, models.CASCADE, primary_key=True)
    band = models.ForeignKey(Band, models.CASCADE, related_name="badges")
    colour = models.CharField(max_length=10, blank=True)


class Seat(models.Model):
    pk = models.CompositePrimaryKey("band_id", "number")
    band = models.ForeignKey(Band, models.CASCADE, related_name="seats")
    number = models.IntegerField()
