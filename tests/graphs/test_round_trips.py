"""Whichever serializer showed it, a reply can be sent back: as it is, or with one value edited."""

import copy
import json
import random
from decimal import Decimal
from functools import reduce
from importlib import import_module
from io import StringIO
from operator import getitem

import pytest
from django.apps import apps
from django.core.files.base import ContentFile
from django.core.management import call_command
from django.utils import timezone
from rest_framework import serializers as s

from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializer, NestedModelSerializerMixin
from tests import factories as f
from tests.graphs.app.models import Board, Card, Lane, Sticker, Task, Theme, Topic
from tests.graphs.boards import OwnCode, board, boards, card
from tests.graphs.test_access import TREE, public_boards
from tests.graphs.test_labels import circuits
from tests.graphs.test_sending_back import IDS, lanes, showing
from tests.guarantees.support import full_fair, send, undone
from tests.helpers import codes, many, nested, one, statements, writes
from tests.testapp import models as m

pytestmark = pytest.mark.django_db

MODULES = [
    "tests.testapp.serializers",
    "tests.guarantees.support",
    "example_project.library.serializers",
    "example_project.shop.serializers",
    "example_project.survey.serializers",
]
CARD = ("is_open", "due", "file", "next", "blocks")
SERIALIZERS = {
    **{
        f"{value.Meta.model._meta.app_label} {name}": value
        for module in MODULES
        for name, value in vars(import_module(module)).items()
        if isinstance(value, type) and issubclass(value, s.ModelSerializer)
        if hasattr(value, "Meta")
    },
    "boards": boards(*CARD, tasks=many(Task, "name"), topics=many(Topic, "name")),
    "own code": boards(*CARD, card_base=OwnCode, lane_base=OwnCode),
    "ids": boards("nextId", "stickersIds", "topics"),
    "tree": boards("next", relations={"lanes.cards": TREE, "lanes.cards.next": TREE}),
    "public": public_boards("file", stickers=many(Sticker, "name")),
    "circuits": circuits(),
    "one-to-one": nested(Board, "name", theme=one(Theme, "colour"), first=one(Card, "name")),
    "dotted": nested(Board, "name", colour=s.CharField(source="theme.colour")),
    "ordered": lanes(showing(Card, "id", "name"), order_field="position", patch="merge"),
    "folded": nested(Lane, "name", cards=many(Card), relations={"cards": Relation(eager=False)}),
    **{name: lanes(showing(Card, "name", **declared)) for name, declared in IDS.items()},
}
MODELS = {serializer.Meta.model for serializer in SERIALIZERS.values()}
#: How many of a reply's values are edited, each in its own request.
EDITS = 6
STAMPS = {"version", "modified", "updated_by_id"}


def kitchen():
    f.full_recipe()
    f.CategoryFactory(parent=f.CategoryFactory(parent=f.CategoryFactory()))
    line = f.WishFactory().line
    line.order.tags.add(f.TagFactory())
    f.WishFactory(line=line, is_deleted=True)
    album = m.Artist.objects.create(name="Choir").albums.create(title="Live")
    for key in (1, 2):
        genre = m.Genre.objects.create(name=f"Genre {key}")
        album.tracks.create(id=key, name="Song", genre=genre, milliseconds=9, price="0.99")
    m.Playlist.objects.create(name="Dinner").tracks.set([1, 2])


def fair():
    row = full_fair()
    row.details = {"days": [1, 2], "free": None}
    row.poster.save("poster.txt", ContentFile(b"x"))
    booth = row.booths.first()
    booth.kind, booth.rent, booth.rating, booth.lit = "food", Decimal("1.50"), 0.1, True
    booth.opens, booth.details, booth.label = timezone.now(), ["a"], row.labels.first()
    booth.sign.save("sign.txt", ContentFile(b"x"))


def graphs():
    root = board(todo="ab", done="c", later="")
    Theme.objects.create(board=root, colour="red")
    Board.objects.update(first=card("c"))
    Card.objects.filter(name="a").update(next=card("c"), due=timezone.now(), position=-5)
    first = card("a")
    first.file.save("plan.txt", ContentFile(b"x"))
    first.blocks.add(card("b"))
    for rows in (first.tasks, first.stickers, first.topics):
        rows.create(name="one")
    root.wires.create(start=root.nodes.create(name="in"), end=root.nodes.create(name="out"))


def example():
    call_command("seed", stdout=StringIO())


