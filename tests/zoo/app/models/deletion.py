"""All on the way to a deletion."""

from django.db import models
from django.db.models import signals
from django.dispatch import receiver

from tests.zoo.app.models.base import Batched, Log, Named, log


def with_dependants(title, on_delete, **options):
    """A model, and another that refers to each of its stored rows."""

    def furnish(self):
        dependant.objects.create(name=self.name, animal=self)

    model = type(title, (Batched,), {"__module__": __name__, "furnish": furnish})
    key = models.ForeignKey(model, on_delete, null=True, **options)
    dependant = type(f"{title}Dependant", (Named,), {"__module__": __name__, "animal": key})
    return model


def orphan(collector, field, rows, using):
    collector.add_field_update(field.model._meta.get_field("name"), "orphan", rows)
    collector.add_field_update(field, None, rows)


def take_logs_along(collector, field, rows, using):
    models.CASCADE(collector, field, rows, using)
    collector.collect(Log.objects.filter(name__in=[row.name for row in rows]))


Cascading = with_dependants("Cascading", models.CASCADE, related_name="+")
Protected = with_dependants("Protected", models.PROTECT)
Restricted = with_dependants("Restricted", models.RESTRICT)
Nulled = with_dependants("Nulled", models.SET_NULL)
Reset = with_dependants("Reset", models.SET_DEFAULT, default=None)
Replaced = with_dependants("Replaced", models.SET(lambda: None))
Ignored = with_dependants("Ignored", models.DO_NOTHING, db_constraint=False)
Orphaned = with_dependants("Orphaned", orphan)
Sweeping = with_dependants("Sweeping", take_logs_along)
Mourned = with_dependants("Mourned", models.CASCADE)


@receiver([signals.pre_delete, signals.post_delete], sender="zoo.MournedDependant")
def mourn(instance, origin, signal, **kwargs):
    log(instance.name, signal is signals.pre_delete)


class OwnDelete(Batched):
    def delete(self):
        log("deleted", self.name)
        return super().delete()


class Archived(Batched):
    def delete(self):
        self.trace = "archived"
        self.save()


class Closing(Batched):
    """Deleting one moves the later ones up."""

    def delete(self):
        later = Closing.objects.filter(keeper=self.keeper_id, position__gt=self.position)
        later.update(position=models.F("position") - 1)
        return super().delete()


class Missed(Batched):
    pass


@receiver(signals.post_delete, sender=Missed)
def miss(instance, origin, **kwargs):
    log(instance.name, origin if isinstance(origin, Missed) else type(origin).__name__)


class Hive(Named):
    pass


class Bee(Named):
    """From Django 6.1, the database deletes it with its hive."""

    hive = models.ForeignKey(Hive, getattr(models, "DB_CASCADE", models.CASCADE))
