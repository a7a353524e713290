from decimal import Decimal

from django.conf import settings
from django.core.validators import MinValueValidator
from django.db import models

from example_project.library.models import Tag
from example_project.models import UUIDModel
from nested_crud.models import AuditModel, SoftDeleteModel


class Product(UUIDModel):
    sku = models.CharField("SKU", max_length=30, unique=True)
    name = models.CharField(max_length=200)
    price = models.DecimalField(
        max_digits=8, decimal_places=2, validators=[MinValueValidator(Decimal(0))]
    )

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name


class Order(UUIDModel, AuditModel, SoftDeleteModel):
    customer = models.CharField(max_length=200)
    version = models.PositiveIntegerField(default=1)
    tags = models.ManyToManyField(Tag, blank=True, related_name="orders")

    class Meta:
        ordering = ["-created"]

    def __str__(self) -> str:
        return f"Order for {self.customer}"


class OrderItem(UUIDModel, SoftDeleteModel):
    order = models.ForeignKey(Order, on_delete=models.CASCADE, related_name="items")
    product = models.ForeignKey(Product, on_delete=models.PROTECT, related_name="order_items")
    quantity = models.PositiveIntegerField(default=1, validators=[MinValueValidator(1)])
    position = models.PositiveIntegerField(default=0)
    # Audit fields are found by name, so a model may declare just those it wants.
    modified = models.DateTimeField(auto_now=True)
    updated_by = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        null=True,
        blank=True,
        editable=False,
        on_delete=models.SET_NULL,
        related_name="+",
    )

    class Meta:
        ordering = ["position"]

    def __str__(self) -> str:
        return f"{self.quantity} x {self.product}"


class Note(UUIDModel, SoftDeleteModel):
    item = models.ForeignKey(OrderItem, on_delete=models.CASCADE, related_name="notes")
    text = models.TextField()
    created = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["created"]

    def __str__(self) -> str:
        return self.text
