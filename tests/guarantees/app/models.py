"""A fair with booths. No key leaves this app, so tests that commit empty just these tables."""

import uuid

from django.db import models

from tests.testapp.models.base import Named, Row


class Label(Row):
    name = models.CharField(max_length=30, unique=True)
    colour = models.CharField(max_length=30, blank=True)
    number = models.BigIntegerField(unique=True, null=True, blank=True)


class Organiser(Named):
    pin = models.CharField(max_length=10, blank=True)
    phone = models.CharField(max_length=20, blank=True)


class Fair(Named):
    version = models.PositiveIntegerField(default=1)
    details = models.JSONField(null=True, blank=True)
    poster = models.FileField(upload_to="posters", blank=True)
    organiser = models.ForeignKey(
        Organiser, models.SET_NULL, null=True, blank=True, related_name="fairs"
    )
    labels = models.ManyToManyField(Label, blank=True, related_name="fairs")


class Booth(Named):
    fair = models.ForeignKey(Fair, models.CASCADE, related_name="booths")
    width = models.IntegerField(default=1)
    kind = models.CharField(max_length=4, choices={"food": "food", "toys": "toys"}, blank=True)
    rent = models.DecimalField(max_digits=6, decimal_places=2, null=True, blank=True)
    rating = models.FloatField(null=True, blank=True)
    opens = models.DateTimeField(null=True, blank=True)
    lit = models.BooleanField(default=False)
    details = models.JSONField(null=True, blank=True)
    sign = models.FileField(upload_to="signs", blank=True)
    label = models.ForeignKey(Label, models.PROTECT, null=True, blank=True, related_name="booths")

    class Meta(Named.Meta):
        constraints = [
            models.CheckConstraint(condition=models.Q(width__lte=100), name="booth_fits")
        ]


class Ware(Named):
    booth = models.ForeignKey(Booth, models.CASCADE, related_name="wares")
    picture = models.FileField(upload_to="wares", blank=True)


class Steward(Named):
    fair = models.ForeignKey(Fair, models.SET_NULL, null=True, blank=True, related_name="stewards")


class Show(Named):
    fair = models.ForeignKey(Fair, models.CASCADE, related_name="shows")
    slot = models.PositiveIntegerField()

    class Meta(Named.Meta):
        unique_together = [("fair", "slot")]


class Notice(Named):
    fair = models.ForeignKey(Fair, models.CASCADE, related_name="notices")
    is_deleted = models.BooleanField(default=False)


class Badge(Named):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    fair = models.ForeignKey(Fair, models.CASCADE, related_name="badges")


class Zone(Named):
    parent = models.ForeignKey("self", models.CASCADE, null=True, blank=True)


class Ride(Named):
    seats = models.IntegerField(db_column="places")
    code = models.CharField(max_length=10, null=True, blank=True)
    next_rides = models.ManyToManyField("self", through="Queue", symmetrical=False, blank=True)

    class Meta(Named.Meta):
        constraints = [
            models.CheckConstraint(
                condition=models.Q(seats__lte=40),
                name="ride_is_small",
                violation_error_message="A ride has 40 seats at most.",
            ),
            models.UniqueConstraint(
                fields=["code"], name="one_ride_a_code", violation_error_message="Taken."
            ),
        ]


class Queue(Row):
    after = models.ForeignKey(Ride, models.CASCADE, related_name="+")
    before = models.ForeignKey(Ride, models.CASCADE, related_name="+")
    minutes = models.IntegerField()
