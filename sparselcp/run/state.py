"""The state of one solve, whatever the kind of problem: its best point, and what it may claim."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, Self, TypeVar

from sparselcp.arrays import Vector
from sparselcp.data.options import Options
from sparselcp.data.result import Certificate, Status
from sparselcp.run.limits import Limits
from sparselcp.run.problem import LCP
from sparselcp.run.workspace import Workspace


class Role(Enum):
    WHOLE = auto()  # the user's problem, or that restated. Its claims are confirmed, and its stages reported.
    PART = auto()  # a block or a trial, which is solved only to its residual
    CORRECTION = auto()  # part of a check, so its iterations are neither counted nor reported


class Step(NamedTuple):
    """What a stage yields after each iteration, in the user's units."""

    x: Vector
    residual: float
    gap: float
    theta: float = 1.0
    mu: float | None = None  # these three are a `Record`'s, from the paper's methods
    proximity: float | None = None
    kind: str | None = None
    is_last: bool = False  # if it solves the problem, further steps would not make it more accurate


@dataclass(frozen=True)
class Finding:
    """Something that a stage has learnt. It yields it, and later stages and the message may ask for it by its class."""


Found = TypeVar("Found", bound=Finding)


class Claim(NamedTuple):
    status: Status
    certificate: Certificate


class Proved(Exception):
    """Ends a run with a claim that has been checked on the user's data."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim


class BaseRun(ABC):
    """Stages offer their points to the run, which checks them on the user's data. They set none of its fields."""

    def __init__(
        self,
        problem: LCP,
        start: Vector | None,
        workspace: Workspace,
        options: Options,
        limits: Limits,
        role: Role = Role.WHOLE,
    ) -> None:
        self.problem = problem
        self.start = start
        self.workspace = workspace
        self.options = options
        self.limits = limits
        self.role = role
        self.best = problem.clipped(0.0 if start is None else start)
        self.guess: Vector | None = None  # where an iteration was stopped: near a solution, whatever its residual
        self.claim: Claim | None = None  # what the run ended with
        self.witness: Claim | None = None  # the strongest against M, which is returned if all else fails
        self.kappa = 0.0
        self.findings: dict[type[Finding], Any] = {}  # the latest of each class, as the driver files them

    @property
    @abstractmethod
    def solved(self) -> bool:
        """Whether the best point passes the test of its residual."""

    @property
    @abstractmethod
    def measured(self) -> Any:
        """The `s` and the `residual` of the best point."""

    @abstractmethod
    def offer(self, x: Vector) -> Step:
        """Put x in the box, keep it if it is the best so far, and describe it."""

    @property
    def status_without_claim(self) -> Status:
        """For when every stage has given up."""
        return Status.STALLED

    def found(self, kind: type[Found]) -> Found | None:
        return self.findings.get(kind)

    def part(self, problem: LCP, start: Vector | None, workspace: Workspace, **changes: Any) -> Self:
        """A block or a trial, with these changes of the options."""
        return type(self)(problem, start, workspace, self.options._replace(**changes), self.limits, Role.PART)

    def restated(self, problem: LCP, start: Vector | None, workspace: Workspace) -> Self:
        """An equivalent problem, which is solved in this one's place."""
        return type(self)(problem, start, workspace, self.options, self.limits, self.role)
