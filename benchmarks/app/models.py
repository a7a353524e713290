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


class Item(Child):
    order = models.ForeignKey(Order, models.CASCADE, related_name="items")


class Part(Child):
    item = models.ForeignKey(Item, models.CASCADE, related_name="parts")


class Record(Named):
    quantity = models.IntegerField()
    text = models.CharField(max_length=100)
    is_open = models.BooleanField()


class Document(Named):
    body = models.JSONField()
