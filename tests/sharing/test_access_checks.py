"""The checks that warn where a declaration gives other access than it seems to."""

import pytest
from django.core import checks
from django.urls import path
from rest_framework.generics import CreateAPIView, ListAPIView
from rest_framework.routers import SimpleRouter
from rest_framework.serializers import CharField, IntegerField
from rest_framework.viewsets import ModelViewSet, ReadOnlyModelViewSet

from nested_crud import Relation
from tests.helpers import column, many, nested, one, plain, save
from tests.sharing.app.models import Band, Offer, Product, Rider, Town


@pytest.fixture
def warned(settings):
    """Route a serializer, and return what the checks say about it."""

    def warned(serializer, base=ModelViewSet, *, deploy=False):
        view = type("View", (base,), {"serializer_class": serializer})
        if hasattr(base, "get_extra_actions"):
            router = SimpleRouter()
            router.register("rows", view, basename="row")
            settings.ROOT_URLCONF = tuple(router.urls)
        else:
            settings.ROOT_URLCONF = (path("", view.as_view()),)
        found = checks.run_checks(tags=["nested_crud"], include_deployment_checks=deploy)
        return [one for one in found if not hasattr(one.obj, "persist")]  # Leave services out.

    return warned


def ids(messages):
    return [message.id.removeprefix("nested_crud.") for message in messages]


@pytest.mark.parametrize("relation", [Relation(create=False), Relation()])
def test_options_on_a_field_of_depth_are_reported(warned, relation):
    (message,) = warned(nested(Band, "home", meta={"depth": 1}, relations={"home": relation}))
    assert (message.id, '"homeId"' in message.hint) == ("nested_crud.W006", True)


@pytest.mark.django_db
def test_listing_the_transient_key_links_the_row(warned):
    relations = {"home": Relation(create=False)}
    serializer = nested(Band, "name", "home", "homeId", meta={"depth": 1}, relations=relations)
    town = Town.objects.create(name="Ely")
    save(serializer, {"name": "B", "homeId": town.pk})
    assert (warned(serializer), column(Band, "home")) == ([], [town.pk])


@pytest.mark.parametrize("options", [{"eager": False}, {"cascade_delete": True}], ids=str)
def test_options_for_output_and_deletion_are_not(warned, options):
    relations = {"home": Relation(**options)}
    assert warned(nested(Band, "home", meta={"depth": 1}, relations=relations)) == []


def test_beside_a_writable_field_only_the_options_that_do_not_pass_to_it_are(warned):
    def serializer(**options):
        shown, taken = plain(Town, "name"), IntegerField(source="home_id")
        relations = {"home": Relation(**options)}
        return nested(Band, home=shown(read_only=True), number=taken, relations=relations)

    assert warned(serializer(limit_choices_to={"name": "Ely"})) == []
    assert ids(warned(serializer(match_on="name"))) == ["W006"]


def overriding(inner, outer):
    relations = {"product": Relation(**inner)}
    offers = nested(Offer, product=one(Product, "price", "uuid"), relations=relations)(many=True)
    return nested(Band, offers=offers, relations={"offers.product": Relation(**outer)})


@pytest.mark.parametrize(
    "limit",
    [
        {"queryset": lambda context: Product.objects.none()},
        {"limit_choices_to": {"is_active": True}},
        {"create": False},
        {"update": False},
        {"update": "ignore"},
        {"scope": "tree"},
        {"on_remove": "error"},
        {"lookup_field": "uuid"},
    ],
    ids=lambda limit: next(iter(limit)),
)
def test_a_dotted_option_that_drops_a_limit_is_reported(warned, limit):
    (message,) = warned(overriding(limit, {"eager": False}))
    assert message.id == "nested_crud.W007"
    assert '"offers.product"' in message.msg
    assert message.msg.endswith(f"{next(iter(limit))}.")
    assert warned(overriding(limit, {"eager": False, **limit})) == []


def test_one_that_narrows_or_spells_its_wish_out_is_not(warned):
    assert warned(overriding({}, {"update": False})) == []
    assert warned(overriding({"update": False}, {"update": True})) == []


def test_the_two_may_spell_the_relation_differently(warned):
    relations = {"productId": Relation(limit_choices_to={"is_active": True})}
    offers = nested(Offer, "productId", relations=relations)(many=True)
    serializer = nested(Band, offers=offers, relations={"offers.product": Relation(eager=False)})
    assert ids(warned(serializer)) == ["W007"]


SHARED = {
    "key": {"hit": one(Product, "price")},
    "list": {"products": many(Product, "price")},
    "at depth": {"offers": many(Offer, product=one(Product, "price"))},
    "longer dotted source": {"leader": CharField(source="rider.band.home.name")},
    "dotted source": {"town": CharField(source="home.name")},
}


@pytest.mark.parametrize("kind", SHARED)
def test_deployment_warns_of_shared_rows_that_anyone_can_edit(warned, settings, kind):
    serializer = nested(Band, **SHARED[kind])
    assert warned(serializer) == []
    assert ids(warned(serializer, deploy=True)) == ["W008"]
    assert ids(warned(serializer, CreateAPIView, deploy=True)) == ["W008"]
    assert warned(serializer, ListAPIView, deploy=True) == []
    assert warned(serializer, ReadOnlyModelViewSet, deploy=True) == []
    settings.NESTED_CRUD = {"DEFAULTS": {"update": "ignore"}}
    assert warned(serializer, deploy=True) == []


@pytest.mark.parametrize(
    "options",
    [{"update": True}, {"update": False}, {"update": "ignore"}, {"scope": "parent"}],
    ids=str,
)
def test_a_choice_that_is_spelled_out_is_meant(warned, options):
    serializer = nested(Band, **SHARED["key"], relations={"hit": Relation(**options)})
    assert warned(serializer, deploy=True) == []


def test_children_and_mere_links_are_no_shared_edits(warned):
    serializer = nested(
        Band,
        "products",
        hit=one(Product),
        rider=one(Rider, "name"),
        offers=many(Offer, "product"),
        town=IntegerField(source="home.id"),
    )
    assert warned(serializer, deploy=True) == []


def test_the_example_spells_its_choices_out(settings):
    settings.ROOT_URLCONF = "example_project.urls"
    found = checks.run_checks(tags=["nested_crud"], include_deployment_checks=True)
    assert [one for one in found if not one.obj.__module__.startswith("tests.")] == []
