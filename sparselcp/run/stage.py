"""What a stage is: a generator that yields after each iteration, and returns why it gave up."""

from collections.abc import Callable, Generator
from enum import Enum, auto
from typing import Any, NamedTuple

from sparselcp.arrays import Vector
from sparselcp.lcp.certificates.accuracy import Misfit
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.state import Run, Step

# Work is counted in entries of M visited, so that runs repeat. An interior point run visits each about this often,
SWEEPS_PER_RUN = 2400.0
DENSE_WORK = 0.25  # and the dense part of its factors adds this times the cube of the separator.
FACTORIZATIONS_PER_RUN = 20

AT_REST = "the steps have come to rest short of the tolerance"  # an outcome that several stages have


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
    SHORTCUT = auto()  # may go first, if it won the last solve
    METHOD = auto()
    REDUCTION = auto()  # solves parts, which are not reduced in the same way again
    LAST_RESORT = auto()  # not worth its time on a part that is only a trial


Kinds = tuple[Kind, ...]
ALL_KINDS, FOR_TRIALS = tuple(Kind), (Kind.SHORTCUT, Kind.METHOD)


class Part(NamedTuple):
    """A stage's request that the driver solve another problem. The reply is why the run must stop, if it must."""

    run: Run
    kinds: Kinds  # of the stages that may try it
    whole_x: Callable[[Vector], Vector] = lambda x: x
    is_equivalent: bool = False  # then its claims are confirmed, and its stages reported, as the whole's are


Estimate = Callable[[Run, Misfit], float]
Steps = Generator[Step | Progress | Part, Any, str]


class Stage(NamedTuple):
    name: str
    steps: Callable[[Run], Steps]
    serves: Callable[[Run], bool] = lambda run: True
    kind: Kind = Kind.METHOD
    share: float = 0.0  # its budget, as a share of an interior point run
    effort: float = 0.0  # or as work. With neither, it ends by itself.
    needs_entries: bool = True
    is_free: bool = False  # it takes no iteration, so no limit forbids it
    finishes: bool = False  # it has factors, so it goes on from a solution to one that is right to rounding
    estimates: tuple[Estimate, ...] = ()  # its ways to the active block's condition number. With none, factors serve.
    is_patient: bool = False  # a witness is no answer while it runs, because it often converges in spite of one
