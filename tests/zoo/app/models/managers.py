"""Managers and querysets."""

from django.db import models
from django.db.models.functions import Length

from tests.zoo.app.models.base import Animal, Batched, Named, log


def reading(change):
    class Manager(models.Manager):
        def get_queryset(self):
            return change(super().get_queryset())

    return Manager()


def logging(name):
    """A manager whose queryset logs the calls of this method."""

    def method(self, *args, **kwargs):
        log(name)
        return getattr(models.QuerySet, name)(self, *args, **kwargs)

    method.queryset_only = False
    return type("LoggingQuerySet", (models.QuerySet,), {name: method}).as_manager()


class OwnBase(Animal):
    batched = None

    class Meta(Named.Meta):
        abstract = True
        base_manager_name = "objects"


class Filtered(Batched):
    objects = reading(lambda rows: rows.exclude(trace="hidden"))

    def furnish(self):
        Filtered.objects.create(keeper=self.keeper, name=f"hidden {self.name}", trace="hidden")


class Annotated(Batched):
    objects = reading(lambda rows: rows.annotate(letters=Length("name")).select_related("keeper"))


class Deferring(Batched):
    objects = reading(lambda rows: rows.defer("trace"))


class FilteredBase(OwnBase):
    objects = reading(lambda rows: rows.exclude(trace="hidden"))


class Creating(models.Manager):
    def create(self, **values):
        return super().create(**values, trace="made by the manager")


class Created(Animal):
    objects = Creating()
    batched = None


class OwnCreate(OwnBase):
    objects = logging("create")


class OwnQueryInsert(OwnBase):
    objects = logging("_insert")


class OwnQueryUpdate(OwnBase):
    objects = logging("_update")


class OwnBulkCreate(OwnBase):
    """``save()`` never calls this method, nor those of the next three."""

    objects = logging("bulk_create")


class OwnBulkUpdate(OwnBase):
    objects = logging("bulk_update")


class OwnPublicUpdate(OwnBase):
    objects = logging("update")


class OwnQueryDelete(OwnBase):
    objects = logging("delete")
