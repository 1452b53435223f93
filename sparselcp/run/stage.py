"""What a stage is: a generator that yields after each iteration, and returns why it gave up."""

from collections.abc import Callable, Generator
from enum import Enum, auto
from typing import Any, NamedTuple

from sparselcp.arrays import Vector
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.state import BaseRun, Finding, Step

# Work is counted in entries of M visited, so that runs repeat. An interior point run visits each about this often,
SWEEPS_PER_RUN = 2400.0
DENSE_WORK = 0.25  # and the dense part of its factors adds this times the cube of the separator.
FACTORIZATIONS_PER_RUN = 20

# Outcomes that several stages have.
AT_REST = "the steps have come to rest short of the tolerance"
UNSETTLED = "the active set did not settle"


def interior_point_work(M: Matrix, *, at_least: bool = False) -> float:
    """What a shortcut stands in for. `at_least` spares a search of M's graph."""
    return SWEEPS_PER_RUN * M.entries + (0.0 if at_least else DENSE_WORK * M.separator**3)


class Progress(NamedTuple):
    """A stage's report between iterations, from which the driver tells whether it will keep to its budget."""

    work: float  # since the stage began
    error: float = 0.0  # in any measure of the stage's own
    goal: float = 0.0  # the error at which x should pass; 0 for a search, which has no rate
    best_rate: float = 0.0  # the most by which theory lets log(error) fall for a unit of work; 0 if it does not say
    x: Vector | None = None  # what the next stages may start from, if this one is stopped


class Kind(Enum):
    START = auto()  # always goes first
    SHORTCUT = auto()  # may go next, if it won the last solve
    METHOD = auto()
    REDUCTION = auto()  # solves parts, which are not reduced in the same way again
    LAST_RESORT = auto()  # not worth its time on a part that is only a trial
    REVIEW = auto()  # a second look, after the others have ended the run


Kinds = tuple[Kind, ...]
SHORTCUTS = Kind.START, Kind.SHORTCUT
FOR_TRIALS = *SHORTCUTS, Kind.METHOD
ALL_KINDS = *FOR_TRIALS, Kind.REDUCTION, Kind.LAST_RESORT


class Part(NamedTuple):
    """A stage's request that the driver solve another problem. The reply is why the run must stop, if it must."""

    run: BaseRun
    kinds: Kinds  # of the stages that may try it
    whole_x: Callable[[Vector], Vector] = lambda x: x


Steps = Generator[Step | Progress | Part | Finding, Any, str]
