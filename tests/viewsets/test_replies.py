"""A reply holds what the view's queryset adds to its rows, after a write as on a GET."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connections
from django.db.models import Count, Prefetch
from django.db.models.functions import Length, Upper
from django.test.utils import CaptureQueriesContext
from rest_framework.fields import CharField, IntegerField, SerializerMethodField
from rest_framework.response import Response
from rest_framework.serializers import ListSerializer
from rest_framework.viewsets import ModelViewSet

from nested_crud import Relation
from nested_crud.viewsets import NestedModelViewSet
from tests import factories as f
from tests.helpers import many, nested, one, plain, statements
from tests.testapp import models as m
from tests.viewsets.support import send, view

pytestmark = pytest.mark.django_db

either = pytest.mark.parametrize("base", [ModelViewSet, NestedModelViewSet])


def number():
    return IntegerField(read_only=True)


def rich(**relations):
    publisher = one(m.Publisher, "name", size=number())
    return nested(
        m.Recipe,
        "title",
        count=number(),
        cookbook=one(m.Cookbook, "title", size=number(), publisher=publisher),
        notes=many(m.Note, "text", size=number()),
        salty=plain(m.Note, "text")(many=True, read_only=True),
        steps=many(m.Step, "position", "text", tips=many(m.Tip, "text", size=number())),
        relations=relations,
    )


def sized(model, column):
    return model.objects.annotate(size=Length(column))


RICH = m.Recipe.objects.annotate(count=Count("notes")).order_by("pk")
RICH = RICH.prefetch_related(
    Prefetch(
        "cookbook",
        sized(m.Cookbook, "title").prefetch_related(
            Prefetch("publisher", sized(m.Publisher, "name"))
        ),
    ),
    Prefetch("notes", sized(m.Note, "text")),
    Prefetch("notes", m.Note.objects.filter(text__startswith="Salt"), to_attr="salty"),
    Prefetch("steps__tips", sized(m.Tip, "text")),
)
SOUP = {
    "title": "Soup",
    "cookbook": {"title": "Winter", "publisher": {"name": "Ink"}},
    "notes": [{"text": "Salt"}, {"text": "Pepper"}, {"text": "Oil"}],
    "steps": [{"position": 9, "text": "Boil", "tips": [{"text": "Stir"}]}],
}


def assert_rich(data):
    assert (data["count"], [note["text"] for note in data["salty"]]) == (3, ["Salt"])
    assert (data["cookbook"]["size"], data["cookbook"]["publisher"]["size"]) == (6, 3)
    assert [note["size"] for note in data["notes"]] == [4, 6, 3]
    assert data["steps"][0]["tips"][0]["size"] == 4


@either
@pytest.mark.parametrize("method", ["post", "put", "patch"])
@pytest.mark.parametrize("relations", [{}, {"notes": Relation(queryset=m.Note.objects.all())}])
def test_a_writes_reply_equals_the_next_get(base, method, relations):
    own = view(base, queryset=RICH, serializer_class=rich(**relations))
    written = send(own, method, None if method == "post" else f.full_recipe(), SOUP).data
    assert_rich(written)
    assert written == send(own, "get", m.Recipe.objects.get()).data == send(own, "get").data[0]


def test_a_list_of_new_rows_is_read_together():
    own = view(NestedModelViewSet, queryset=RICH, serializer_class=rich())

    def reads(size):
        with statements() as run:
            written = send(own, "post", data=[SOUP] * size).data
        assert written == send(own, "get").data[-size:]
        return len([sql for sql in run if "LENGTH" in sql or "COUNT" in sql])

    assert reads(1) == reads(4)


def test_another_serializer_may_give_the_reply():
    def create(self, request):
        serializer = self.get_serializer(data=request.data)
        serializer.is_valid(raise_exception=True)
        return Response(self.get_serializer(serializer.save()).data)

    own = view(NestedModelViewSet, queryset=RICH, serializer_class=rich(), create=create)
    assert_rich(send(own, "post", data=SOUP).data)


def test_a_row_that_leaves_the_queryset_is_still_answered():
    own = view(NestedModelViewSet, queryset=RICH.filter(title="Old"), serializer_class=rich())
    data = send(own, "patch", f.RecipeFactory(title="Old"), SOUP).data
    assert (data["title"], data["notes"][0]["size"]) == ("Soup", 4)


def test_a_view_needs_no_queryset_to_create():
    response = send(view(NestedModelViewSet, queryset=None), "post", data={"title": "Soup"})
    assert response.status_code == 201


@pytest.mark.django_db(databases=["default", "replica"])
def test_none_of_it_is_read_from_a_replica(settings):
    class Router:
        def db_for_read(self, model, **hints):
            return "replica"

        def db_for_write(self, model, **hints):
            return "default"

    settings.DATABASE_ROUTERS = [Router()]
    own = view(NestedModelViewSet, queryset=RICH, serializer_class=rich())
    with CaptureQueriesContext(connections["replica"]) as asked:
        assert_rich(send(own, "post", data=SOUP).data)
    assert asked.captured_queries == []


@either
def test_a_list_that_is_ordered_by_its_links_keeps_its_annotations(base):
    serializer = nested(
        m.Recipe,
        ingredients=many(m.Ingredient, "name", size=number()),
        relations={"ingredients": Relation(order_field="grams")},
    )
    rows = m.Recipe.objects.prefetch_related(Prefetch("ingredients", sized(m.Ingredient, "name")))
    own, recipe = view(base, queryset=rows, serializer_class=serializer), f.RecipeFactory()
    for name, grams in [("Salt", 2), ("Oil", 1)]:
        recipe.ingredients.create(name=name, through_defaults={"grams": grams})
    assert [row["size"] for row in send(own, "get", recipe).data["ingredients"]] == [3, 4]


def test_a_list_serializer_that_filters_keeps_the_annotations():
    class Salty(ListSerializer):
        def to_representation(self, data):
            return super().to_representation(data.all().filter(text="Salt"))

    note = plain(m.Note, loud=CharField(read_only=True), meta={"list_serializer_class": Salty})
    rows = m.Recipe.objects.prefetch_related(
        Prefetch("notes", m.Note.objects.annotate(loud=Upper("text")))
    )
    own = view(
        NestedModelViewSet, queryset=rows, serializer_class=nested(m.Recipe, notes=note(many=True))
    )
    recipe = f.NoteFactory(text="Salt").recipe
    assert send(own, "get", recipe).data["notes"][0]["loud"] == "SALT"


@pytest.mark.parametrize(
    ("relation", "shown"),
    [
        (Relation(queryset=m.Line.objects.filter(dish="Soup")), ["Soup"]),
        (Relation(order_field="quantity"), ["Pie", "Soup"]),
    ],
)
def test_hiding_or_ordering_a_list_does_not_change_what_the_model_gives(relation, shown):
    order = f.OrderFactory()
    for dish, quantity in [("Soup", 3), ("Tart", 2), ("Pie", 1)]:
        f.LineFactory(order=order, dish=dish, quantity=quantity, is_deleted=dish == "Tart")

    class Serializer(
        nested(
            m.Order,
            lines=many(m.Line, "dish"),
            every=SerializerMethodField(),
            relations={"lines": relation},
        )
    ):
        def get_every(self, order):
            return [line.dish for line in order.lines.all()]

    data = Serializer(order).data
    assert [line["dish"] for line in data["lines"]] == shown
    assert data["every"] == ["Soup", "Tart", "Pie"]


@pytest.mark.parametrize("reads", [False, True])
def test_the_models_own_list_takes_one_query_and_only_if_it_is_read(reads):
    class Serializer(nested(m.Order, lines=many(m.Line, "dish"), every=SerializerMethodField())):
        def get_every(self, order):
            return len(order.lines.all()) if reads else 1

    orders = [f.LineFactory(is_deleted=True).order for _ in range(3)]
    with statements() as run:
        data = Serializer(orders, many=True).data
    assert [(row["lines"], row["every"]) for row in data] == [([], 1)] * 3
    assert len(run) == 1 + reads
    f.LineFactory(order=orders[0])
    assert len(orders[0].lines.all()) == 2


def test_one_serializer_hides_rows_in_two_threads():
    order = f.LineFactory(is_deleted=True).order
    orders = [m.Order.objects.prefetch_related("lines").get(pk=order.pk) for _ in range(2)]
    both = threading.Barrier(2, timeout=10)

    class Serializer(nested(m.Order, meet=SerializerMethodField(), lines=many(m.Line, "dish"))):
        def get_meet(self, order):
            both.wait()

    with ThreadPoolExecutor(2) as pool:
        replies = list(pool.map(Serializer().to_representation, orders))
    assert [data["lines"] for data in replies] == [[], []]
