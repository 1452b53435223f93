"""A banded problem, for the compiled steps that `kernels.band` explains."""

import numpy as np

from sparselcp.lcp.kernels.frame import FRAME_INTEGERS, FRAME_ROWS, NOTES
from sparselcp.lcp.methods.compiled import FramedCall
from sparselcp.lcp.methods.pivoting.kernels.band import OWN_ROWS, solve_band
from sparselcp.lcp.state import Run
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.newton.choice import allows_kernels
from sparselcp.run.compiled import Attempt
from sparselcp.run.stage import UNSETTLED, Steps
from sparselcp.run.workspace import Workspace

WIDEST = 64  # diagonals on a side; beyond that, LAPACK's blocked factorisation is the faster
BAND_STEPS = 56  # they cost about half as much as an interior point run
# One call cannot be stopped, so it makes as many steps as take about 20 ms, though no fewer than most problems need.
CALL_WORK = 2e7
FEWEST_STEPS = 4
ROW_OVERHEAD = 40  # the work on a row, beside the square of its width


def steps_per_call(M: Matrix) -> int:
    step_work = M.n * ((sum(M.bandwidths) + 1) ** 2 + ROW_OVERHEAD)
    return min(max(int(CALL_WORK / step_work), FEWEST_STEPS), BAND_STEPS)


class BandPivoting(FramedCall):
    kernel = solve_band
    cold = 0  # it counts steps

    @staticmethod
    def suits(workspace: Workspace) -> bool:
        M = workspace.M
        return M.is_banded and max(M.bandwidths) <= WIDEST and allows_kernels(workspace.backend, "banded")

    def steps(self, run: Run, begun: Attempt | None = None) -> Steps:
        (_, residual, *_), x = self.first_call(run, begun)
        done = self.effort
        while residual < np.inf:
            yield run.offer(x)
            if run.solved or done >= BAND_STEPS:
                break
            (_, residual, *_), x = self.call(self.kernel, run, x, done, done + self.effort)
            done += self.effort
        return UNSETTLED

    def make_room(self, M: Matrix) -> None:
        rows = FRAME_ROWS + OWN_ROWS + max(M.bandwidths)
        self.effort = steps_per_call(M)
        if M.n > self.capacity or rows > len(self._floats):
            self.capacity = width = max(M.n, NOTES)
            self.work_in(np.zeros((rows, width)), np.ones((FRAME_INTEGERS + 1, width), np.int64))
