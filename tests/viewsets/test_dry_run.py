"""A dry run writes nothing, whatever the view overrides."""

import pytest
from django.db import connection, transaction
from rest_framework import generics
from rest_framework.exceptions import PermissionDenied
from rest_framework.relations import SlugRelatedField
from rest_framework.response import Response
from rest_framework.test import APIRequestFactory
from rest_framework.viewsets import ModelViewSet

from nested_crud.viewsets import NestedModelViewSet, NestedModelViewSetMixin
from tests import factories as f
from tests.helpers import codes, column, nested, snapshot
from tests.testapp import models as m
from tests.viewsets.support import RecipeSerializer, send, view

pytestmark = pytest.mark.django_db

SOUP = {"title": "Soup", "notes": [{"text": "Salt"}]}


def dry(view_class, method, row=None, data=None, **kwargs):
    before = snapshot()
    response = send(view_class, method, row, data, query="dry_run=true", **kwargs)
    assert snapshot() == before
    return response


def saves(self, request, **kwargs):
    row = self.get_object() if kwargs.get("pk") else None
    serializer = self.get_serializer(row, data=request.data)
    serializer.is_valid(raise_exception=True)
    serializer.save()
    return Response(serializer.data)


def saves_its_own_serializer(self, request, **kwargs):
    serializer = RecipeSerializer(self.get_object() if kwargs else None, data=request.data)
    serializer.is_valid(raise_exception=True)
    serializer.save()
    return Response(serializer.data)


def uses_the_orm(self, request, **kwargs):
    with transaction.atomic():
        m.Recipe.objects.update_or_create(pk=kwargs.get("pk"), defaults={"title": "By hand"})
    return Response()


def uses_sql(self, request, **kwargs):
    with connection.cursor() as cursor:
        cursor.execute("/* SELECT */ delete from testapp_note")
    return Response()


def swallows_errors(self, request, **kwargs):
    try:
        return saves(self, request, **kwargs)
    except Exception:
        return Response(status=500)


def deletes(self, request, **kwargs):
    self.get_object().delete()
    return Response(status=204)


WRITERS = [saves, saves_its_own_serializer, uses_the_orm, uses_sql, swallows_errors]


@pytest.mark.parametrize(
    ("method", "action", "handler"),
    [
        *(("post", "create", handler) for handler in WRITERS),
        *(("put", "update", handler) for handler in WRITERS),
        ("patch", "partial_update", uses_the_orm),
        ("delete", "destroy", deletes),
        ("delete", "destroy", uses_the_orm),
    ],
)
def test_an_action_without_super_gives_the_usual_plan(method, action, handler):
    recipe = f.NoteFactory().recipe
    row = None if method == "post" else recipe
    usual = dry(view(NestedModelViewSet), method, row, SOUP)
    own = dry(view(NestedModelViewSet, **{action: handler}), method, row, SOUP)
    assert (own.status_code, own.data) == (200, usual.data)
    assert own.data["changes"]


def test_the_mixin_may_come_last():
    response = dry(view(ModelViewSet, NestedModelViewSetMixin), "post", data=SOUP)
    assert len(response.data["changes"]) == 2


def test_a_generic_view_has_it_too():
    create = view(NestedModelViewSetMixin, generics.CreateAPIView, create=uses_the_orm).as_view()
    response = create(APIRequestFactory().post("/?dry_run=true", [SOUP]))
    assert (len(response.data["changes"]), column(m.Recipe, "title")) == (2, [])


def test_code_before_super_runs_and_code_after_it_does_not():
    ran = []

    class Own(view(NestedModelViewSet)):
        def create(self, request):
            if request.data["title"] == "Secret":
                raise PermissionDenied
            ran.append(super().create(request).data["id"])

        def perform_create(self, serializer):
            ran.append("perform_create")

    assert dry(Own, "post", data={"title": "Secret"}).status_code == 403
    assert (dry(Own, "post", data=SOUP).status_code, ran) == (200, [])


def test_a_custom_action_that_saves_gets_the_plan_with_its_arguments():
    def rename(self, request, pk):
        serializer = self.get_serializer(self.get_object(), data={}, partial=True)
        serializer.is_valid(raise_exception=True)
        serializer.save(title="New")

    row = f.RecipeFactory(title="Old")
    response = dry(view(NestedModelViewSet, rename=rename), "post", row, action="rename")
    assert response.data["changes"][0]["fields"] == {"title": {"old": "Old", "new": "New"}}


@pytest.mark.not_on_path("dry-run", reason="The action has no dry run.")
@pytest.mark.parametrize("handler", [uses_the_orm, uses_sql, deletes])
def test_a_custom_action_that_writes_by_itself_is_refused(handler):
    own, row = view(NestedModelViewSet, act=handler), f.NoteFactory().recipe
    response = dry(own, "post", row, action="act")
    assert (response.status_code, codes(response.data)) == (400, {"dry_run": "unsupported"})
    before = snapshot()
    assert send(own, "post", row, action="act").status_code < 300
    assert snapshot() != before


def test_a_custom_action_that_only_reads_answers_as_ever():
    own = view(NestedModelViewSet, count=lambda self, request: Response(m.Recipe.objects.count()))
    assert dry(own, "post", action="count").data == 0


@pytest.mark.django_db(transaction=True, databases=["default", "other"])
@pytest.mark.parametrize("reads_first", [False, True])
def test_no_database_is_written_and_no_commit_is_announced(reads_first):
    announced = []

    def create(self, request):
        transaction.on_commit(lambda: announced.append(True))
        assert not (reads_first and m.Tag.objects.using("other").exists())
        with transaction.atomic(using="other"):
            m.Tag.objects.using("other").create(name="log")

    assert dry(view(NestedModelViewSet, create=create), "post", data=SOUP).status_code == 200
    assert (m.Tag.objects.using("other").count(), announced) == (0, [])
    assert transaction.get_autocommit()
    assert transaction.get_autocommit("other")


def test_what_validation_writes_is_undone():
    class Creating(SlugRelatedField):
        def to_internal_value(self, data):
            return m.Tag.objects.get_or_create(name=data)[0]

    tags = Creating("name", many=True, queryset=m.Tag.objects.all())
    own = view(NestedModelViewSet, serializer_class=nested(m.Recipe, "title", tags=tags))
    response = dry(own, "post", data={"title": "Soup", "tags": ["hot"]})
    assert sorted(change["action"] for change in response.data["changes"]) == ["create", "link"]
