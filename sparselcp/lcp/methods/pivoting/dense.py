"""A small or dense problem: compiled principal pivots, and short Lemke paths where they fail."""

from typing import Any

import numpy as np

from sparselcp.arrays import Dense, Table, Tolerances
from sparselcp.jit.simd import SIMD_WIDTH
from sparselcp.lcp.kernels.elimination import RIGHT_SIDES
from sparselcp.lcp.kernels.frame import COLD, FRAME_INTEGERS, FRAME_ROWS, WARM
from sparselcp.lcp.methods.compiled import FramedCall
from sparselcp.lcp.methods.pivoting.kernels.dense_block import SYSTEM_INTEGERS, SYSTEM_ROWS
from sparselcp.lcp.methods.pivoting.kernels.small import SAVED_ROWS, solve_small, solve_small_problems
from sparselcp.lcp.methods.pivoting.kernels.tableau import TABLEAU_INTEGERS, TABLEAU_ROWS
from sparselcp.lcp.state import Run
from sparselcp.linalg.kernels.layout import copy_entries
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.linalg.newton.choice import allows_kernels
from sparselcp.run.compiled import Attempt, PieceSolver
from sparselcp.run.stage import UNSETTLED, Steps
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import DENSE_SHARE, SMALL, SMALL_IF_DENSE

QUICK_EFFORT = 10**7  # pivots times n², on one path of the shortcut: a few milliseconds


def is_small(M: Matrix) -> bool:
    return M.has_entries and 0 < M.n <= (SMALL_IF_DENSE if M.is_dense else SMALL)


def suits_dense_inverse(M: Matrix) -> bool:
    """Whether one is cheaper to update than sparse factors."""
    return M.is_dense or is_small(M)


def work_arrays(n: int) -> tuple[Dense, Table]:
    """They hold the frame, Lemke's tableau and one block of M."""
    width = -(-(n + RIGHT_SIDES) // SIMD_WIDTH) * SIMD_WIDTH
    floats = FRAME_ROWS + (TABLEAU_ROWS + width) + (SYSTEM_ROWS + width) + SAVED_ROWS
    integers = FRAME_INTEGERS + TABLEAU_INTEGERS + SYSTEM_INTEGERS
    return np.zeros((floats, width)), np.empty((integers, width), np.int64)


class DensePivoting(FramedCall):
    kernel = solve_small
    effort = QUICK_EFFORT
    reserves = *FramedCall.reserves, copy_entries
    is_stateless = True

    @staticmethod
    def suits(workspace: Workspace) -> bool:
        return is_small(workspace.M) and allows_kernels(workspace.backend, "dense")

    def make_room(self, M: Matrix) -> None:
        if M.n > self.capacity:
            self.work_in(*work_arrays(M.n))
            self.capacity = self._floats.shape[1] - RIGHT_SIDES

    def steps(self, run: Run, begun: Attempt | None = None) -> Steps:
        (_, residual, *_), x = self.first_call(run, begun)
        if residual < np.inf:
            yield run.offer(x)
        return UNSETTLED

    @staticmethod
    def for_batch(shared: Matrix | None, tolerances: Tolerances, has_start: bool) -> PieceSolver:
        gauges = equilibrate(shared).gauges if shared else np.empty((0, 0))
        settings = tolerances, WARM if has_start else COLD, QUICK_EFFORT

        def solve_piece(matrices: Dense, given: Any, answers: Any) -> None:
            n = given[0].shape[1]
            if n <= SMALL or np.count_nonzero(matrices) >= DENSE_SHARE * n * n:  # so large a problem has its own piece
                solve_small_problems(matrices, gauges, given, settings, *work_arrays(n), answers)

        return solve_piece
