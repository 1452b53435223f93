"""A stage that is one compiled call, its check included. A simulation's small steps then need no driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from sparselcp.arrays import Dense, Tolerances, Vector
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.stage import Steps
from sparselcp.run.workspace import Workspace

# A verdict, the residual, the gap, the suspicion that x rests on noise, and the active block's condition number.
Outcome = tuple[int, float, float, float, float]
Attempt = tuple[bool, Outcome, Vector, Vector]  # whether the problem is settled comes first, and x and s last
PieceSolver = Callable[[Dense, tuple[Dense, ...], tuple[Any, ...]], None]  # takes matrices, vectors and answers


class CompiledCall(ABC):
    """A workspace keeps it, so its work arrays last from one M to the next."""

    is_stateless = False  # no earlier problem changes its answer
    threads: int | None = None  # the most that it may use
    given: tuple[Any, ...] = ()  # what the kind of problem has beside M, q and the bounds
    v: Vector | None = None  # H⁻¹Jᵀx for the latest answer, if M is factored

    @abstractmethod
    def __init__(self, workspace: Workspace) -> None: ...

    @staticmethod
    @abstractmethod
    def suits(workspace: Workspace) -> bool: ...

    @abstractmethod
    def use(self, M: Matrix) -> None:
        """Get ready for the workspace's present M."""

    @abstractmethod
    def attempt(self, q: Vector, lower: Vector, upper: Vector, x0: Vector | None, tolerances: Tolerances) -> Attempt:
        """The vectors' values are unchecked, and bad ones leave it unsettled. A bound of length 1 holds for all."""

    @abstractmethod
    def steps(self, run: Any, begun: Attempt | None = None) -> Steps:
        """The same as a stage. It goes on from an attempt that has been made."""

    @staticmethod
    def for_batch(shared: Matrix | None, tolerances: Tolerances, has_start: bool) -> PieceSolver | None:
        """A loop over many problems, which any thread may run, if there is one."""
        return None
