"""Calling a kernel that solves and checks a whole problem, on work arrays that last from one M to the next."""

import weakref
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from sparselcp.arrays import Dense, Table, Tolerances, Vector
from sparselcp.jit.kernel import Kernel
from sparselcp.lcp.methods.pivoting.kernels.frame import (
    FRESH_GAUGES,
    HOLDS,
    NOTHING,
    UNSCALED,
    Frame,
    Outcome,
    frame_in,
)
from sparselcp.linalg.kernels.scaling import fit_scales
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import SMALL_IF_DENSE

Call = tuple[Vector, Vector, Vector, Vector | None, Tolerances]  # q, lower, upper and x0 come first
Attempt = tuple[Outcome, Vector, Vector]  # with x and s


class Compiled(ABC):
    """A stage that needs no driver. Its arrays only grow, so a size that changes at every step allocates nothing."""

    name = "pivoting"  # of its row in the table
    v: Vector | None = None
    layout: Any  # a `Layout`, or `Packed` factors
    floats: Dense
    integers: Table
    frame: Frame  # named parts of those two
    # The call to try first: the kernel that won last, where it begins without a start, and how much it may do.
    kernel: Kernel[..., Outcome]
    cold: int
    effort: int
    # The other kernels that it may call. They are loaded at once, or some step of a control loop would wait for one.
    reserves: tuple[Kernel[..., Any], ...] = (fit_scales,)

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = weakref.ref(workspace)  # which keeps this
        self.M: Matrix | None = None  # whose layout is in use, unless that is a copy
        self.capacity = -1
        for kernel in self.kernel, *self.reserves:
            kernel.load()

    def use(self, M: Matrix) -> None:
        if M is not self.M:
            self.make_room(M)
            self.M, self.layout, self.frame.notes[HOLDS] = M, M.layout, NOTHING

    @abstractmethod
    def make_room(self, M: Matrix) -> None: ...

    def work_in(self, floats: Dense, integers: Table) -> None:
        self.floats, self.integers, self.frame = floats, integers, frame_in(floats, integers)

    def attempt(self, call: Call, first: Attempt | None = None) -> Attempt:
        """The first answer that is plainly a solution, or else the best. The first call may have been made."""
        if first is None or first[0][0] == UNSCALED:
            return self.call(self.kernel, call, self.cold if call[3] is None else 0, self.effort)
        return first

    def attempt_for(self, run: Run) -> Attempt:
        """The same for a run, unless the engine has already made the attempt."""
        found, run.head_start = run.head_start, None
        self.use(run.problem.M)
        return found or self.attempt(call_for(run, run.start))

    def call(self, kernel: Kernel[..., Outcome], call: Call, begin: int, effort: int) -> Attempt:
        q, lower, upper, x0, tolerances = call
        x, s = np.zeros(len(q)) if x0 is None else x0.copy(), q.copy()
        arguments = self.layout, self.floats, self.integers, lower, upper, x, s, tolerances, begin, effort
        if (outcome := kernel(*arguments))[0] == UNSCALED:
            self._find_gauges(len(q))
            outcome = kernel(*arguments)
        return outcome, x, s

    def _find_gauges(self, n: int) -> None:
        """For a large M that takes long, so the result is shared with the other stages."""
        if n > SMALL_IF_DENSE and (workspace := self._workspace()) and workspace.M is self.M:
            self.frame.gauges[:, :n] = workspace.scaled.scaling.gauges
        else:
            fit_scales(self.layout, n, self.frame.gauges, False)
        self.frame.notes[HOLDS] = FRESH_GAUGES


def call_for(run: Run, start: Vector | None) -> Call:
    return run.problem.q, run.problem.lower, run.problem.upper, start, run.options.tolerances
