"""Many small problems in one loop. Each gets the tries, and the check, of a single solve."""

import numpy as np

from sparselcp.arrays import Band, Dense, Mask, Table, Vector
from sparselcp.kernels.active_set import solve_by_active_sets
from sparselcp.kernels.compiler import inner, kernel
from sparselcp.kernels.frame import FRESH_GAUGES, HOLDS, NOTES, SOLVED, UNFINISHED, Outcome
from sparselcp.kernels.lemke_solve import solve_by_lemke
from sparselcp.kernels.scaling import fit_scales, scale_by_diagonal

Given = tuple[Dense, Dense, Dense, Dense]  # q, the bounds and the start: a row for each problem, or one for all
# x, s, the residual, the gap, the condition number, and whether the problem is settled.
Answers = tuple[Dense, Dense, Vector, Vector, Vector, Mask]
Settings = tuple[float, float, int, int, int]  # tol, atol, the first path, the end of the paths, the effort of each


@kernel
def solve_stack(
    matrices: Dense, gauges: Dense, given: Given, settings: Settings, frame: Dense, index: Table, answers: Answers
) -> None:
    """`matrices` has each M as a row. If `gauges` is not empty, it belongs to the one M of all problems."""
    q, lower, upper, start = given
    x, s, residuals, gaps, conditions, is_settled = answers
    n = x.shape[1]
    for row in range(len(gauges)):
        for j in range(n):
            frame[row, j] = gauges[row, j]
    for k in range(len(x)):
        M = n, n, n, n, matrices[k % len(matrices)]
        if not len(gauges) and not scale_by_diagonal(M, n, frame):
            fit_scales(M, n, frame, n < 0)  # for a literal False, numba would compile it once more
        index[NOTES, HOLDS] = FRESH_GAUGES
        vectors = q[k], lower[k % len(lower)], upper[k % len(upper)], start[k % len(start)]
        outcome = _try_paths(M, frame, index, vectors, x[k], s[k], settings)
        verdict, residuals[k], gaps[k], suspicion, conditions[k] = outcome
        is_settled[k] = verdict == SOLVED and not suspicion > 1


@inner
def _try_paths(
    M: Band, frame: Dense, index: Table, vectors: tuple[Vector, ...], x: Vector, s: Vector, settings: Settings
) -> Outcome:
    q, lower, upper, start = vectors
    tol, atol, first, end, effort = settings
    outcome = 0, np.inf, 0.0, 0.0, 0.0
    for path in range(first - 1, end):
        for j in range(len(x)):
            x[j], s[j] = start[j if len(start) > 1 else 0], q[j]
        if path < first:
            outcome = solve_by_active_sets(M, frame, index, lower, upper, x, s, tol, atol, first, effort)
        else:
            outcome = solve_by_lemke(M, frame, index, lower, upper, x, s, tol, atol, path, effort)
        if outcome[0] == SOLVED or (path > 0 and outcome[0] == UNFINISHED):
            break
    return outcome
