"""A banded problem: compiled active-set steps, which `kernels.band` explains."""

import numpy as np

from sparselcp.kernels.band import SIDE, WAY, solve_band
from sparselcp.kernels.frame import FRAME_ROWS, NOTES
from sparselcp.matrices.base import Matrix
from sparselcp.matrices.forms import BandedMatrix
from sparselcp.methods.pivoting.compiled import Compiled, call_for, offer_attempt
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run

WIDEST = 64  # diagonals on a side; beyond that, LAPACK's blocked factorisation is the faster
STEPS = 56  # they cost about half as much as an interior point run
QUICK = 3e6  # n times the square of the width, up to which all the steps go in one call
BATCH = 4  # steps in a call above that
GAVE_UP = "the active set did not settle"


def is_narrow(M: Matrix) -> bool:
    return isinstance(M, BandedMatrix) and max(M.bandwidths) <= WIDEST


def is_quick(M: Matrix) -> bool:
    return is_narrow(M) and M.n * (sum(M.bandwidths) + 1) ** 2 <= QUICK


class BandSteps(Compiled):
    name = "banded-active-set"
    kernel, cold, effort = staticmethod(solve_band), 0, STEPS

    def make_room(self, M: Matrix) -> None:
        rows = FRAME_ROWS + max(M.bandwidths)
        if M.n > self.capacity or rows > len(self.frame):
            self.frame, self.index, self.capacity = np.empty((rows, M.n)), np.ones((SIDE + 1, M.n), np.int64), M.n

    def unlearn(self) -> None:
        self.index[NOTES, WAY] = 1


def band_steps(run: Run) -> Steps:
    steps, x = run.workspace.keep(BandSteps), run.best
    if is_quick(run.problem.M):
        yield from offer_attempt(run, steps.attempt_for(run))
        return GAVE_UP
    steps.use(run.problem.M)
    for done in range(0, STEPS, BATCH):
        (_, residual, *_), x, _ = steps.call(solve_band, call_for(run, x), done, done + BATCH)
        if not residual < np.inf:
            break
        yield run.offer(x)
    return GAVE_UP
