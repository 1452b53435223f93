"""What a run returns."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sparselcp.arrays import Vector


class Status(StrEnum):
    """How a run ended. The first five are claims, each checked on the user's data."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    NOT_P0 = "not_p0"
    NOT_SUFFICIENT = "not_sufficient"
    KAPPA_EXCEEDED = "kappa_exceeded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, eq=False)
class Certificate:
    """The proof of a claim: z for `infeasible`, or a witness y for a claim about M."""

    vector: Vector
    transposed: bool = False  # the witness applies to Mᵀ
    kappa_max: float | None = None  # the bound that a `kappa_exceeded` witness exceeds


class Record(NamedTuple):
    """One iteration. A callback sees `x`, in the user's units; a history drops it."""

    iteration: int
    stage: str
    gap: float  # xᵀs, summed over both bounds
    theta: float  # the step length; 1 in stages that have none
    kappa: float
    residual: float
    x: Vector | None = None


class StageReport(NamedTuple):
    """One stage of a run, and why it ended."""

    name: str
    outcome: str
    iterations: int
    seconds: float


class Stats(NamedTuple):
    """Where the work went."""

    stages: tuple[StageReport, ...]
    factorizations: dict[str, int]  # by backend name
    seconds: float
    backend_seconds: float  # the part spent analysing, factorising and solving


@dataclass(slots=True, eq=False, repr=False)
class Result:
    """The end of a run. Without a solution, `x` is the best point found."""

    status: Status
    message: str
    x: Vector
    s: Vector
    residual: float
    iterations: int
    kappa: float  # a proven lower bound on the handicap of M
    certificate: Certificate | None
    history: tuple[Record, ...]
    stats: Stats

    @property
    def success(self) -> bool:
        """Whether x solves the problem."""
        return self.status is Status.SOLVED

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status.value!r}, n={len(self.x)}, residual={self.residual:.2g}, "
            f"iterations={self.iterations}, message={self.message!r})"
        )
