"""Stage 2 for a small problem: active-set steps and the check, in one compiled call."""

import time
from typing import Any

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.certificates.solution import hides_in_rounding
from sparselcp.engine.messages import SOLVED
from sparselcp.kernels.dense import solve_small
from sparselcp.newton.choice import DENSE_SHARE, allows_dense_kernels
from sparselcp.problem import as_vector
from sparselcp.result import Record, Result, StageReport, Stats, Status
from sparselcp.run.state import Run, Steps
from sparselcp.run.workspace import Workspace

SMALL = 128
SMALL_IF_DENSE = 400  # with a fifth of its entries stored
NAME = "dense-active-set"
_FLOAT = np.dtype(np.float64)


def is_small(workspace: Workspace) -> bool:
    n = workspace.M.shape[0]
    return n <= (SMALL_IF_DENSE if workspace.M.nnz >= DENSE_SHARE * n * n else SMALL) and allows_dense_kernels(
        workspace.backend
    )


class SmallProblem:
    """The dense copy of M and the work arrays."""

    def __init__(self, workspace: Workspace) -> None:
        n = workspace.M.shape[0]
        self._matrix = workspace.rows, workspace.scaled.M.toarray(), workspace.gauges
        self._work = np.empty((3, n)), np.empty(n * (n + 1)), np.empty(2 * n, np.int64)

    def solve(self, q: Vector, lower: Vector, upper: Vector, x: Vector, s: Vector) -> tuple[float, float, float]:
        """Overwrite x, which holds the start, and s. Returns the residual, the growth and the gap."""
        return solve_small(*self._matrix, q, lower, upper, x, s, *self._work)

    def result(self, q: Any, lower: Vector, upper: Vector, x0: Any, tol: float, begin: float) -> Result | None:
        """The whole run, with no driver. None on anything but a plain success, which the full run then handles."""
        n = len(lower)
        q = q if _is_ready(q, n) else as_vector(q, n, "q")
        x = np.zeros(n) if x0 is None else x0.copy() if _is_ready(x0, n) else as_vector(x0, n, "x0")
        s = np.empty(n)
        residual, growth, gap = self.solve(q, lower, upper, x, s)
        if not residual <= tol or hides_in_rounding(growth, tol):
            return None
        seconds = time.perf_counter() - begin
        stats = Stats((StageReport(NAME, "solved", 1, seconds),), {}, seconds, 0.0)
        return Result(
            Status.SOLVED, SOLVED, x, s, residual, 1, 0.0, None, (Record(1, NAME, gap, 1.0, 0.0, residual),), stats
        )


def _is_ready(vector: Any, n: int) -> bool:
    """Whether the kernel can read this as it is. The kernel itself rejects values that are not finite."""
    return type(vector) is np.ndarray and vector.shape == (n,) and vector.dtype is _FLOAT and vector.flags.carray


def small_steps(run: Run) -> Steps:
    problem, x = run.problem, run.best.copy()
    residual, _, _ = run.workspace.remember(SmallProblem).solve(
        problem.q, problem.lower, problem.upper, x, np.empty_like(x)
    )
    if residual < np.inf:
        yield run.offer(x)
    return "the active set did not settle"
