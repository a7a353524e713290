from decimal import Decimal
from uuid import uuid4

from django.db import models


class Named(models.Model):
    name = models.CharField(max_length=100)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name


class Product(Named):
    pass


class Tag(Named):
    pass


class Order(Named):
    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    placed = models.DateField(null=True)
    tags = models.ManyToManyField(Tag)


class Child(models.Model):
    quantity = models.IntegerField()
    text = models.CharField(max_length=100)
    updated = models.DateTimeField(auto_now=True)
    product = models.ForeignKey(Product, models.PROTECT, related_name="+")

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.text


class FlaggingQuerySet(models.QuerySet):
    def delete(self) -> tuple[int, dict[str, int]]:
        return self.update(is_deleted=True), {}


class LiveManager(models.Manager.from_queryset(FlaggingQuerySet)):
    """Soft deletion for the libraries that know nothing of it."""

    def get_queryset(self) -> FlaggingQuerySet:
        return super().get_queryset().filter(is_deleted=False)


class Item(Child):
    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    order = models.ForeignKey(Order, models.CASCADE, related_name="items")
    price = models.DecimalField(max_digits=10, decimal_places=2, default=Decimal(0))
    due = models.DateField(null=True)
    is_deleted = models.BooleanField(default=False, editable=False)

    objects = LiveManager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["order", "text"], condition=models.Q(is_deleted=False), name="one_text"
            )
        ]

    def delete(self, *args: object, **kwargs: object) -> tuple[int, dict[str, int]]:
        return Item.objects.filter(pk=self.pk).delete()


class Part(Child):
    item = models.ForeignKey(Item, models.CASCADE, related_name="parts")


class Record(Named):
    quantity = models.IntegerField()
    text = models.CharField(max_length=100)
    is_open = models.BooleanField()


class Document(Named):
    body = models.JSONField()


class Food(Named):
    pass


class Recipe(Named):
    pass


class Step(Named):
    recipe = models.ForeignKey(Recipe, models.CASCADE, related_name="steps")


class Ingredient(models.Model):
    step = models.ForeignKey(Step, models.CASCADE, related_name="ingredients")
    food = models.ForeignKey(Food, models.PROTECT, related_name="+")
    amount = models.DecimalField(max_digits=8, decimal_places=2)

    def __str__(self) -> str:
        return f"{self.amount} of {self.food}"
