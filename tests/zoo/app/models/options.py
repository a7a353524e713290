"""``Meta`` options, constraints and inheritance."""

from django.db import connection, models
from django.db.models import Q
from django.db.models.functions import Lower

from tests.zoo.app.models.base import Animal, Batched, Keeper, Named


class Sorted(Batched):
    class Meta(Named.Meta):
        ordering = ["-name"]
        db_table = "zoo Sorted-rows"
        select_on_save = True


class Respecting(Animal):
    batched, order_field = None, "_order"

    class Meta(Named.Meta):
        order_with_respect_to = "keeper"


class Clashing(Batched):
    """Its edit gives all rows one badge, which only a keeper with one row can take."""

    badge = models.CharField(max_length=9, null=True, blank=True)
    sent = {"badge": (None, "gold")}

    class Meta(Named.Meta):
        unique_together = [("keeper", "badge")]


class Folded(Batched):
    class Meta(Named.Meta):
        constraints = [models.UniqueConstraint(Lower("name"), name="rule_folded")]


class Checked(Batched):
    class Meta(Named.Meta):
        constraints = [models.CheckConstraint(condition=~Q(name="edited 1"), name="rule_checked")]


class Real(Batched):
    pass


class Disguised(Real):
    batched = False

    class Meta(Named.Meta):
        proxy = True

    def save(self, **kwargs):
        self.trace = "saved as a proxy"
        super().save(**kwargs)


class Species(models.Model):
    latin = models.CharField(max_length=20)

    class Meta:
        default_permissions = ()


class Heir(Species, Animal):
    sent = {"latin": ("Bos", "Ovis")}

    class Meta(Named.Meta):
        pass


class Venue(Batched):
    """Each stored one has a second row, in the table of a model that inherits from it."""

    def furnish(self):
        Cafe(venue_ptr=self, seats=2).save_base(raw=True)


class Cafe(Venue):
    seats = models.IntegerField(default=0)
    batched = False

    class Meta(Named.Meta):
        pass

    def furnish(self):
        pass


class Outing(Named):
    venue = models.ForeignKey(Venue, models.CASCADE, related_name="+")
    cafe = models.ForeignKey(Cafe, models.CASCADE, related_name="+")


class Pen(Named):
    """Its positions are unique only at commit, and must stay in a narrow range throughout."""

    keeper = models.ForeignKey(Keeper, models.CASCADE, related_name="pens")
    position = models.IntegerField()

    class Meta(Named.Meta):
        constraints = [
            models.UniqueConstraint(
                fields=["keeper", "position"],
                name="rule_pen",
                deferrable=models.Deferrable.DEFERRED,
            ),
            models.CheckConstraint(condition=Q(position__range=(0, 1)), name="rule_pen_range"),
        ]


def _no_overlap():
    from django.contrib.postgres.constraints import ExclusionConstraint
    from django.contrib.postgres.fields import IntegerRangeField

    span = models.Func("start", "end", function="int4range", output_field=IntegerRangeField())
    return [ExclusionConstraint(name="rule_no_overlap", expressions=[(span, "&&")])]


class Booking(Named):
    """On PostgreSQL, no two may overlap."""

    keeper = models.ForeignKey(Keeper, models.CASCADE, related_name="bookings")
    start = models.IntegerField()
    end = models.IntegerField()

    class Meta(Named.Meta):
        constraints = _no_overlap() if connection.vendor == "postgresql" else []
