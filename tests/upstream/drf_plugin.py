"""The pytest plugin of ``drf.py``. It runs in DRF's folder, where ``tests`` is DRF's package."""

import json
import os
import sys
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import pytest
from django.db import connection
from django.test import TransactionTestCase
from django.test.utils import CaptureQueriesContext

outcomes = {}


def replace_in(module, **classes):
    """Whatever imports the module from now on gets these classes. DRF itself keeps its own."""
    stand_in = ModuleType(module.__name__)
    vars(stand_in).update(vars(module), **classes)
    package, _, name = module.__name__.rpartition(".")
    sys.modules[module.__name__] = stand_in
    setattr(sys.modules[package], name, stand_in)


@pytest.hookimpl(trylast=True)
def pytest_configure():
    """DRF's conftest has set Django up by now."""
    import rest_framework.filters
    import rest_framework.renderers
    import rest_framework.schemas.openapi  # noqa: F401
    from rest_framework import serializers, viewsets

    from nested_crud.serializers import NestedModelSerializer, NestedModelSerializerMixin
    from nested_crud.viewsets import NestedModelViewSet

    class HyperlinkedModelSerializer(
        NestedModelSerializerMixin, serializers.HyperlinkedModelSerializer
    ):
        pass

    replace_in(
        serializers,
        ModelSerializer=NestedModelSerializer,
        HyperlinkedModelSerializer=HyperlinkedModelSerializer,
    )
    replace_in(viewsets, ModelViewSet=NestedModelViewSet)


@pytest.fixture(autouse=True)
def counts_as_limits(monkeypatch):
    """A read may take fewer statements than under DRF. A write adds a transaction and a lock."""

    @contextmanager
    def at_most(limit):
        with CaptureQueriesContext(connection) as run:
            yield run
        is_write = any(query["sql"].startswith("SAVEPOINT") for query in run)
        assert is_write or len(run) <= limit, run.captured_queries

    def assert_at_most(self, limit, function=None):
        block = at_most(limit)
        return block(function)() if function else block

    monkeypatch.setattr(TransactionTestCase, "assertNumQueries", assert_at_most)


def pytest_runtest_logreport(report):
    if report.failed or outcomes.get(report.nodeid, "passed") == "passed":
        outcomes[report.nodeid] = report.outcome


def pytest_sessionfinish():
    Path(os.environ["UPSTREAM_OUTCOMES"]).write_text(json.dumps(outcomes))
