"""The order in which a small problem is tried, and a loop that takes many through it."""

from sparselcp.arrays import Band, Dense, Mask, Table, Tolerances, Vector
from sparselcp.jit.compiler import allocating_kernel, inlined, inner, passes
from sparselcp.lcp.methods.pivoting.kernels.block_pivots import solve_by_active_sets
from sparselcp.lcp.methods.pivoting.kernels.frame import (
    BAD_INPUT,
    FRESH_GAUGES,
    HOLDS,
    SOLVED,
    UNFINISHED,
    Outcome,
    frame_in,
)
from sparselcp.lcp.methods.pivoting.kernels.lemke_solve import solve_by_lemke
from sparselcp.linalg.kernels.scaling import GAUGE_ROWS, fit_scales, scale_by_diagonal

QUICK_PATHS = 5  # the end of those that the shortcut follows: a game that needs more needs longer ones too

Given = tuple[Dense, Dense, Dense, Dense]  # q, the bounds and the start: a row for each problem, or one for all
# x, s, the residual, the gap, the condition number, and whether the problem is settled.
Answers = tuple[Dense, Dense, Vector, Vector, Vector, Mask]
Settings = tuple[Tolerances, int, int]  # with the first path, and the effort of each


@inlined
def nth_try(count: int, first_path: int) -> tuple[bool, int]:
    """Whether it is Lemke's, and its path: principal pivots come first, and then each of his paths in turn."""
    return count > 0, first_path + max(count - 1, 0)


@inlined
def is_last_try(verdict: int, path: int, is_lemke: bool) -> bool:
    """After a cold path that was too long, the others will be as long."""
    is_out = is_lemke and (path + 1 == QUICK_PATHS or (path > 0 and verdict == UNFINISHED))
    return is_out or verdict in (SOLVED, BAD_INPUT)


@passes(20)
@allocating_kernel
def solve_small_problems(
    matrices: Dense, gauges: Dense, given: Given, settings: Settings, floats: Dense, integers: Table, answers: Answers
) -> None:
    """`matrices` has each M as a row. If `gauges` is not empty, it belongs to the one M of all problems."""
    q, lower, upper, start = given
    x, s, residuals, gaps, conditions, is_settled = answers
    n, own_gauges = x.shape[1], floats[:GAUGE_ROWS]
    for row in range(len(gauges)):
        for j in range(n):
            own_gauges[row, j] = gauges[row, j]
    for k in range(len(x)):
        M = n, n, n, n, matrices[k % len(matrices)]
        if not len(gauges) and not scale_by_diagonal(M, n, own_gauges):
            fit_scales(M, n, own_gauges, n < 0)  # for a literal False, numba would compile it once more
        vectors = q[k], lower[k % len(lower)], upper[k % len(upper)], start[k % len(start)]
        outcome = _try_all(M, floats, integers, vectors, x[k], s[k], settings)
        verdict, residuals[k], gaps[k], suspicion, conditions[k] = outcome
        is_settled[k] = verdict == SOLVED and not suspicion > 1


@inner
def _try_all(
    M: Band, floats: Dense, integers: Table, vectors: tuple[Vector, ...], x: Vector, s: Vector, settings: Settings
) -> Outcome:
    (q, lower, upper, start), (tolerances, first_path, effort), count = vectors, settings, 0
    frame_in(floats, integers).notes[HOLDS] = FRESH_GAUGES
    while True:
        for j in range(len(x)):
            x[j], s[j] = start[j if len(start) > 1 else 0], q[j]
        is_lemke, path = nth_try(count, first_path)
        if is_lemke:
            outcome = solve_by_lemke(M, floats, integers, lower, upper, x, s, tolerances, path, effort)
        else:
            outcome = solve_by_active_sets(M, floats, integers, lower, upper, x, s, tolerances, path, effort)
        if is_last_try(outcome[0], path, is_lemke):
            return outcome
        count += 1
