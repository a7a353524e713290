"""A guest's order is audited, and nothing on it is ever thrown away."""

from django.db import models

from nested_crud.models import AuditModel, SoftDeleteModel

from .base import Row
from .recipes import Tag


class Order(Row, SoftDeleteModel, AuditModel):
    guest = models.CharField(max_length=50)
    tags = models.ManyToManyField(Tag, blank=True, related_name="orders")


class Line(Row, SoftDeleteModel, AuditModel):
    order = models.ForeignKey(Order, models.CASCADE, related_name="lines")
    dish = models.CharField(max_length=50)
    quantity = models.PositiveIntegerField(default=1)
    tags = models.ManyToManyField(Tag, blank=True, related_name="lines")


class Wish(Row, SoftDeleteModel):
    line = models.ForeignKey(Line, models.CASCADE, related_name="wishes")
    text = models.CharField(max_length=100)


class Voucher(Row, SoftDeleteModel):
    order = models.ForeignKey(Order, models.CASCADE, related_name="vouchers")
    code = models.CharField(max_length=20, unique=True)


class Receipt(Row):
    """Has a flag under a name of its own, and no ``is_deleted``."""

    order = models.ForeignKey(Order, models.CASCADE, related_name="receipts")
    void = models.BooleanField(default=False)


class Course(Row, SoftDeleteModel):
    order = models.ForeignKey(Order, models.CASCADE, related_name="courses")
    name = models.CharField(max_length=50)
    position = models.PositiveIntegerField()

    class Meta(Row.Meta):
        unique_together = [("order", "position")]


class Invoice(Row, SoftDeleteModel):
    order = models.OneToOneField(Order, models.CASCADE, null=True, related_name="invoice")
    name = models.CharField(max_length=50)
