"""A depot whose models have the kinds of code that a verdict must not depend on."""

from django.db import connection, models

from tests.testapp.models.base import Named, Row


class Depot(Named):
    """It counts its crates, and has an ``__init__()`` of its own."""

    count = models.IntegerField(default=0)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)


class Crate(Named):
    depot = models.ForeignKey(Depot, models.CASCADE, related_name="crates")

    def delete(self):
        Depot.objects.filter(pk=self.depot_id).update(count=models.F("count") - 1)
        return super().delete()


def guarded(collector, field, rows, using):
    models.PROTECT(collector, field, rows, using)


class Dock(Named):
    depot = models.ForeignKey(Depot, models.CASCADE, related_name="docks")


class Seal(Named):
    dock = models.ForeignKey(Dock, guarded, related_name="seals")


class Pallet(Named):
    """Two pallets with one name compare equal."""

    depot = models.ForeignKey(Depot, models.CASCADE, related_name="pallets")

    def __eq__(self, other):
        return isinstance(other, Pallet) and self.name == other.name

    def __hash__(self):
        return hash(self.name)


class Strap(Named):
    pallet = models.ForeignKey(Pallet, models.CASCADE, related_name="straps")


class Door(Named):
    """One door of a depot is its main one. The statement that sees to that hides its table."""

    depot = models.ForeignKey(Depot, models.CASCADE, related_name="doors")
    is_main = models.BooleanField(default=False)

    def save(self, **options):
        super().save(**options)
        if self.is_main:
            with connection.cursor() as cursor:
                sql = "UPDATE verdicts_door SET is_main = %s WHERE depot_id = %s AND id <> %s"
                cursor.execute(sql, [False, self.depot_id, self.pk])


class Scan(Row):
    depot = models.ForeignKey(Depot, models.CASCADE, related_name="scans")
    code = models.CharField(max_length=5, blank=True)
    image = models.BinaryField(null=True, editable=True)
    facts = models.JSONField(null=True)


class Account(Named):
    depot = models.ForeignKey(Depot, models.CASCADE, null=True, related_name="accounts")
    cents = models.IntegerField(default=0)
    unit = models.CharField(max_length=10, default="dollars")
    pin = models.CharField(max_length=40, blank=True)


class Outline(Named):
    parent = models.ForeignKey("self", models.SET_NULL, null=True, related_name="children")


class Essay(Named):
    outline = models.ForeignKey(Outline, models.SET_NULL, null=True, related_name="+")


class Current(models.Manager):
    def get_queryset(self):
        return super().get_queryset().filter(is_archived=False)


class Visit(Named):
    """Its table is keyed on id and day, as a partitioned one is. The tests make it."""

    id = models.IntegerField(primary_key=True)
    day = models.IntegerField(default=1)
    is_archived = models.BooleanField(default=False)
    site = models.ForeignKey("Site", models.CASCADE, related_name="visits")
    objects = Current()

    class Meta(Named.Meta):
        managed = False


class Site(Named):
    pass


class Qualified(Named):
    class Meta(Named.Meta):
        managed = False
        db_table = '"public"."verdicts_qualified"'


class Joined(Named):
    """An updatable view with an outer join, which the tests make."""

    class Meta(Named.Meta):
        managed = False


class Article(Named):
    name = models.CharField(max_length=50, unique=True)


class Rack(Named):
    pass


class Plate(Named):
    pass


class Shelf(Named):
    """Its article, its plate and its position can each pass to another shelf."""

    rack = models.ForeignKey(Rack, models.CASCADE, related_name="shelves")
    position = models.IntegerField(default=0)
    article = models.ForeignKey(Article, models.PROTECT, related_name="+")
    plate = models.OneToOneField(Plate, models.SET_NULL, null=True)

    class Meta(Named.Meta):
        unique_together = [("rack", "article"), ("rack", "position")]


class Bin(Named):
    shelf = models.ForeignKey(Shelf, models.SET_NULL, null=True, related_name="bins")
    article = models.ForeignKey(Article, models.SET_NULL, null=True, related_name="+")

    class Meta(Named.Meta):
        unique_together = [("shelf", "article")]
