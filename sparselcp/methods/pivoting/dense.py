"""A small or dense problem: compiled active-set steps, and Lemke's method where they fail."""

import numpy as np

from sparselcp.arrays import Dense, Table
from sparselcp.kernels.active_set import solve_by_active_sets
from sparselcp.kernels.frame import BAD_INPUT, HOLDS, NOTES, NOTHING, SOLVED, UNFINISHED
from sparselcp.kernels.lanes import LANES
from sparselcp.kernels.lemke_solve import PIVOTS_PER_ROW, RESUME, most_pivots, solve_by_lemke
from sparselcp.kernels.tableau import INDEX_ROWS, INVERSE
from sparselcp.matrices.base import Matrix
from sparselcp.methods.pivoting.compiled import Attempt, Call, Compiled, call_for, offer_attempt
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run

SMALL, SMALL_IF_DENSE = 128, 400  # unknowns
QUICK_PATHS, PATHS = 5, 16  # as a shortcut, and as a last resort
QUICK_EFFORT, BATCH, EFFORT = 10**7, 10**8, 2 * 10**10  # pivots times n²: of a quick path, between reports, and in all


def is_small(M: Matrix) -> bool:
    return 0 < M.n <= (SMALL_IF_DENSE if M.is_dense else SMALL)


def suits(M: Matrix) -> bool:
    """Whether a dense inverse is cheaper to update than sparse factors."""
    return M.is_dense or is_small(M)


def work_space(n: int) -> tuple[Dense, Table]:
    """A frame and an index."""
    width = (n // LANES + 1) * LANES
    return np.zeros((INVERSE + width, width)), np.empty((INDEX_ROWS, width), np.int64)


class DensePivoting(Compiled):
    name = "dense-pivoting"
    kernel, cold, effort = staticmethod(solve_by_active_sets), 1, QUICK_EFFORT

    def make_room(self, M: Matrix) -> None:
        if M.n > self.capacity:
            self.frame, self.index = work_space(M.n)
            self.capacity = self.frame.shape[1] - 1
            self.values = np.empty(min(self.capacity, SMALL_IF_DENSE) ** 2)  # room for a copy of the next M

    def unlearn(self) -> None:
        self.prefer(solve_by_active_sets)
        self.index[NOTES, HOLDS] = NOTHING

    def attempt(self, call: Call, first: Attempt | None = None) -> Attempt:
        best, tried = super().attempt(call, first), self.kernel
        start = self.cold if call[3] is None else 0
        tries = [(solve_by_active_sets, start), *((solve_by_lemke, path) for path in range(start, QUICK_PATHS))]
        for kernel, path in (each for each in tries if each != (tried, start)):
            if best[0][0] in (SOLVED, BAD_INPUT):
                break
            (verdict, residual, *_), _, _ = found = self.call(kernel, call, path, self.effort)
            if verdict == SOLVED:
                self.prefer(kernel)
            best = found if verdict == SOLVED or residual < best[0][1] else best
            if path and verdict == UNFINISHED:  # the other paths will be as long
                break
        return best


def shortcut(run: Run) -> Steps:
    yield from offer_attempt(run, run.workspace.keep(DensePivoting).attempt_for(run))
    return "no path led to a solution"


def dense_paths(run: Run) -> Steps:
    """More paths, and longer ones."""
    pivoting, n, call = run.workspace.keep(DensePivoting), run.problem.n, call_for(run, None)
    pivoting.use(run.problem.M)
    batch, spent = most_pivots(n, BATCH), 0
    for path in range(1, PATHS):
        for count in range(PIVOTS_PER_ROW[1] * n // batch):
            (verdict, *_), x, _ = pivoting.call(solve_by_lemke, call, RESUME if count else path, BATCH)
            yield run.offer(x)
            if verdict != UNFINISHED:
                break
            if (spent := spent + batch * n * n) > EFFORT:
                return "the default effort is spent"
    return "every path ended on a ray or was too long"
