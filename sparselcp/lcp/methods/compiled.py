"""Calling a kernel that solves and checks a whole LCP, in the form that `lcp.kernels.frame` describes."""

import weakref
from abc import abstractmethod
from typing import Any

from numpy import zeros

from sparselcp.arrays import Dense, Table, Tolerances, Vector
from sparselcp.jit.kernel import Kernel
from sparselcp.lcp.kernels.frame import COLD, FRESH_GAUGES, HOLDS, NOTHING, SOLVED, UNSCALED, WARM, Frame, frame_in
from sparselcp.lcp.methods.false_alarms import FalseAlarms
from sparselcp.lcp.state import Run
from sparselcp.linalg.kernels.scaling import fit_scales
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.compiled import Attempt, CompiledCall, Outcome
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import SMALL_IF_DENSE


class FramedCall(CompiledCall):
    """Its arrays only grow, so a size that changes at every step allocates nothing."""

    kernel: Kernel[..., Outcome]
    effort: int  # how much one call may do
    cold = COLD  # where it begins without a start
    # The other kernels that it may need. They are loaded at once, or some step of a control loop would wait for one.
    reserves: tuple[Kernel[..., Any], ...] = (fit_scales,)
    frame: Frame

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = weakref.ref(workspace)  # which keeps this
        self._layout: Any = None
        self.capacity = -1
        for kernel in self.kernel, *self.reserves:
            kernel.load()

    def use(self, M: Matrix) -> None:
        if M.layout is not self._layout:
            if M.n > self.capacity or M.is_banded:  # a band's needs go by its width too
                self.make_room(M)
            self._layout = M.layout
            self._notes[HOLDS] = NOTHING

    @abstractmethod
    def make_room(self, M: Matrix) -> None: ...

    def work_in(self, floats: Dense, integers: Table) -> None:
        self._floats = floats
        self._integers = integers
        self.frame = frame_in(floats, integers)
        self._notes = self.frame.notes.data  # a memoryview is quicker to write to

    def attempt(self, q: Vector, lower: Vector, upper: Vector, x0: Vector | None, tolerances: Tolerances) -> Attempt:
        x = zeros(len(q)) if x0 is None else x0.copy()
        s = q.copy()
        begin = self.cold if x0 is None else WARM
        outcome = self.kernel.entry(
            self._layout, self._floats, self._integers, lower, upper, x, s, tolerances, begin, self.effort
        )
        if outcome[0] == SOLVED:
            suspicion = outcome[3]
            return not (suspicion > 1 and self._own().keep(FalseAlarms).suspects(suspicion)), outcome, x, s
        # Scaling a large M takes long, so it is left to the driver, which has the clock.
        if outcome[0] == UNSCALED and len(q) <= SMALL_IF_DENSE:
            self._find_gauges(len(q))
            return self.attempt(q, lower, upper, x0, tolerances)
        return False, outcome, x, s

    def first_call(self, run: Run, begun: Attempt | None) -> tuple[Outcome, Vector]:
        self.use(run.problem.M)
        if begun is not None and begun[1][0] != UNSCALED:
            return begun[1], begun[2]
        return self.call(self.kernel, run, run.start, self.cold if run.start is None else WARM, self.effort)

    def call(
        self, kernel: Kernel[..., Outcome], run: Run, start: Vector | None, begin: int, effort: int
    ) -> tuple[Outcome, Vector]:
        M, q, lower, upper = run.problem
        x = zeros(M.n) if start is None else start.copy()
        arguments = self._layout, self._floats, self._integers, lower, upper, x, q.copy(), run.options.tolerances
        outcome = kernel(*arguments, begin, effort)
        if outcome[0] == UNSCALED:
            self._find_gauges(M.n)
            outcome = kernel(*arguments, begin, effort)
        return outcome, x

    def _find_gauges(self, n: int) -> None:
        """For a large M the other stages need them too."""
        if n > SMALL_IF_DENSE:
            self.frame.gauges[:, :n] = self._own().scaled.scaling.gauges
        else:
            fit_scales(self._layout, n, self.frame.gauges, False)
        self._notes[HOLDS] = FRESH_GAUGES

    def _own(self) -> Workspace:
        workspace = self._workspace()
        assert workspace is not None
        return workspace
