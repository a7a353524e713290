"""One serializer for a whole fair, and ways to reach it as a client does."""

import json
import os
from contextlib import contextmanager

import pytest
from django.apps import apps
from django.db import connections, transaction
from hypothesis import HealthCheck, settings
from rest_framework.test import APIRequestFactory, force_authenticate

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from nested_crud.viewsets import NestedModelViewSet
from tests.guarantees.app import models as m
from tests.helpers import many, nested, one


def commits(*databases):
    """Mark a test whose transactions are real."""
    return pytest.mark.django_db(
        transaction=True,
        available_apps=["tests.guarantees.app"],
        databases=["default", *databases],
    )


def seeded(examples):
    """The same examples on every run. ``EXAMPLES`` in the environment asks for more of them."""
    return settings(
        max_examples=int(os.environ.get("EXAMPLES", examples)),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def fair_serializer(meta=None, **relations):
    booth = ("name", "width", "kind", "rent", "rating", "opens", "lit", "details", "sign", "label")
    return nested(
        m.Fair,
        "name",
        "version",
        "details",
        "poster",
        organiser=one(m.Organiser, "name"),
        labels=many(m.Label, "name", "colour", "number"),
        booths=many(m.Booth, *booth, wares=many(m.Ware, "name", "picture")),
        stewards=many(m.Steward, "name"),
        shows=many(m.Show, "name", "slot"),
        notices=many(m.Notice, "name"),
        badges=many(m.Badge, "name"),
        relations={"labels": Relation(match_on="name"), **relations},
        meta=meta,
    )


FairSerializer = fair_serializer()


class FairService(NestedServiceMixin):
    serializer_class = FairSerializer
    version_field = "version"


ACTIONS = {
    "get": "retrieve",
    "post": "create",
    "put": "update",
    "patch": "partial_update",
    "delete": "destroy",
}


def send(serializer, method, row=None, data=None, *, query="", user=None, view=None, **encoding):
    """The rendered response of a ``NestedModelViewSet``. `view` holds attributes for it."""
    attributes = {
        "serializer_class": serializer,
        "queryset": serializer.Meta.model._default_manager.all(),
        **(view or {}),
    }
    viewset = type("ViewSet", (NestedModelViewSet,), attributes)
    if not encoding and data is not None:
        # DRF's renderer would refuse some of what a client can send.
        data, encoding = json.dumps(data), {"content_type": "application/json"}
    factory = APIRequestFactory()
    if isinstance(data, bytes):
        request = factory.generic(method.upper(), f"/?{query}", data, **encoding)
    else:
        request = getattr(factory, method)(f"/?{query}", data, **encoding)
    force_authenticate(request, user)
    try:
        key = {} if row is None else {"pk": str(row.pk)}
        return viewset.as_view({method: ACTIONS[method]})(request, **key).render()
    finally:
        request.close()


def named(*names):
    return [{"name": name} for name in names]


def fairground(db="default"):
    """Every row of this app, junction tables included."""
    models = apps.get_app_config("guarantees").get_models(include_auto_created=True)
    return {
        model.__name__: list(model._base_manager.using(db).order_by("pk").values())
        for model in models
    }


def without_keys(data):
    """A reply, less what differs between two writes of one payload."""
    if isinstance(data, dict):
        return {key: without_keys(value) for key, value in data.items() if key != "id"}
    return [without_keys(item) for item in data] if isinstance(data, list) else data


@contextmanager
def before_statement(act, db="default"):
    """Call `act` with the SQL of each statement that this thread is about to run."""

    def wrapper(execute, sql, params, many, context):
        if not sql.startswith(("BEGIN", "SAVEPOINT", "RELEASE", "ROLLBACK")):
            act(sql)
        return execute(sql, params, many, context)

    with connections[db].execute_wrapper(wrapper):
        yield


def full_fair(prefix=""):
    """A fair with two rows in every list."""
    fair = m.Fair.objects.create(name="Spring", organiser=m.Organiser.objects.create(name="Guild"))
    for slot, name in enumerate((f"{prefix}one", f"{prefix}two")):
        fair.labels.create(name=name)
        fair.booths.create(name=name).wares.create(name=name)
        fair.stewards.create(name=name)
        fair.shows.create(name=name, slot=slot)
        fair.notices.create(name=name)
        fair.badges.create(name=name)
    return fair


def mixed_payload(fair):
    """Creates, edits, links, unlinks, swaps, soft-deletes and deletes rows of a full fair."""
    booth, first, second = fair.booths.first(), *fair.shows.all()
    return {
        "name": "Summer",
        "organiser": {"name": "Council"},
        "labels": [{"name": "one", "colour": "red"}, *named("three", "four")],
        "booths": [
            {"id": booth.pk, "width": 3, "wares": named("Jam", "Tea")},
            {"name": "New", "label": fair.labels.first().pk, "wares": named("Kite")},
        ],
        "stewards": [{"id": fair.stewards.first().pk, "name": "Gate"}, *named("Lawn")],
        "shows": [{"id": first.pk, "slot": second.slot}, {"id": second.pk, "slot": first.slot}],
        "notices": named("Rain"),
        "badges": {"upsert": named("Press"), "remove": [str(fair.badges.first().pk)]},
    }
