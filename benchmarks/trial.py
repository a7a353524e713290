"""One request to one contender: from the bytes of its JSON to those of the reply."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from django.db import connection
from django.db.models.signals import post_save
from django.test import RequestFactory

from benchmarks.app.models import Item
from benchmarks.contenders import Contender
from benchmarks.contenders.plain import shown
from benchmarks.rows import Expectation, WrongRowsError, in_order
from benchmarks.workloads import Workload

_TRANSACTION_CONTROL = ("BEGIN", "SAVEPOINT", "RELEASE")


class Trial:
    """Making it stores the rows and builds the request, which are not measured."""

    def __init__(self, contender: Contender, workload: Workload, size: int) -> None:
        self.who = f"{contender.title} ({workload.name}, {size:,} rows, {connection.display_name})"
        self.workload, self.request = workload, workload.arrange(size)
        self.view = contender.view(workload)
        body = json.dumps(contender.payload(self.request)) if self.request.data else ""
        self.http = RequestFactory().generic(self.request.method, "/", body, "application/json")
        self.heard: set[Any] = set()
        self.statements: list[str] = []

    def send(self) -> float:
        """Returns the seconds that it took."""
        route = {"pk": str(self.request.pk)} if self.request.pk else {}
        with self._receiver():
            start = perf_counter()
            self.response = self.view(self.http, **route)
            if hasattr(self.response, "render"):
                self.response.render()
            seconds = perf_counter() - start
        if self.response.status_code >= 300:
            raise WrongRowsError(f"{self.who} refused the request: {self.response.content[:300]}")
        return seconds

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Note the statements of the request sent within, and check its rows and its reply."""
        shape = self.workload.shape
        expectation = None if shape == "recipe" else Expectation(self.request)
        with connection.execute_wrapper(self._note):
            yield
        reply = json.loads(self.response.content)
        stored = in_order(shown(shape, reply["id"]))
        if expectation:
            expectation.verify(self.who, self.heard if self.workload.has_receiver else None)
        elif stored != in_order(self.request.data):
            raise WrongRowsError(f"{self.who} did not leave the recipe that was sent.")
        if in_order(reply) != stored:
            raise WrongRowsError(f"{self.who} did not reply with the rows that it left.")

    def _note(self, execute: Any, sql: Any, *args: Any) -> Any:
        if not str(sql).startswith(_TRANSACTION_CONTROL):
            self.statements.append(str(sql)[:400])
        return execute(sql, *args)

    @contextmanager
    def _receiver(self) -> Iterator[None]:
        if self.workload.has_receiver:
            post_save.connect(self._hear, Item)
        try:
            yield
        finally:
            post_save.disconnect(self._hear, Item)

    def _hear(self, instance: Item, **kwargs: Any) -> None:
        self.heard.add(instance.pk)
