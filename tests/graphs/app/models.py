"""A board whose cards move between lanes and point at each other, and wires between its nodes."""

import uuid

from django.db import models
from django.db.models.functions import Lower


class Public(models.Model):
    uuid = models.UUIDField(default=uuid.uuid4, unique=True)
    name = models.CharField(max_length=50)

    class Meta:
        abstract = True
        ordering = ["pk"]

    @property
    def code(self):
        return f"c-{self.uuid.hex[:8]}"


class Board(Public):
    first = models.ForeignKey("Card", models.SET_NULL, null=True, blank=True, related_name="+")


class Theme(models.Model):
    board = models.OneToOneField(Board, models.CASCADE, related_name="theme")
    colour = models.CharField(max_length=20, blank=True)
    font = models.CharField(max_length=20, blank=True)


class Lane(Public):
    board = models.ForeignKey(Board, models.CASCADE, related_name="lanes")


class Sticker(Public):
    pass


class Topic(models.Model):
    name = models.CharField(max_length=50)

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(Lower("name"), name="graphs_topic_name")]


class Card(Public):
    lane = models.ForeignKey(Lane, models.CASCADE, related_name="cards")
    position = models.IntegerField(default=0)
    is_open = models.BooleanField(default=True)
    due = models.DateTimeField(null=True, blank=True)
    file = models.FileField(upload_to="cards", blank=True)
    next = models.ForeignKey("self", models.SET_NULL, null=True, blank=True, related_name="earlier")
    stickers = models.ManyToManyField(Sticker, blank=True, related_name="cards")
    topics = models.ManyToManyField(Topic, blank=True)
    blocks = models.ManyToManyField("self", symmetrical=False, blank=True)


class Task(Public):
    card = models.ForeignKey(Card, models.CASCADE, related_name="tasks")


class Node(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    board = models.ForeignKey(Board, models.CASCADE, related_name="nodes")
    name = models.CharField(max_length=50)

    class Meta:
        ordering = ["name"]


class Wire(models.Model):
    board = models.ForeignKey(Board, models.CASCADE, related_name="wires")
    start = models.ForeignKey(Node, models.CASCADE, related_name="+")
    end = models.ForeignKey(Node, models.CASCADE, related_name="+")

    class Meta:
        ordering = ["pk"]


class Bill(models.Model):
    name = models.CharField(max_length=50, default="")
    version = models.IntegerField(default=1)
    total = models.IntegerField(default=0)
    cover = models.ForeignKey("Charge", models.CASCADE, null=True, blank=True, related_name="+")


class Page(models.Model):
    bill = models.ForeignKey(Bill, models.CASCADE, related_name="pages")
    position = models.IntegerField(default=0)
    is_gone = models.BooleanField(default=False)

    class Meta:
        unique_together = [("bill", "position")]


class Charge(models.Model):
    page = models.ForeignKey(Page, models.CASCADE, related_name="charges")
    position = models.IntegerField(default=0)
    is_gone = models.BooleanField(default=False)
    amount = models.IntegerField(default=0)
    base = models.ForeignKey("self", models.CASCADE, null=True, blank=True, related_name="+")
    guard = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")

    class Meta:
        unique_together = [("page", "position")]
