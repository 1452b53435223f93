"""A small problem: active-set steps and the check, in one compiled call."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.certificates.solution import hides_in_rounding
from sparselcp.inputs import as_vector
from sparselcp.kernels.dense import solve_small
from sparselcp.newton.choice import allows_dense_kernels
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace

SMALL = 128
SMALL_IF_DENSE = 400
NAME = "dense-active-set"
_FLOAT = np.dtype(np.float64)


def is_small(workspace: Workspace) -> bool:
    M = workspace.M
    return M.n <= (SMALL_IF_DENSE if M.is_dense else SMALL) and allows_dense_kernels(workspace.backend)


class WorkArrays:
    """They only grow, so that a problem whose size changes at every step allocates nothing."""

    def __init__(self, _: Workspace) -> None:
        self._n = -1

    def for_size(self, n: int) -> tuple[Any, ...]:
        if n > self._n:
            self._n, self._arrays = n, (np.empty((3, n)), np.empty(n * (n + 1)), np.empty(2 * n, np.int64))
        return self._arrays


def _kernel(workspace: Workspace) -> Callable[..., tuple[float, float, float]]:
    M, scaling = workspace.M, workspace.scaled.scaling
    M.write(A := np.empty((M.n, M.n)), scaling.row, scaling.column)
    return partial(solve_small, M.layout, A, scaling.gauges, *workspace.keep(WorkArrays).for_size(M.n))


def settle(
    workspace: Workspace, q: Any, lower: Vector, upper: Vector, x0: Any, tol: float
) -> tuple[Vector, Vector, float, float] | None:
    """x, s, the residual and the gap of a checked solution. None on anything but a plain success."""
    if not is_small(workspace):
        return None
    n = len(lower)
    q = q if _is_ready(q, n) else as_vector(q, n, "q")
    x = np.zeros(n) if x0 is None else x0.copy() if _is_ready(x0, n) else as_vector(x0, n, "x0")
    s = np.empty(n)
    residual, growth, gap = workspace.remember(_kernel)(q, lower, upper, x, s)
    return (x, s, residual, gap) if residual <= tol and not hides_in_rounding(growth, tol) else None


def _is_ready(vector: Any, n: int) -> bool:
    """Whether the kernel can read this as it is. The kernel itself rejects values that are not finite."""
    return type(vector) is np.ndarray and vector.shape == (n,) and vector.dtype is _FLOAT and vector.flags.carray


def small_steps(run: Run) -> Steps:
    (_, *vectors), x = run.problem, run.best.copy()
    residual, _, _ = run.workspace.remember(_kernel)(*vectors, x, np.empty_like(x))
    if residual < np.inf:
        yield run.offer(x)
    return "the active set did not settle"
