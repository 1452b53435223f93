"""What a run returns."""

from dataclasses import dataclass, fields
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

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


_SOLVED = Status.SOLVED  # looking up a member of an enum is slow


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
    # Only the paper's three methods have these.
    mu: float | None = None  # the mean product, or its target in a centring step of the paper
    proximity: float | None = None  # δ_a, δ_c, or the least product over the mean
    step: str | None = None  # "affine", "centring", "predictor" or "corrector"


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


class Details(NamedTuple):
    """The fields of a result that a simulation seldom reads."""

    message: str
    iterations: int
    kappa: float
    certificate: Certificate | None
    history: tuple[Record, ...]
    stats: Stats


class _Deferring:
    """Fills in a result's details when one is first read, since making them takes as long as a small solve."""

    __slots__ = ("_details",)
    _details: tuple[Any, ...]  # a function that makes them, then its arguments

    def _deferred(self, name: str) -> Any:
        if name not in Details._fields:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        make, *arguments = self._details
        details = make(*arguments)
        self._details = Details, *details
        value = getattr(details, name)
        setattr(self, name, value)
        return value

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {field.name: getattr(self, field.name) for field in fields(Result)}

    if not TYPE_CHECKING:  # or any misspelt field would pass the type checker
        __getattr__ = _deferred


@dataclass(slots=True, eq=False, repr=False)
class Result(_Deferring):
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
    labels: tuple[str, ...] | None = None  # the problem's, for the entries of x, s and the certificate
    v: Vector | None = None  # H⁻¹Jᵀx, if M is `Factored`

    @property
    def success(self) -> bool:
        """Whether x solves the problem."""
        return self.status is _SOLVED

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status.value!r}, n={len(self.x)}, residual={self.residual:.2g}, "
            f"iterations={self.iterations}, message={self.message!r})"
        )
