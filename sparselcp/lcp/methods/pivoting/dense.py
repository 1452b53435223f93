"""A small or dense problem: compiled principal pivots, and Lemke's method where they fail."""

from itertools import count

import numpy as np

from sparselcp.arrays import Dense, Table
from sparselcp.jit.kernel import Kernel
from sparselcp.jit.simd import SIMD_WIDTH
from sparselcp.lcp.methods.pivoting.compiled import Attempt, Call, Compiled
from sparselcp.lcp.methods.pivoting.kernels.batch import is_last_try, nth_try
from sparselcp.lcp.methods.pivoting.kernels.block_pivots import solve_by_active_sets
from sparselcp.lcp.methods.pivoting.kernels.dense_block import RIGHT_SIDES, SYSTEM_INTEGERS, SYSTEM_ROWS
from sparselcp.lcp.methods.pivoting.kernels.frame import (
    BAD_INPUT,
    FRAME_INTEGERS,
    FRAME_ROWS,
    SOLVED,
    Outcome,
    copy_if_dense,
)
from sparselcp.lcp.methods.pivoting.kernels.lemke_solve import solve_by_lemke
from sparselcp.lcp.methods.pivoting.kernels.tableau import TABLEAU_INTEGERS, TABLEAU_ROWS
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.thresholds import SMALL, SMALL_IF_DENSE

QUICK_EFFORT = 10**7  # pivots times n², on one path of the shortcut: a few milliseconds


def is_small(M: Matrix) -> bool:
    return M.has_entries and 0 < M.n <= (SMALL_IF_DENSE if M.is_dense else SMALL)


def suits_dense_inverse(M: Matrix) -> bool:
    """Whether one is cheaper to update than sparse factors."""
    return M.is_dense or is_small(M)


def work_arrays(n: int) -> tuple[Dense, Table]:
    """They hold the frame, Lemke's tableau and one block of M."""
    width = -(-(n + RIGHT_SIDES) // SIMD_WIDTH) * SIMD_WIDTH
    floats = FRAME_ROWS + (TABLEAU_ROWS + width) + (SYSTEM_ROWS + width)
    integers = FRAME_INTEGERS + TABLEAU_INTEGERS + SYSTEM_INTEGERS
    return np.zeros((floats, width)), np.empty((integers, width), np.int64)


class DensePivoting(Compiled):
    kernel: Kernel[..., Outcome] = solve_by_active_sets
    cold, effort = 1, QUICK_EFFORT
    reserves = *Compiled.reserves, solve_by_lemke, copy_if_dense

    def make_room(self, M: Matrix) -> None:
        if M.n > self.capacity:
            self.work_in(*work_arrays(M.n))
            self.capacity = self.floats.shape[1] - RIGHT_SIDES
            self.values = np.empty(min(self.capacity, SMALL_IF_DENSE) ** 2)  # room for a copy of the next M

    def adopted(self) -> Matrix:
        """The M of which `values` has been given a copy."""
        n = self.layout[0]
        return in_own_form(self.values[: n * n].reshape(n, n))

    def attempt(self, call: Call, first: Attempt | None = None) -> Attempt:
        best, first_path = super().attempt(call, first), self.cold if call[3] is None else 0
        tried, is_last, tries = (self.kernel, first_path), best[0][0] in (SOLVED, BAD_INPUT), count()
        while not is_last:
            is_lemke, path = nth_try(next(tries), first_path)
            if (kernel := solve_by_lemke if is_lemke else solve_by_active_sets, path) != tried:
                (verdict, residual, *_), _, _ = found = self.call(kernel, call, path, self.effort)
                if verdict == SOLVED:
                    self.kernel = kernel
                best = found if verdict == SOLVED or residual < best[0][1] else best
                is_last = is_last_try(verdict, path, is_lemke)
        return best
