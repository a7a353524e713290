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
    times: list[float] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return median(self.times)


#: The results for one workload at one size, by contender.
Case = dict[str, Result]


@dataclass(frozen=True)
class Growth:
    """One large request, in a process of its own."""

    statements: int
    seconds: float
    #: How far it raised the process's peak resident memory.
    added_bytes: int


@dataclass
class Run:
    """All that was measured on one database."""

    database: str
    version: str
    #: Both are by workload and size.
    cases: dict[tuple[str, int], Case] = field(default_factory=dict)
    growth: dict[tuple[str, int], Growth] = field(default_factory=dict)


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
