"""A banded problem, for the compiled steps that `kernels.band` explains."""

import numpy as np

from sparselcp.lcp.methods.pivoting.compiled import Compiled
from sparselcp.lcp.methods.pivoting.kernels.band import solve_band
from sparselcp.lcp.methods.pivoting.kernels.frame import FRAME_INTEGERS, FRAME_ROWS, NOTES
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.forms import BandedMatrix

WIDEST = 64  # diagonals on a side; beyond that, LAPACK's blocked factorisation is the faster
BAND_STEPS = 56  # they cost about half as much as an interior point run
# One call cannot be stopped, so it makes as many steps as take about 20 ms, though no fewer than most problems need.
CALL_WORK, FEWEST_STEPS = 2e7, 4
ROW_OVERHEAD = 40  # the work on a row, beside the square of its width


def is_narrow(M: Matrix) -> bool:
    return isinstance(M, BandedMatrix) and max(M.bandwidths) <= WIDEST


class BandPivoting(Compiled):
    kernel, cold = solve_band, 0

    def make_room(self, M: Matrix) -> None:
        rows, step_work = FRAME_ROWS + 1 + max(M.bandwidths), M.n * ((sum(M.bandwidths) + 1) ** 2 + ROW_OVERHEAD)
        self.effort = min(max(int(CALL_WORK / step_work), FEWEST_STEPS), BAND_STEPS)
        if M.n > self.capacity or rows > len(self.floats):
            self.capacity = width = max(M.n, NOTES)
            self.work_in(np.empty((rows, width)), np.ones((FRAME_INTEGERS + 1, width), np.int64))
