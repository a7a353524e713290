"""``manage.py check``, on the setting and on routed serializers."""

import drf_writable_nested
import pytest
from django.core import checks
from django.urls import include, path
from rest_framework.generics import CreateAPIView
from rest_framework.routers import SimpleRouter
from rest_framework.serializers import Serializer
from rest_framework.viewsets import ModelViewSet

from nested_crud import Relation, compat
from nested_crud.permissions import NestedModelPermissions
from nested_crud.serializers import NestedModelSerializer, RecursiveSerializer
from nested_crud.viewsets import NestedModelViewSet
from tests.helpers import many, nested, one, plain
from tests.testapp.models import Category, Recipe, Step, Tag, Tip


def found():
    return checks.run_checks(tags=["nested_crud"])


@pytest.fixture
def route(settings):
    """Route a view, two includes deep, and return what the checks say."""

    def route(serializer=None, base=ModelViewSet, **attributes):
        view = type("View", (base,), {"serializer_class": serializer, **attributes})
        if issubclass(base, ModelViewSet):
            router = SimpleRouter()
            router.register("rows", view, basename="row")
            patterns = router.urls
        else:
            patterns = [path("", view.as_view())]
        settings.ROOT_URLCONF = (path("api/", include([path("v1/", include(patterns))])),)
        return found()

    return route


def test_the_test_site_passes():
    assert found() == []


@pytest.mark.parametrize(
    ("value", "number", "text"),
    [
        ([], "E001", "must be a dict"),
        ({"MAX_DEPHT": 3}, "E002", "MAX_DEPTH"),
        ({"MAX_ROWS": "many"}, "E003", "whole number"),
        ({"MAX_DEPTH": 0}, "E003", "whole number"),
        ({"SOFT_DELETE_FIELD": True}, "E003", "field name"),
        ({"DEFAULTS": Relation()}, "E003", "Give a dict"),
        ({"DEFAULTS": {"adpot": True}}, "E004", "adopt"),
        ({"DEFAULTS": {"on_remove": "drop"}}, "E004", "unlink"),
    ],
)
def test_a_wrong_setting_is_reported_once(settings, value, number, text):
    settings.NESTED_CRUD = value

    (message,) = found()

    assert message.id == f"nested_crud.{number}"
    assert text in f"{message.msg} {message.hint}"


def test_right_settings_pass(settings):
    settings.NESTED_CRUD = {"DEFAULTS": {"adopt": True}, "SOFT_DELETE_FIELD": None, "MAX_ROWS": 9}

    assert found() == []


WRONG = {
    "Choices: amounts": nested(Recipe, relations={"tag": Relation()}),
    "not a relation of Recipe": nested(Recipe, labels=many(Tag, "name")),
    "needs many=True": nested(Recipe, tags=one(Tag, "name")),
    "not an integer field": nested(Recipe, meta={"version_field": "title"}),
    "`titel` is not valid": nested(Recipe, "titel"),
    "Cannot set both": nested(Recipe, meta={"exclude": ["title"]}),
    "match_on names 'txt'": nested(
        Recipe,
        steps=many(Step, tips=many(Tip, "text")),
        relations={"steps.tips": Relation(match_on="txt")},
    ),
    "takes only adopt": plain(
        Recipe,
        base=compat.WritableNestedModelSerializer,
        tags=many(Tag, "name"),
        meta={"relations": {"tags": Relation(match_on="name")}},
    ),
}


@pytest.mark.not_on_path("own-serializers", reason="Own code might take the value out.")
@pytest.mark.parametrize("text", WRONG)
@pytest.mark.parametrize("base", [ModelViewSet, CreateAPIView])
def test_a_wrong_declaration_is_reported_once(route, base, text):
    (message,) = route(WRONG[text], base)

    assert (message.id, message.obj) == ("nested_crud.E010", WRONG[text])
    assert text in message.msg
    assert message.hint


@pytest.mark.not_on_path("own-serializers", reason="Own code might take the value out.")
def test_a_plain_serializer_counts_only_under_the_nested_viewset(route):
    serializer = plain(Recipe, labels=many(Tag, "name"))

    assert route(serializer) == []
    assert [one.id for one in route(serializer, NestedModelViewSet)] == ["nested_crud.E010"]


def test_each_actions_serializer_is_built(route):
    def get_serializer_class(self):
        return WRONG["needs many=True"] if self.action == "update" else nested(Recipe)

    assert [one.id for one in route(get_serializer_class=get_serializer_class)] == [
        "nested_crud.E010"
    ]


def test_code_that_needs_a_request_is_left_alone(route):
    class Personal(nested(Recipe, "title")):
        def get_fields(self):
            return super().get_fields() if self.context["request"].user.is_staff else {}

    assert route(Personal) == []
    assert route(get_serializer_class=lambda self: self.request.user.serializer) == []


def test_a_tree_comes_to_an_end(route):
    tree = nested(Category, children=RecursiveSerializer(many=True), parent=RecursiveSerializer())

    assert route(tree) == []


@pytest.mark.not_on_path("own-serializers", reason="Own code might take the value out.")
def test_a_child_that_is_no_model_serializer(route):
    assert [one.id for one in route(nested(Recipe, tags=Serializer(many=True)))] == [
        "nested_crud.W001"
    ]
    assert route(nested(Recipe, tags=Serializer(many=True, read_only=True))) == []


@pytest.mark.parametrize("package", [drf_writable_nested, compat])
def test_a_move_from_the_leaves_up(route, package):
    base = package.WritableNestedModelSerializer
    serializer = plain(Recipe, base=base, tags=many(Tag, base=NestedModelSerializer))

    assert [one.id for one in route(serializer)] == ["nested_crud.W002"]
    assert route(serializer, NestedModelViewSet) == []


def test_nested_permissions_that_nothing_asks(route):
    serializer = plain(Recipe, base=compat.WritableNestedModelSerializer, tags=many(Tag))
    guarded = {"permission_classes": [NestedModelPermissions]}

    assert [one.id for one in route(serializer, **guarded)] == ["nested_crud.W003"]
    assert route(plain(Recipe, "title"), **guarded) == []
