"""A write reads and writes one database: the router's choice for writing."""

import pytest
from django.db import connections
from django.test.utils import CaptureQueriesContext
from rest_framework.serializers import SlugRelatedField

from nested_crud.signals import nested_saved
from tests.guarantees.app.models import Booth, Fair, Label
from tests.guarantees.support import (
    FairSerializer,
    FairService,
    commits,
    fairground,
    full_fair,
    mixed_payload,
    named,
    send,
)
from tests.helpers import codes, column, many, nested, receiving, reply


class Router:
    def __init__(self, *, read, write):
        self.read, self.write = read, write

    def db_for_read(self, model, **hints):
        return self.read

    def db_for_write(self, model, **hints):
        return self.write

    def allow_relation(self, one, other, **hints):
        return True


def names(rows):
    return [row["name"] for row in rows]


@commits("other")
class TestAnotherDatabase:
    @pytest.fixture(autouse=True)
    def routed(self, settings):
        settings.DATABASE_ROUTERS = [Router(read="other", write="other")]

    @pytest.mark.counts_statements
    def test_the_default_one_is_never_asked(self):
        fair = full_fair()
        with CaptureQueriesContext(connections["default"]) as run, receiving(nested_saved) as sent:
            response = send(FairSerializer, "patch", fair, mixed_payload(fair))
            assert names(response.data["labels"]) == ["one", "three", "four"]
            assert send(FairSerializer, "delete", fair).status_code == 204
        assert run.captured_queries == []
        assert [call["using"] for call in sent] == ["other", "other"]

    def test_the_transaction_is_on_that_database(self):
        fair = full_fair()
        data, before = mixed_payload(fair), fairground("other")
        data["booths"][1]["width"] = 101
        assert send(FairSerializer, "patch", fair, data).status_code == 400
        assert fairground("other") == before

    @pytest.mark.counts_statements
    def test_without_a_router_an_instance_stays_where_it_was_loaded(self, settings):
        fair = full_fair()
        data = mixed_payload(fair)
        settings.DATABASE_ROUTERS = []
        with CaptureQueriesContext(connections["default"]) as run:
            response = send(
                FairSerializer, "patch", fair, data, view={"queryset": Fair.objects.using("other")}
            )
        assert (response.data["name"], run.captured_queries) == ("Summer", [])


@pytest.mark.django_db(databases=["default", "replica"])
class TestStaleReplica:
    @pytest.fixture(autouse=True)
    def lagging(self, settings):
        """The replica has an old copy of the fair, a booth that is gone, and nothing else."""
        self.fair = full_fair()
        self.data = mixed_payload(self.fair)
        copy = Fair.objects.using("replica").create(pk=self.fair.pk, name="Winter")
        self.gone = Booth.objects.using("replica").create(pk=987_654, fair=copy, name="Gone")
        settings.DATABASE_ROUTERS = [Router(read="replica", write="default")]
        with CaptureQueriesContext(connections["replica"]) as self.asked:
            yield

    @pytest.mark.parametrize("query", ["", "dry_run=true"])
    @pytest.mark.parametrize("method", ["put", "patch", "delete"])
    def test_nothing_in_a_write_is_read_from_it(self, method, query):
        for row in (*self.data["booths"], *self.data["shows"]):
            row.setdefault("name", "Whole")
        response = send(FairSerializer, method, self.fair, self.data, query=query)
        assert response.status_code in (200, 204), response.data
        assert self.asked.captured_queries == []

    def test_nor_in_a_service_call(self):
        service = FairService()
        assert service.plan(self.data, self.fair.pk)
        fair = service.update(self.fair.pk, self.data)
        assert [booth.name for booth in fair.booths.all()] == ["one", "New"]
        fair.booths.all()[0].name = "Jam"
        service.persist(fair)
        service.save_many([{"id": fair.pk, "name": "Autumn"}, {"name": "New"}])
        service.delete(fair.pk)
        assert self.asked.captured_queries == []

    def test_a_new_root_can_be_edited_at_once(self):
        made = send(FairSerializer, "post", data={"name": "New", "booths": named("Jam")})
        assert names(made.data["booths"]) == ["Jam"]
        edited = send(FairSerializer, "patch", Fair(pk=made.data["id"]), {"name": "Newer"})
        assert (edited.status_code, names(edited.data["booths"])) == (200, ["Jam"])

    def test_an_instance_loaded_from_it_is_diffed_and_shown_from_the_primary(self):
        stale = Fair.objects.prefetch_related("booths").get()
        assert stale.name == "Winter"
        data = reply(FairSerializer, {"stewards": named("Gate")}, stale)
        assert (data["name"], names(data["booths"])) == ("Spring", ["one", "two"])
        assert column(Fair.objects.using("default"), "name") == ["Spring"]

    def test_related_fields_are_found_and_shown_from_the_primary(self):
        label = SlugRelatedField("name", queryset=Label.objects.all())
        serializer = nested(Fair, "name", "labels", booths=many(Booth, "name", label=label))
        key = Label.objects.using("default").first().pk
        data = {"name": "New", "labels": [key], "booths": [{"name": "Jam", "label": "two"}]}
        (made,) = send(serializer, "post", data=[data]).data
        assert (made["labels"], made["booths"][0]["label"]) == ([key], "two")
        assert self.asked.captured_queries == []

    def test_a_row_that_only_it_has_does_not_exist(self):
        response = send(FairSerializer, "patch", self.fair, {"boothsIds": [self.gone.pk]})
        assert codes(response.data) == {"boothsIds.0": "does_not_exist"}

    def test_plain_reads_still_use_it(self):
        data = send(FairSerializer, "get", self.fair).data
        assert (data["name"], names(data["booths"])) == ("Winter", ["Gone"])
