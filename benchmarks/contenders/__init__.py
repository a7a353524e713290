"""Each contender is a module with ``VIEWS``, by shape, and perhaps its own ``payload()``."""

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from benchmarks.workloads import Data, Request, Workload


@dataclass(frozen=True)
class Contender:
    name: str
    title: str
    #: What a peer is imported as. Its title is its name on PyPI.
    package: str | None = None

    @property
    def is_installed(self) -> bool:
        return self.package is None or find_spec(self.package) is not None

    def enters(self, workload: Workload, size: int) -> bool:
        is_too_slow = self.package is not None and size > workload.most_for_peers
        return workload.shape in self._module.VIEWS and not is_too_slow

    def view(self, workload: Workload) -> Any:
        return self._module.VIEWS[workload.shape]

    def payload(self, request: Request) -> Data:
        return self._module.payload(request) if hasattr(self._module, "payload") else request.data

    @property
    def _module(self) -> Any:
        return import_module(f"{__name__}.{self.name.replace('-', '_')}")


OURS = Contender("ours", "django-nested-crud")
BASELINE = Contender("baseline", "hand-written")
LIMIT = Contender("limit", "SQL and json alone")
PEERS = [
    Contender("writable-nested", "drf-writable-nested", "drf_writable_nested"),
    Contender("nested-model", "drf-nested-model-serializer", "drf_nested_model_serializer"),
    Contender("restql", "django-restql", "django_restql"),
]
CONTENDERS = {contender.name: contender for contender in (OURS, BASELINE, LIMIT, *PEERS)}
