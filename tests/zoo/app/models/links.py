"""Kinds of many-to-many relation. Each such field of a `Box` meets every scene of links."""

from django.db import models
from django.db.models import signals
from django.db.models.fields.related_descriptors import ManyToManyDescriptor
from django.dispatch import receiver
from django.utils.functional import cached_property

from tests.zoo.app.models.base import Named, log
from tests.zoo.app.models.managers import logging, reading


class Toy(Named):
    name = models.CharField(max_length=50, unique=True)


class Box(Named):
    class Meta(Named.Meta):
        abstract = True


class Link(models.Model):
    box = models.ForeignKey("Chest", models.CASCADE, related_name="+")
    toy = models.ForeignKey(Toy, models.CASCADE)

    class Meta:
        abstract = True
        default_permissions = ()
        unique_together = [("box", "toy")]


class Dated(Link):
    since = models.DateTimeField(auto_now_add=True)
    role = models.CharField(max_length=9, default="guest")


class ByName(Link):
    toy = models.ForeignKey(Toy, models.CASCADE, to_field="name")


class Hooked(Link):
    """The related manager calls neither of these."""

    def save(self, **kwargs):
        log("saved a link")
        super().save(**kwargs)

    def delete(self):
        log("deleted a link")
        return super().delete()


class Managed(Link):
    objects = logging("bulk_create")


class Noticed(Link):
    pass


@receiver(signals.post_delete, sender=Noticed)
def notice(instance, **kwargs):
    log("unlinked", instance.toy)


class LoggingDescriptor(ManyToManyDescriptor):
    @cached_property
    def related_manager_cls(self):
        class Manager(super().related_manager_cls):
            def add(self, *rows, **options):
                for row in rows:
                    log("added", row)
                super().add(*rows, **options)

        return Manager


class LoggingField(models.ManyToManyField):
    def contribute_to_class(self, cls, name, **kwargs):
        super().contribute_to_class(cls, name, **kwargs)
        setattr(cls, name, LoggingDescriptor(self.remote_field, reverse=False))


def toys(name, through=None, field=models.ManyToManyField):
    return field(Toy, through=through, blank=True, related_name=f"{name}_chests")


class Chest(Box):
    plain = toys("plain")
    dated = toys("dated", Dated)
    by_name = toys("by_name", ByName)
    hooked = toys("hooked", Hooked)
    managed = toys("managed", Managed)
    noticed = toys("noticed", Noticed)
    own_manager = toys("own_manager", field=LoggingField)
    vetoed = toys("vetoed")
    neighbours = models.ManyToManyField("self", blank=True)


@receiver(signals.m2m_changed, sender=Chest.vetoed.through)
def veto(action, pk_set, **kwargs):
    if action == "pre_add":
        pk_set.difference_update(Toy.objects.filter(name="c").values_list("pk", flat=True))


class Kit(Box):
    """Saving one gives it a toy, which a ``set()`` after that takes away."""

    parts = toys("parts")

    def save(self, **kwargs):
        super().save(**kwargs)
        if self.name == "new box":
            self.parts.add(Toy.objects.get(name="d"))


class SoftLink(Link):
    box = models.ForeignKey("Crate", models.CASCADE, related_name="+")
    place = models.IntegerField(default=0)

    class Meta(Link.Meta):
        abstract = True


class Flagged(SoftLink):
    is_deleted = models.BooleanField(default=False)


class Masked(SoftLink):
    is_gone = models.BooleanField(default=False)
    objects = reading(lambda rows: rows.filter(is_gone=False))

    def delete(self):
        self.is_gone = True
        self.save()


class Repeated(SoftLink):
    """The pair is not unique, so a hidden link may stand beside a live one."""

    is_gone = models.BooleanField(default=False)
    objects = reading(lambda rows: rows.filter(is_gone=False))
    delete = Masked.delete

    class Meta(SoftLink.Meta):
        unique_together = []


class Crate(Named):
    """Its links are soft-deleted, which Django's related manager cannot do."""

    flagged = toys("flagged", Flagged)
    masked = toys("masked", Masked)
    repeated = toys("repeated", Repeated)
