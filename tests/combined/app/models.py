"""A tour has one relation of each kind. Guides and sights are shared, and recur in its tree."""

from django.contrib.contenttypes.fields import GenericForeignKey, GenericRelation
from django.contrib.contenttypes.models import ContentType
from django.db import models


class Row(models.Model):
    name = models.CharField(max_length=30)
    note = models.CharField(max_length=30, blank=True)

    class Meta:
        abstract = True
        ordering = ["pk"]
        default_permissions = ()


def position():
    return models.IntegerField(null=True, blank=True)


def optional_key(model, on_delete=models.SET_NULL, related_name="+"):
    return models.ForeignKey(model, on_delete, null=True, blank=True, related_name=related_name)


class Sight(Row):
    name = models.CharField(max_length=30, unique=True)


class Guide(Row):
    name = models.CharField(max_length=30, unique=True)
    version = models.IntegerField(default=1)
    sights = models.ManyToManyField(Sight, blank=True, related_name="guides")


class Skill(Row):
    guide = models.ForeignKey(Guide, models.CASCADE, related_name="skills")


class Cover(Row):
    pass


class Remark(Row):
    content_type = models.ForeignKey(ContentType, models.CASCADE, related_name="+")
    object_id = models.PositiveBigIntegerField()
    subject = GenericForeignKey()


class Tour(Row):
    version = models.IntegerField(default=1)
    guide = optional_key(Guide)
    cover = models.OneToOneField(Cover, models.SET_NULL, null=True, blank=True)
    sights = models.ManyToManyField(Sight, blank=True, related_name="tours")
    crew = models.ManyToManyField(Guide, through="Seat", blank=True, related_name="tours")
    remarks = GenericRelation(Remark)


class Seat(models.Model):
    tour = models.ForeignKey(Tour, models.CASCADE)
    guide = models.ForeignKey(Guide, models.CASCADE)
    position = position()
    is_deleted = models.BooleanField(default=False)

    class Meta(Row.Meta):
        unique_together = [("tour", "guide")]


class Permit(Row):
    tour = models.OneToOneField(Tour, models.CASCADE, related_name="permit")


class Bus(Row):
    tour = optional_key(Tour, related_name="buses")
    position = position()

    class Meta(Row.Meta):
        unique_together = [("tour", "position")]


class Day(Row):
    tour = models.ForeignKey(Tour, models.CASCADE, related_name="days")
    position = position()
    version = models.IntegerField(default=1)
    guide = optional_key(Guide, models.PROTECT)
    sights = models.ManyToManyField(Sight, blank=True, related_name="days")

    class Meta(Row.Meta):
        unique_together = [("tour", "position")]


class Stop(Row):
    day = models.ForeignKey(Day, models.CASCADE, related_name="stops")
    position = position()
    is_deleted = models.BooleanField(default=False)
    guide = optional_key(Guide)
    next = optional_key("self")

    class Meta(Row.Meta):
        unique_together = [("day", "position")]


class Snack(Row):
    """It is soft-deleted with its stop. Only the tests of races write snacks."""

    stop = models.ForeignKey(Stop, models.CASCADE, related_name="snacks")
    is_deleted = models.BooleanField(default=False)


class Ticket(Row):
    """No payload reaches a ticket, and its day cannot be deleted."""

    day = models.ForeignKey(Day, models.PROTECT, related_name="tickets")
