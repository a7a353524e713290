"""Methods of the model, and receivers, on the way from making an object to its SQL."""

import functools

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import F, signals
from django.dispatch import receiver

from tests.zoo.app.models.base import Animal, Batched, Named, log


def overriding(name, title):
    """A model whose method of this name logs its call."""

    def method(self, *args, **kwargs):
        log(name, self.name)
        return getattr(super(model, self), name)(*args, **kwargs)

    model = type(title, (Animal,), {"__module__": __name__, name: method})
    return model


OwnSave = overriding("save", "OwnSave")
OwnSaveBase = overriding("save_base", "OwnSaveBase")
OwnSaveParents = overriding("_save_parents", "OwnSaveParents")
OwnSaveTable = overriding("_save_table", "OwnSaveTable")
OwnInsert = overriding("_do_insert", "OwnInsert")
OwnUpdate = overriding("_do_update", "OwnUpdate")
OwnPrepare = overriding("_prepare_related_fields_for_save", "OwnPrepare")


class Harmless(Batched):
    def clean(self):
        pass

    def get_absolute_url(self):
        return "/"

    def __lt__(self, other):
        return self.name < other.name


class Falsy(Batched):
    def __len__(self):
        return 0


class Slugged:
    def save(self, *args, **kwargs):
        self.trace = f"{self.name} {self._state.adding} {sorted(kwargs)}"
        super().save(*args, **kwargs)


class MixedIn(Slugged, Animal):
    """A plain class overrides ``save()``, and notes the arguments that it is given."""


class Patched(Animal):
    pass


@functools.wraps(models.Model.save)
def patched_save(self, *args, **kwargs):
    self.trace = self.name.upper()
    models.Model.save(self, *args, **kwargs)


Patched.save = patched_save


class Watching(Animal):
    def __setattr__(self, name, value):
        if name == "name" and vars(self).get("name", value) != value:
            self.trace = f"was {self.name}"
        super().__setattr__(name, value)


class Initialised(Animal):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.first_name = vars(self).get("name") if self.pk else None

    def save(self, **kwargs):
        self.trace = f"was {self.first_name}"
        super().save(**kwargs)


class Loaded(Animal):
    loaded_name = None

    @classmethod
    def from_db(cls, db, field_names, values, **kwargs):
        row = super().from_db(db, field_names, values, **kwargs)
        row.loaded_name = vars(row).get("name")
        return row

    def save(self, **kwargs):
        self.trace = f"was {self.loaded_name}"
        super().save(**kwargs)


class Revised(Animal):
    revision = models.IntegerField(default=0, editable=False)

    def save(self, **kwargs):
        self.revision = 0 if self._state.adding else F("revision") + 1
        super().save(**kwargs)


class SavedTwice(Animal):
    def save(self, **kwargs):
        super().save(**kwargs)
        self.trace = f"has a key: {self.pk is not None}"
        super().save(update_fields=["trace"])


class Jealous(Animal):
    """Saving one changes its siblings, which must not then be saved as they were before."""

    slights = models.IntegerField(default=0, editable=False)

    def save(self, **kwargs):
        super().save(**kwargs)
        if self.name.startswith("edited"):
            others = Jealous.objects.filter(keeper=self.keeper_id).exclude(pk=self.pk)
            others.update(slights=F("slights") + 1)


class Refusing(Animal):
    def save(self, **kwargs):
        if self.name == "edited 2":
            raise ValidationError("Not that name.")
        super().save(**kwargs)


class Heard(Animal):
    pass


@receiver(signals.pre_save, sender=Heard)
def before_saving(instance, update_fields, raw, **kwargs):
    instance.trace = f"{instance.name} {update_fields} {raw}"


@receiver(signals.post_save, sender=Heard)
def after_saving(instance, created, **kwargs):
    log(instance.name, created, instance.keeper)


class Member(Named):
    """A receiver gives each one a profile."""


class Profile(Named):
    member = models.OneToOneField(Member, models.CASCADE)
    plan = models.CharField(max_length=9, default="", blank=True)


class Preferences(Named):
    profile = models.OneToOneField(Profile, models.CASCADE)


@receiver(signals.post_save, sender=Member)
def make_profile(instance, created, **kwargs):
    if created:
        profile = Profile.objects.create(member=instance, name="unnamed", plan="trial")
        Preferences.objects.create(profile=profile)
    instance.profile.save()
