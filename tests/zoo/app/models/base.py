"""What every model of the zoo has. Any concrete subclass of `Creature` meets every scene."""

from django.contrib.contenttypes.fields import GenericForeignKey, GenericRelation
from django.contrib.contenttypes.models import ContentType
from django.db import models


class Named(models.Model):
    name = models.CharField(max_length=50)

    class Meta:
        abstract = True
        default_permissions = ()

    def __str__(self):
        return str(self.name)


class Keeper(Named):
    pass


class Log(Named):
    """What a hook leaves behind to show that it ran."""


def log(*words):
    Log.objects.create(name=" ".join(map(str, words)))


class Note(Named):
    """The children of an animal that is a root."""

    content_type = models.ForeignKey(ContentType, models.CASCADE)
    object_id = models.CharField(max_length=60)
    animal = GenericForeignKey()
    position = models.PositiveIntegerField(default=0, editable=False)

    sent, typed, order_field = {}, None, "position"


class Creature(Named):
    keeper = models.ForeignKey(Keeper, models.CASCADE, null=True, blank=True)
    position = models.PositiveIntegerField(default=0, editable=False)
    #: For hooks to write to.
    trace = models.CharField(max_length=200, default="", editable=False)

    #: Beside the name: each field's value for a new row, and for an edit.
    sent = {}
    #: The same for a form, where its inputs differ.
    typed = None
    #: The serializer fields that DRF cannot make itself.
    serializer_fields = {}
    #: Whether its creates and edits must be batched, or must not. None leaves that open.
    batched = False
    order_field = "position"

    class Meta(Named.Meta):
        abstract = True

    def furnish(self):
        """Add the rows that depend on this stored one."""


class Animal(Creature):
    notes = GenericRelation(Note)

    class Meta(Named.Meta):
        abstract = True


class Batched(Animal):
    batched = True

    class Meta(Named.Meta):
        abstract = True
