"""What a run is asked for, and what it finds. Both pass between processes."""

from dataclasses import dataclass, field
from statistics import median


@dataclass(frozen=True)
class Selection:
    workloads: list[str]
    contenders: list[str]
    #: None for each workload's own.
    sizes: list[int] | None
    rounds: int


@dataclass
class Result:
    """One contender on one workload at one size."""

    statements: int
    render_statements: int
    write_times: list[float] = field(default_factory=list)
    render_times: list[float] = field(default_factory=list)
    peak_bytes: int | None = None

    @property
    def write(self) -> float:
        return median(self.write_times)

    @property
    def render(self) -> float:
        return median(self.render_times)


@dataclass
class Run:
    """All that was measured on one database."""

    database: str
    version: str
    #: By workload and size, then by contender.
    cases: dict[tuple[str, int], dict[str, Result]] = field(default_factory=dict)


@dataclass(frozen=True)
class Import:
    """One call of save_many(), in a process of its own."""

    version: str
    parents: int
    seconds: float
    bytes_before: int
    peak_bytes: int


@dataclass(frozen=True)
class Updates:
    """The ways to update many rows, on one database."""

    version: str
    #: The other packages that took part.
    packages: list[str]
    seconds: dict[str, float]
