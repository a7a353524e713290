"""Chefs have an address, a profile, a locker and each other."""

from django.core.exceptions import ValidationError
from django.db import models

from .base import Named, Row


class Address(Row):
    street = models.CharField(max_length=100)
    city = models.CharField(max_length=50)
    postcode = models.CharField(max_length=10)

    def clean(self):
        if not self.postcode.isdigit():
            raise ValidationError({"postcode": ValidationError("Use digits.", code="digits")})


class Chef(Named):
    address = models.OneToOneField(
        Address, models.SET_NULL, null=True, blank=True, related_name="chef"
    )
    friends = models.ManyToManyField("self", blank=True)
    mentors = models.ManyToManyField(
        "self", symmetrical=False, blank=True, related_name="apprentices"
    )


class Profile(Row):
    chef = models.OneToOneField(Chef, models.CASCADE, related_name="profile")
    bio = models.CharField(max_length=100)


class Locker(Named):
    chef = models.OneToOneField(Chef, models.SET_NULL, null=True, blank=True, related_name="locker")
