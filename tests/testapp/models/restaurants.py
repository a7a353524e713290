"""What becomes of a restaurant's staff and furniture when it lets them go."""

from django.db import models

from .base import Named

#: The key of the restaurant that takes in spare ovens and vans.
DEPOT = 900_000


class Restaurant(Named):
    pass


class Waiter(Named):
    restaurant = models.ForeignKey(
        Restaurant, models.SET_NULL, null=True, blank=True, related_name="waiters"
    )


class Oven(Named):
    restaurant = models.ForeignKey(
        Restaurant, models.SET_DEFAULT, default=DEPOT, related_name="ovens"
    )


class Van(Named):
    restaurant = models.ForeignKey(Restaurant, models.SET(DEPOT), related_name="vans")


class Musician(Named):
    restaurant = models.ForeignKey(
        Restaurant, models.PROTECT, null=True, blank=True, related_name="musicians"
    )


class Poster(Named):
    restaurant = models.ForeignKey(
        Restaurant, models.CASCADE, null=True, blank=True, related_name="posters"
    )


class Table(Named):
    restaurant = models.ForeignKey(Restaurant, models.CASCADE, related_name="tables")


class Booking(Named):
    table = models.ForeignKey(Table, models.PROTECT, related_name="bookings")


class Bill(Named):
    table = models.ForeignKey(Table, models.RESTRICT, related_name="bills")


class ArchivedLicence(Named):
    pass


class Licence(Named):
    restaurant = models.ForeignKey(Restaurant, models.CASCADE, related_name="licences")

    def delete(self, *args, **kwargs):
        ArchivedLicence.objects.create(name=self.name)
        return super().delete(*args, **kwargs)


class RunningOffers(models.Manager):
    def get_queryset(self):
        return super().get_queryset().filter(expired=False)


class Offer(Named):
    """Has no ``objects``, and its default manager hides rows."""

    restaurant = models.ForeignKey(Restaurant, models.CASCADE, related_name="offers")
    expired = models.BooleanField(default=False)

    running = RunningOffers()
    everything = models.Manager()


class Bistro(Restaurant):
    class Meta:
        proxy = True


class TerraceTable(Table):
    class Meta:
        proxy = True


class Bakery(Restaurant):
    flour = models.CharField(max_length=20)


class Appliance(Named):
    pass


class Fridge(Appliance):
    restaurant = models.ForeignKey(Restaurant, models.CASCADE, related_name="fridges")
    degrees = models.IntegerField()


class FoodTruck(Named):
    pass


# Django 6.1 can leave ``on_delete`` to the database. Older versions get the Python forms.
class Driver(Named):
    truck = models.ForeignKey(
        FoodTruck,
        getattr(models, "DB_SET_NULL", models.SET_NULL),
        null=True,
        blank=True,
        related_name="drivers",
    )


class Crate(Named):
    truck = models.ForeignKey(
        FoodTruck,
        getattr(models, "DB_CASCADE", models.CASCADE),
        null=True,
        blank=True,
        related_name="crates",
    )
