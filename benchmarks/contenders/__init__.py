"""Each contender is a module with ``SERIALIZERS``, by shape, and perhaps its own ``payload()``."""

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from benchmarks.workloads import MEDIUM, Data, Request, Workload


@dataclass(frozen=True)
class Contender:
    name: str
    title: str
    #: What a peer is imported as. Its title is its name on PyPI.
    package: str | None = None
    #: Whether it can change one child without being sent the others.
    upserts: bool = True
    sends_signals: bool = True

    @property
    def is_peer(self) -> bool:
        return self.package is not None

    @property
    def is_installed(self) -> bool:
        return self.package is None or find_spec(self.package) is not None

    def enters(self, workload: Workload, size: int) -> bool:
        if workload.single:
            return self.upserts
        if workload.receiver and not self.sends_signals:
            return False
        return size <= MEDIUM or not self.is_peer

    def serializer_class(self, workload: Workload) -> Any:
        return self._module.SERIALIZERS[workload.shape]

    def payload(self, request: Request) -> Data:
        return self._module.payload(request) if hasattr(self._module, "payload") else request.data

    @property
    def _module(self) -> Any:
        return import_module(f"{__name__}.{self.name.replace('-', '_')}")


OURS = Contender("ours", "django-nested-crud")
BASELINE = Contender("baseline", "hand-tuned", sends_signals=False)
PEERS = [
    Contender("writable-nested", "drf-writable-nested", "drf_writable_nested", upserts=False),
    Contender(
        "nested-model", "drf-nested-model-serializer", "drf_nested_model_serializer", upserts=False
    ),
    Contender("restql", "django-restql", "django_restql"),
]
CONTENDERS = {contender.name: contender for contender in (OURS, BASELINE, *PEERS)}
