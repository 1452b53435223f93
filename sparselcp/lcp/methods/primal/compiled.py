"""The primal method as one compiled call, for an H that is made of small blocks."""

import math

import numpy as np
from numpy import ndarray

from sparselcp.arrays import Packed, Vector
from sparselcp.data.checks import FLOAT
from sparselcp.data.factored import Factored
from sparselcp.lcp.methods.pivoting.compiled import Compiled, call_for
from sparselcp.lcp.methods.pivoting.kernels.frame import UNFINISHED
from sparselcp.lcp.methods.primal.kernels.descent import iterate_in
from sparselcp.lcp.methods.primal.kernels.direction import KRYLOV_INTEGERS, KRYLOV_ROWS, krylov_in
from sparselcp.lcp.methods.primal.kernels.evidence import HARD
from sparselcp.lcp.methods.primal.kernels.solve import WORK_DONE, solve_primal
from sparselcp.linalg.kernels.factors import CELLS, padded, take_dense
from sparselcp.linalg.kernels.scaling import ROW_NORM
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.factored import FactoredMatrix
from sparselcp.linalg.matrices.packing import aligned, dense_room
from sparselcp.run.stage import AT_REST, Progress, Steps
from sparselcp.run.state import Run
from sparselcp.thresholds import SMALL

CALL_WORK = 60_000_000  # entries. A call cannot be stopped, and this takes about 20 ms.
HEADROOM = 1.25  # so that the next contact needs no new arrays


class CompiledPrimal(Compiled):
    """It keeps the last v, which starts the next problem with as many degrees of freedom."""

    name, kernel, cold, effort, reserves = "primal", solve_primal, 0, CALL_WORK, ()
    _width = _cells = 0
    _is_one_block = False
    _last_v: Vector
    _spares: tuple[Packed, ...] = ()  # two, so that bad factors leave the last good ones whole
    v: Vector  # H⁻¹Jᵀx for the latest answer

    def make_room(self, M: Matrix) -> None:
        assert isinstance(M, FactoredMatrix)
        cells = M.packed[1].item(CELLS)
        if M.n <= self.capacity and M.width == self._width and cells <= self._cells:
            return
        self.capacity, self._cells = padded(int(HEADROOM * max(M.n, M.m, SMALL // 2))), int(HEADROOM * cells)
        shape = KRYLOV_ROWS + 2 * self._cells // self.capacity + 1, self.capacity
        self.work_in(aligned(math.prod(shape)).reshape(shape), np.zeros((KRYLOV_INTEGERS, self.capacity), np.int64))
        last_v = iterate_in(self.floats, self.integers, M.n, M.m).v
        last_v[:] = self._last_v if M.width == self._width else 0.0
        self._width, self._last_v, self._spares = M.width, last_v, ()
        self.v = krylov_in(self.floats, self.integers, M.m, cells).velocity[0, : M.width]

    def use(self, M: Matrix) -> None:
        assert isinstance(M, FactoredMatrix)
        self.make_room(M)
        self.M, self.layout = M, M.packed
        self._is_one_block = M.is_one_block

    def adopt(self, M: Factored) -> int:
        """Take full arrays of the last width with no new objects, which cost as much as a small solve.

        Returns n, or 0 if they are anything else.
        """
        J, H, R = M.J, M.H, M.R
        if not (type(J) is type(H) is type(R) is ndarray and J.dtype is H.dtype is R.dtype is FLOAT):
            return 0
        if not (J.ndim == H.ndim == 2 and R.ndim == 1 and 0 < len(J) == len(R) <= self.capacity):
            return 0
        if not (len(H) == self._width and self._is_one_block):
            return 0
        if not self._spares:
            self._spares = dense_room(self.capacity, len(H)), dense_room(self.capacity, len(H))
        packed, other = self._spares
        if take_dense.entry(packed, J, H, R)[0]:
            return 0
        self.M, self.layout, self._spares = None, packed, (other, packed)
        return len(R)

    def adopted(self) -> Matrix:
        return FactoredMatrix((self.layout[0].copy(), self.layout[1].copy()), self._width)

    def forget(self) -> None:
        """After a failure, v may be far out."""
        self._last_v[:] = 0.0


def suits_primal(M: Matrix) -> bool:
    """Large piles of hard contacts are redundant, and take it several times the steps of an interior point method."""
    if not (isinstance(M, FactoredMatrix) and M.n and M.m):
        return False
    return M.is_one_block or 2 * int((HARD * M.gauges[ROW_NORM] > M.factors.R).sum()) <= M.n or M.formed is None


def compiled_primal(run: Run) -> Steps:
    primal, work = run.workspace.keep(CompiledPrimal), 0
    (verdict, residual, *_), x, _ = primal.attempt_for(run)
    try:
        while residual < np.inf:
            yield run.offer(x)
            if verdict != UNFINISHED:
                break
            yield Progress(work := work + int(primal.frame.notes[WORK_DONE]))
            (verdict, residual, *_), x, _ = primal.call(primal.kernel, call_for(run, x), 1, primal.effort)
    finally:
        if not run.solved:
            primal.forget()
    return AT_REST