def as_form(value, key=""):
    """Flat keys, as a page's inputs have them."""
    if isinstance(value, dict):
        keys = {name: f"{key}.{name}" if key else name for name in value}
        return {k: v for name in value for k, v in as_form(value[name], keys[name]).items()}
    if isinstance(value, list) and value:
        return {
            k: v for n, item in enumerate(value) for k, v in as_form(item, f"{key}[{n}]").items()
        }
    return {key: "" if value in (None, []) else value if type(value) is str else json.dumps(value)}


def leaves(serializer, data, path=()):
    """The path, field and value of everything in a reply that is neither a row nor a list."""
    for name, value in data.items():
        field = serializer.fields[name]
        if isinstance(field, s.ListSerializer):
            for index, item in enumerate(value):
                if isinstance(item, dict):
                    yield from leaves(field.child, item, (*path, name, index))
        elif isinstance(field, s.Serializer) and isinstance(value, dict):
            yield from leaves(field, value, (*path, name))
        else:
            yield (*path, name), field, value


def another(field, value):
    """Another value as the field would show it, or None if it holds nothing to edit."""
    if field.read_only or field.field_name in ("id", "version"):
        return None
    makers = {
        s.BooleanField: lambda: not value,
        s.ChoiceField: lambda: next(key for key in field.choices if key != value),
        s.CharField: lambda: f"{value or ''}x",
        s.IntegerField: lambda: (value or 0) + 7,
        s.FloatField: lambda: (value or 0) + 0.5,
        s.DecimalField: lambda: field.to_representation(Decimal(value or 0) + 1),
        s.DateTimeField: lambda: "2031-02-03T04:05:06Z",
        s.JSONField: lambda: {"edited": [True]},
    }
    return next((make() for cls, make in makers.items() if isinstance(field, cls)), None)


def replaced(data, path, value):
    data = copy.deepcopy(data)
    reduce(getitem, path[:-1], data)[path[-1]] = value
    return data


class Client:
    def __init__(self, serializer, encoding):
        if not issubclass(serializer, NestedModelSerializerMixin):
            serializer = type(serializer.__name__, (NestedModelSerializer, serializer), {})
        self.serializer, self.encoding, model = serializer, encoding, serializer.Meta.model
        self.app = model._meta.app_label
        {"testapp": kitchen, "guarantees": fair, "graphs": graphs}.get(self.app, example)()
        rows = [row for row in model.objects.all() if not getattr(row, "is_deleted", False)]
        self.row = max(rows, key=lambda row: len(str(serializer(row).data)))

    def get(self):
        return json.loads(send(self.serializer, "get", self.row).content)

    def leaves(self, data):
        serializer = self.serializer(self.row)
        assert serializer.data  # Rendering gives each nested serializer its final fields.
        return list(leaves(serializer, data))

    def put(self, data):
        if self.encoding == "json":
            return send(self.serializer, "put", self.row, data)
        for path, field, value in self.leaves(data):
            if isinstance(field, s.JSONField):
                data = replaced(data, path, json.dumps(value))
        return send(self.serializer, "put", self.row, as_form(data), format="multipart")

    def cells(self):
        """Every stored value of the models that the serializers cover, links included."""
        return {
            (model, row["id"], name): value
            for model in apps.get_models(include_auto_created=True)
            if model._meta.app_label in (self.app, "library")
            if self.app != "testapp" or (model._meta.auto_created or model) in MODELS
            for row in model._base_manager.values()
            for name, value in row.items()
            if name not in STAMPS
        }


@pytest.mark.sweep
@pytest.mark.parametrize("encoding", ["json", "form"])
@pytest.mark.parametrize("name", SERIALIZERS)
def test_a_reply_can_be_sent_back(name, encoding):
    client = Client(SERIALIZERS[name], encoding)
    shown, before = client.get(), client.cells()

    with statements() as run:
        response = client.put(shown)
    assert (json.loads(response.content), writes(run)) == (shown, [])

    edits = [(path, another(field, value)) for path, field, value in client.leaves(shown)]
    edits = [(path, value) for path, value in edits if value is not None]
    for path, value in random.Random(name).sample(edits, min(EDITS, len(edits))):
        with undone():
            response, after = client.put(replaced(shown, path, value)), client.cells()
            changed = [cell for cell in before | after if before.get(cell) != after.get(cell)]
            if "product" in path:  # An order may not edit the catalogue.
                assert (set(codes(response.data).values()), changed) == ({"update_forbidden"}, [])
                continue
            assert (response.status_code, len(changed)) == (200, 1), (path, response.data, changed)
            assert reduce(getitem, path, read := client.get()) == value
            assert json.loads(response.content) == read
