"""The project's classes, wrappers, tables and refusals are taken for what they are."""

import logging
import pickle
import sqlite3
import threading

import django
import pytest
from django.core.exceptions import PermissionDenied
from django.db import connection, connections, models
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers as s
from rest_framework.permissions import BasePermission
from rest_framework.test import APIRequestFactory
from rest_framework.viewsets import GenericViewSet, ModelViewSet

from nested_crud.serializers import NestedModelSerializer
from nested_crud.viewsets import NestedModelViewSet, NestedModelViewSetMixin
from tests.guarantees.support import send
from tests.helpers import call, column, many, nested, plain, statements, touching
from tests.testapp.models import Cookbook, Ingredient, Note, Order, Recipe, Tag
from tests.verdicts.app.models import Joined, Qualified, Site, Visit

pytestmark = pytest.mark.django_db

on_postgres = pytest.mark.skipif(connection.vendor != "postgresql", reason="needs PostgreSQL")


@pytest.fixture
def recipe():
    return Recipe.objects.create(title="Soup")


def run(*statements):
    with connection.cursor() as cursor:
        for sql in statements:
            cursor.execute(sql)


def patch(view_class, row, data, query=""):
    request = APIRequestFactory().patch(f"/?{query}", data)
    return view_class.as_view({"patch": "partial_update"})(request, pk=row.pk)


class Recipes(NestedModelViewSet):
    queryset, serializer_class = Recipe.objects.all(), nested(Recipe, "title")


@pytest.mark.parametrize("query", ["", "dry_run=1"])
def test_a_view_keeps_its_class(query, recipe):
    class ByClass(BasePermission):
        def has_object_permission(self, request, view, row):
            return type(view) is not Guarded

    class Guarded(Recipes):
        permission_classes = [ByClass]

    assert patch(Guarded, recipe, {"title": "Stew"}, query).status_code == 403


@pytest.mark.parametrize("last", [GenericViewSet, type("Unreached", (), {})])
def test_a_views_bases_keep_their_order(last, recipe):
    class Base(ModelViewSet):
        def perform_destroy(self, row):
            super().perform_destroy(row)

    attributes = {"queryset": Order.objects.all(), "serializer_class": nested(Order)}
    view, drfs = (
        type("V", (NestedModelViewSetMixin, Base, last), attributes),
        type("V", (Base, last), {}),
    )
    view.as_view({"delete": "destroy"})(
        APIRequestFactory().delete("/"), pk=Order.objects.create().pk
    )
    assert column(Order, "is_deleted") == [True]
    assert [base for base in view.__mro__ if base in drfs.__mro__] == [*drfs.__mro__[1:]]


def test_a_registry_of_subclasses_hears_of_the_projects_own_alone(recipe):
    names = []

    class Registered:
        def __init_subclass__(cls, **kwargs):
            super().__init_subclass__()
            names.append(kwargs.get("name", cls.__name__))

    class NoteSerializer(Registered, plain(Note, "text")):
        pass

    class View(Registered, Recipes, name="recipes"):
        serializer_class = plain(Recipe, notes=NoteSerializer(many=True))

    assert patch(View, recipe, {"notes": [{"text": "Stir"}]}).data["notes"][0]["text"] == "Stir"
    assert names == ["NoteSerializer", "recipes"]


class PickledNote(s.ModelSerializer):
    class Meta:
        model, fields = Note, ["id", "text"]


class PickledRecipe(NestedModelSerializer):
    notes = PickledNote(many=True)

    class Meta:
        model, fields = Recipe, ["id", "notes"]


def test_a_serializer_that_has_been_used_still_pickles(recipe):
    note, serializer = recipe.notes.create(text="Stir"), PickledRecipe(recipe)
    shown = serializer.data
    child = serializer.fields["notes"].child
    assert pickle.loads(pickle.dumps(serializer)).to_representation(recipe) == shown
    assert pickle.loads(pickle.dumps(child)).to_representation(note) == shown["notes"][0]


@pytest.mark.counts_statements
def test_a_view_with_a_documented_action_still_reads_its_root_once(recipe):
    @extend_schema_view(partial_update=extend_schema(summary="Edit"))
    class Documented(Recipes):
        pass

    def cost(view, title):
        with statements() as ran:
            assert patch(view, recipe, {"title": title}).status_code == 200
        return len(touching(ran, Recipe))

    assert cost(Documented, "Stew") == cost(Recipes, "Broth")


@pytest.mark.parametrize("query", ["", "dry_run=1"])
def test_a_wrapper_that_is_added_meanwhile_stays_and_ours_goes(query, recipe):
    def theirs(execute, *arguments):
        return execute(*arguments)

    class Adding(s.ModelSerializer):
        def validate(self, values):
            connection.execute_wrappers.extend({theirs} - set(connection.execute_wrappers))
            return values

    try:
        call(plain(Recipe, "title", base=Adding), "patch", recipe, {"title": "Stew"}, query=query)
        assert connection.execute_wrappers == [theirs]
    finally:
        connection.execute_wrappers.clear()


