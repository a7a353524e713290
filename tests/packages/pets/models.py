"""A model of the zoo for each package."""

from auditlog.registry import auditlog
from autoslug import AutoSlugField
from dirtyfields import DirtyFieldsMixin
from django.db import models
from django_cleanup import cleanup
from django_countries.fields import CountryField
from django_enum import EnumField
from django_extensions.db import fields as extensions
from django_extensions.db.models import TimeStampedModel
from django_fsm import FSMField, transition
from django_lifecycle import AFTER_DELETE, BEFORE_UPDATE, LifecycleModelMixin, hook
from djmoney.models.fields import MoneyField
from encrypted_fields.fields import EncryptedCharField
from hashid_field import HashidAutoField
from model_utils import FieldTracker
from model_utils.fields import MonitorField
from model_utils.managers import SoftDeletableManager
from model_utils.models import SoftDeletableModel
from modelcluster.fields import ParentalKey, ParentalManyToManyField
from modelcluster.models import ClusterableModel
from multiselectfield import MultiSelectField
from ordered_model.models import OrderedModelBase
from phonenumber_field.modelfields import PhoneNumberField
from picklefield import PickledObjectField
from rest_framework.fields import CharField
from safedelete.models import SafeDeleteModel
from simple_history.models import HistoricalRecords
from sortedm2m.fields import SortedManyToManyField
from taggit.managers import TaggableManager
from taggit.models import Tag
from timezone_field import TimeZoneField
from timezone_field.rest_framework import TimeZoneSerializerField

from tests.zoo.app.models.base import Animal, Batched, Named, log
from tests.zoo.app.models.links import Box, Toy


class Priced(Batched):
    price = MoneyField(max_digits=10, decimal_places=2, default_currency="USD")
    sent = {"price": ("5", "900"), "price_currency": ("USD", "JPY")}
    typed = {"price_0": ("5", "900"), "price_1": ("USD", "JPY")}


class Translated(Animal):
    motto = models.CharField(max_length=20)
    sent = {"motto": ("Hello", "Goodbye")}


class Phoned(Batched):
    phone = PhoneNumberField()
    sent = {"phone": ("+44 20 7946 0000", "+1 202 555 0100")}


class Placed(Animal):
    country = CountryField()
    sent = {"country": ("DE", "JP")}


class Size(models.TextChoices):
    SMALL = "s"
    LARGE = "l"


class Sized(Batched):
    size = EnumField(Size)
    sent = {"size": ("s", "l")}


class Zoned(Batched):
    zone = TimeZoneField()
    sent = {"zone": ("Europe/Berlin", "Asia/Tokyo")}
    serializer_fields = {"zone": TimeZoneSerializerField()}


class Fed(Batched):
    foods = MultiSelectField(choices=[("hay", "Hay"), ("oats", "Oats")], default=["hay"])


class Pickled(Animal):
    habits = PickledObjectField(default=list)

    def furnish(self):
        self.habits = [{"sleeps": (1, 2)}]
        self.save()


class Encrypted(Batched):
    secret = EncryptedCharField(max_length=20)
    sent = {"secret": ("one", "two")}


class Hashed(Batched):
    id = HashidAutoField(primary_key=True)
    serializer_fields = {"pk": CharField(read_only=True)}


class Slugged(Animal):
    colour = models.CharField(max_length=20)
    slug = AutoSlugField(populate_from="colour", unique=True, always_update=True)
    sent = {"colour": ("Dark red", "Light blue")}


class Extended(TimeStampedModel, Animal):
    colour = models.CharField(max_length=20)
    slug = extensions.AutoSlugField(populate_from="colour", overwrite=True)
    sent = {"colour": ("Dark red", "Light blue")}


class Tracked(Animal):
    renamed = MonitorField(monitor="name", editable=False)
    tracker = FieldTracker(fields=["name"])

    def save(self, **kwargs):
        self.trace = str(self.tracker.changed())
        super().save(**kwargs)


class Removable(SoftDeletableModel, Batched):
    objects = SoftDeletableManager()


class Masked(SafeDeleteModel, Animal):
    pass


class Dirty(DirtyFieldsMixin, Animal):
    def save(self, **kwargs):
        self.trace = str(self.get_dirty_fields().get("name"))
        super().save(**kwargs)


class Hooked(LifecycleModelMixin, Animal):
    @hook(BEFORE_UPDATE, when="name", has_changed=True)
    def renamed(self):
        self.trace = f"was {self.initial_value('name')}"

    @hook(AFTER_DELETE)
    def deleted(self):
        log("deleted", self.name)


class Ordered(OrderedModelBase, Animal):
    order_field_name, order_with_respect_to = "position", "keeper"

    class Meta(Named.Meta):
        ordering = ["position"]


class Staged(Batched):
    stage = FSMField(default="egg", protected=True, editable=False)

    @transition(stage, source="egg", target="chick")
    def hatch(self):
        pass


class Remembered(Animal):
    history = HistoricalRecords()


@auditlog.register(include_fields=["name", "position"])
class Audited(Animal):
    pass


@cleanup.select
class Pictured(Animal):
    picture = models.FileField(blank=True)


class Tagged(Batched):
    tags = TaggableManager(blank=True)


Tag.sent = {"slug": ("new", "edited")}


class Shelf(Box):
    sorted_toys = SortedManyToManyField(Toy, blank=True)
    labels = TaggableManager(blank=True)


class Basket(ClusterableModel):
    """Its managers keep their rows in memory until it is saved, as those of a Wagtail page do."""

    name = models.CharField(max_length=50)
    toys = ParentalManyToManyField(Toy, blank=True)


class Blanket(models.Model):
    basket = ParentalKey(Basket, related_name="blankets")
    name = models.CharField(max_length=50)

    class Meta:
        ordering = ["pk"]
