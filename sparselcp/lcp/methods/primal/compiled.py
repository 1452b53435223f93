"""The primal method as one compiled call, for an H that is made of small blocks."""

import math
from typing import Any

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.kernels.frame import RESUME, UNFINISHED, WORK_DONE
from sparselcp.lcp.methods.compiled import FramedCall
from sparselcp.lcp.methods.primal.kernels.descent import iterate_in
from sparselcp.lcp.methods.primal.kernels.direction import KRYLOV_INTEGERS, KRYLOV_ROWS, krylov_in
from sparselcp.lcp.methods.primal.kernels.evidence import HARD
from sparselcp.lcp.methods.primal.kernels.solve import solve_primal
from sparselcp.lcp.state import Run
from sparselcp.linalg.kernels.factors import padded
from sparselcp.linalg.kernels.scaling import ROW_NORM
from sparselcp.linalg.matrices.factored import FactoredMatrix
from sparselcp.linalg.matrices.packing import aligned
from sparselcp.linalg.newton.choice import allows_kernels
from sparselcp.run.compiled import Attempt
from sparselcp.run.stage import AT_REST, Progress, Steps
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import SMALL, SMALL_IF_DENSE

CALL_WORK = 60_000_000  # entries. A call cannot be stopped, and this takes about 20 ms.
WIDE = 8  # with so many columns of J for each row, M is the smaller system
HEADROOM = 1.25  # so that the next contact needs no new arrays


class CompiledPrimal(FramedCall):
    """It keeps the last v, which starts the next problem with as many degrees of freedom."""

    kernel = solve_primal
    effort = CALL_WORK
    reserves = ()
    v: Vector
    _width = _cells = 0
    _last_v: Vector

    @staticmethod
    def suits(workspace: Workspace) -> bool:
        M = workspace.M.factored
        return M is not None and M.has_blocks and allows_kernels(workspace.backend, "dense") and suits_primal(M)

    def use(self, M: Any) -> None:
        if M.n > self.capacity or M.width != self._width or M.cells > self._cells:
            self.make_room(M)
        self._layout = M.packed

    def make_room(self, M: Any) -> None:
        self.capacity = padded(int(HEADROOM * max(M.n, M.m, SMALL // 2)))
        self._cells = int(HEADROOM * M.cells)
        shape = KRYLOV_ROWS + 2 * self._cells // self.capacity + 1, self.capacity
        self.work_in(aligned(math.prod(shape)).reshape(shape), np.zeros((KRYLOV_INTEGERS, self.capacity), np.int64))
        last_v = iterate_in(self._floats, self._integers, M.n, M.m).v
        last_v[:] = self._last_v if M.width == self._width else 0.0
        self._width = M.width
        self._last_v = last_v
        self.v = krylov_in(self._floats, self._integers, M.m, M.cells).velocity[0, : M.width]

    def steps(self, run: Run, begun: Attempt | None = None) -> Steps:
        (verdict, residual, *_), x = self.first_call(run, begun)
        work = 0
        try:
            while residual < np.inf:
                yield run.offer(x)
                if verdict != UNFINISHED:
                    break
                work += int(self.frame.notes[WORK_DONE])
                yield Progress(work)
                (verdict, residual, *_), x = self.call(self.kernel, run, x, RESUME, self.effort)
        finally:
            if not run.solved:  # v may then be far out
                self._last_v[:] = 0.0
        return AT_REST


def suits_primal(M: FactoredMatrix) -> bool:
    """Large piles of hard contacts are redundant, and take it several times the steps of an interior point method."""
    if not (M.n and M.m):
        return False
    if M.m > WIDE * max(M.n, SMALL) and M.n <= SMALL_IF_DENSE and M.has_blocks:  # as in least squares
        return False
    return M.is_one_block or 2 * int((HARD * M.gauges[ROW_NORM] > M.factors.R).sum()) <= M.n or M.formed is None