@pytest.mark.not_on_path("dry-run", reason="The permission writes.")
def test_what_a_permission_records_before_it_refuses_stays(recipe):
    class Auditing(BasePermission):
        def has_object_permission(self, request, view, row):
            Tag.objects.create(name="refused")
            raise PermissionDenied

    view = type("View", (Recipes,), {"permission_classes": [Auditing]})
    assert patch(view, recipe, {"title": "Stew"}).status_code == 403
    assert column(Tag, "name") == ["refused"]


@pytest.mark.skipif(django.VERSION < (6, 1), reason="Fetch modes come with Django 6.1.")
def test_the_reply_has_what_a_queryset_that_forbids_fetching_joins(recipe):
    class Naming(s.ModelSerializer):
        def get_book(self, row):
            return row.cookbook.title

    Recipe.objects.update(cookbook=Cookbook.objects.create(title="Basics"))
    rows = Recipe.objects.select_related("cookbook").fetch_mode(models.FETCH_RAISE)
    serializer = plain(Recipe, "title", base=Naming, book=s.SerializerMethodField())
    response = send(serializer, "patch", recipe, {"title": "Stew"}, view={"queryset": rows})
    assert (response.data["title"], response.data["book"]) == ("Stew", "Basics")


def test_a_clients_line_break_does_not_reach_the_log(caplog):
    class Twice(s.ModelSerializer):
        def create(self, values):
            Tag.objects.create(**values)
            return Tag.objects.create(**values)

    serializer = nested(Recipe, "title", tags=many(Tag, "name", base=Twice))
    with caplog.at_level(logging.WARNING, "nested_crud"):
        call(serializer, "post", data={"title": "Soup", "tags": [{"name": "a\nforged"}]})
    (line,) = (one.getMessage() for one in caplog.records if one.name == "nested_crud")
    assert "\n" not in line


@pytest.fixture(scope="module")
def partitioned(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock():
        run(
            "CREATE TABLE verdicts_visit (id integer, day integer, name varchar(9), "
            "is_archived boolean, site_id integer, PRIMARY KEY (id, day))"
        )
    yield
    with django_db_blocker.unblock():
        run("DROP TABLE verdicts_visit")


@pytest.mark.usefixtures("partitioned")
def test_an_archived_child_in_a_partitioned_table_goes_with_its_parent():
    site = Site.objects.create(name="Yard")
    Visit.objects.bulk_create(Visit(id=key, site=site, is_archived=key == 2) for key in (1, 2))
    assert call(nested(Site), "delete", site).status_code == 204
    assert not Visit._base_manager.exists()


@on_postgres
def test_a_table_may_be_named_with_its_schema():
    run("CREATE TABLE verdicts_qualified (id serial PRIMARY KEY, name varchar(50))")
    row = Qualified.objects.create(name="old")
    assert call(nested(Qualified, "name"), "patch", row, {"name": "new"}).data["name"] == "new"


@on_postgres
def test_a_view_that_cannot_be_locked_is_written_without_a_lock(recipe):
    run(
        "CREATE VIEW verdicts_joined AS SELECT r.id, r.title AS name, b.title "
        "FROM testapp_recipe r LEFT JOIN testapp_cookbook b ON b.id = r.cookbook_id",
        "CREATE RULE edit AS ON UPDATE TO verdicts_joined DO INSTEAD "
        "UPDATE testapp_recipe SET title = NEW.name WHERE id = OLD.id",
    )
    assert call(nested(Joined, "name"), "patch", recipe, {"name": "Stew"}).status_code == 200
    assert column(Recipe, "title") == ["Stew"]


@pytest.mark.skipif(connection.vendor != "sqlite", reason="needs SQLite")
@pytest.mark.not_on_path
def test_sqlite_waits_for_another_writer(tmp_path):
    """It waits before it runs any code of the project, and so runs that code once."""
    file, ran = str(tmp_path / "site.db"), []
    rival = sqlite3.connect(file, isolation_level=None, check_same_thread=False)
    rival.execute("CREATE TABLE testapp_ingredient (id integer PRIMARY KEY, name text)")
    rival.execute("INSERT INTO testapp_ingredient VALUES (1, 'salt')")
    rival.execute("BEGIN IMMEDIATE")
    ending = threading.Timer(0.3, rival.commit)

    class Counting(s.ModelSerializer):
        def update(self, row, values):
            ran.append(values)
            return super().update(row, values)

    usual = connections["default"]
    connections["default"] = type(usual)({**usual.settings_dict, "NAME": file})
    try:
        ending.start()
        row = Ingredient.objects.get()
        assert (
            call(
                plain(Ingredient, "name", base=Counting), "patch", row, {"name": "dill"}
            ).status_code
            == 200
        )
    finally:
        ending.join()
        connections["default"].close()
        connections["default"] = usual
        rival.close()
    assert ran == [{"name": "dill"}]
