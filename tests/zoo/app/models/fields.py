"""Fields and descriptors, on the way from assigning a value to the SQL."""

import uuid

from django import forms
from django.db import models
from django.db.models.functions import Length
from django.db.models.query_utils import DeferredAttribute

from tests.zoo.app.models.base import Animal, Batched, Creature, Named


class Plain(Batched):
    pass


class Leaf(Creature):
    """Nothing refers to it, so Django deletes it without loading it."""

    batched = True


class Typed(Batched):
    weight = models.DecimalField(max_digits=6, decimal_places=2)
    speed = models.FloatField(null=True, blank=True)
    born = models.DateField()
    nap = models.DurationField()
    chip = models.UUIDField()
    address = models.GenericIPAddressField(db_column="order")
    facts = models.JSONField(null=True, blank=True)
    story = models.TextField(blank=True)

    sent = {
        "weight": ("1.50", "2"),
        "speed": (1.5, None),
        "born": ("2020-02-29", "1999-12-31"),
        "nap": ("00:10:00", "1 02:00:00"),
        "chip": (str(uuid.UUID(int=1)), str(uuid.UUID(int=2))),
        "address": ("10.0.0.1", "2001:DB8::0:1"),
        "facts": (1, None),
        "story": ("100% 'true' \\ %s", ""),
    }


class Clocked(Batched):
    created = models.DateTimeField(auto_now_add=True)
    modified = models.DateTimeField(auto_now=True)


class Defaulted(Batched):
    legs = models.IntegerField(db_default=4, editable=False)
    colour = models.CharField(max_length=9, default=str, blank=True)


class Generated(Batched):
    letters = models.GeneratedField(
        expression=Length("name"), output_field=models.IntegerField(), db_persist=True
    )


class UuidKeyed(Batched):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)


class LateKeyField(models.UUIDField):
    def get_pk_value_on_save(self, instance):
        instance.trace = "key made"
        return uuid.uuid4()


class LateKeyed(Animal):
    id = LateKeyField(primary_key=True, editable=False)


class LowerField(models.CharField):
    def get_prep_value(self, value):
        return super().get_prep_value(value and value.lower())


class Lowered(Batched):
    colour = LowerField(max_length=20)
    sent = {"colour": ("Red", "BLUE")}


class ReversedField(models.CharField):
    def get_db_prep_save(self, value, connection):
        return value[::-1] if isinstance(value, str) else value

    def from_db_value(self, value, expression, connection):
        return value[::-1]


class Ciphered(Batched):
    secret = ReversedField(max_length=20)
    sent = {"secret": ("abc", "xyz")}


class WordsField(models.Field):
    """A set of words, in a text column."""

    def get_internal_type(self):
        return "TextField"

    def to_python(self, value):
        return value if isinstance(value, set) else set((value or "").split())

    def from_db_value(self, value, expression, connection):
        return self.to_python(value)

    def get_prep_value(self, value):
        return " ".join(sorted(self.to_python(value)))

    def value_from_object(self, obj):
        return self.get_prep_value(getattr(obj, self.attname))

    def formfield(self, **kwargs):
        return forms.CharField()


class Worded(Batched):
    words = WordsField()
    sent = {"words": ("b a", "c")}


class PlaceholderField(models.CharField):
    def get_placeholder(self, value, compiler, connection):
        return "REPLACE(%s, 'a', 'aa')"

    if hasattr(models.BinaryField, "get_placeholder_sql"):
        del get_placeholder

        def get_placeholder_sql(self, value, compiler, connection):
            return "REPLACE(%s, 'a', 'aa')", [value]


class Doubled(Animal):
    call = PlaceholderField(max_length=40)
    sent = {"call": ("a", "ba")}


class CountingField(models.IntegerField):
    def pre_save(self, instance, add):
        setattr(instance, self.attname, getattr(instance, self.attname) + 1)
        return getattr(instance, self.attname)


class Counted(Animal):
    saves = CountingField(default=0, editable=False)


class EchoField(models.CharField):
    def pre_save(self, instance, add):
        instance.echo = instance.trace = f"{getattr(instance, self.attname)} {add}"
        return super().pre_save(instance, add)


class Echoed(Animal):
    """Its field's ``pre_save()`` sets a column before it, and one after it."""

    call = EchoField(max_length=20)
    echo = models.CharField(max_length=40, default="", editable=False)
    sent = {"call": ("moo", "baa")}


class Measuring(DeferredAttribute):
    def __set__(self, instance, value):
        if vars(instance).get(self.field.attname, value) != value:
            instance.trace += f"{len(value)},"
        vars(instance)[self.field.attname] = value


class MeasuredField(models.CharField):
    descriptor_class = Measuring


class Measured(Batched):
    """Each change leaves a mark in a second column."""

    call = MeasuredField(max_length=20)
    sent = {"call": ("moo", "cock-a-doodle")}


class Shouting(DeferredAttribute):
    def __set__(self, instance, value):
        vars(instance)[self.field.attname] = value.upper()


class ShoutedField(models.CharField):
    descriptor_class = Shouting


class Shouted(Batched):
    call = ShoutedField(max_length=20)
    sent = {"call": ("moo", "baa")}


class Remembering(models.ForeignKey.forward_related_accessor_class):
    def __set__(self, instance, value):
        super().__set__(instance, value)
        instance.trace = f"kept by {value}"


class RememberedKey(models.ForeignKey):
    forward_related_accessor_class = Remembering


class Remembered(Animal):
    keeper = RememberedKey("Keeper", models.CASCADE, null=True, blank=True)
    batched = None


class ByCode(Animal):
    """It has a second key, which refers to a column other than the primary key."""

    diet = models.ForeignKey("Diet", models.CASCADE, to_field="name", null=True, editable=False)
    batched = True

    def furnish(self):
        self.diet = Diet.objects.create(name=self.name)
        self.save()


class Diet(Named):
    name = models.CharField(max_length=50, unique=True)
