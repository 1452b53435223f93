"""A small problem in one call: principal pivots, then Lemke's short paths. And a loop that takes many through it."""

from sparselcp.arrays import Band, Dense, Mask, Table, Tolerances, Vector
from sparselcp.jit.compiler import allocating_kernel, inlined, kernel, passes
from sparselcp.lcp.kernels.frame import BAD_INPUT, FRESH_GAUGES, HOLDS, SOLVED, UNFINISHED, UNSCALED, Outcome
from sparselcp.lcp.methods.pivoting.kernels.block_pivots import solve_by_active_sets
from sparselcp.lcp.methods.pivoting.kernels.lemke_solve import solve_by_lemke
from sparselcp.linalg.kernels.scaling import GAUGE_ROWS, fit_scales, scale_by_diagonal

QUICK_PATHS = 5  # the end of those that the shortcut follows: a game that needs more needs longer ones too
SAVED_ROWS = 3  # the last of the work array: the start, q and the best x

Given = tuple[Dense, Dense, Dense, Dense]  # q, the bounds and the start: a row for each problem, or one for all
# x, s, the residual, the gap, the condition number, and whether the problem is settled.
Answers = tuple[Dense, Dense, Vector, Vector, Vector, Mask]
Settings = tuple[Tolerances, int, int]  # with the first path, and the effort of each


@inlined
def _copy(source: Vector, target: Vector, n: int) -> None:
    for i in range(n):
        target[i] = source[i]


@inlined
def _is_final(outcome: Outcome) -> bool:
    return outcome[0] == SOLVED or outcome[0] == UNSCALED or outcome[0] == BAD_INPUT


@passes(10)
@kernel
def solve_small(
    M: Band, floats: Dense, integers: Table, lower: Vector, upper: Vector, x: Vector, s: Vector,
    tolerances: Tolerances, first_path: int, effort: int,
) -> Outcome:  # fmt: skip
    """A whole solve, as `frame` describes. If no try solves the problem, x is the best point of them all."""
    n = len(x)
    start = floats[-3]
    q = floats[-2]
    best_x = floats[-1]
    _copy(x, start, n)
    _copy(s, q, n)
    best = solve_by_active_sets(M, floats, integers, lower, upper, x, s, tolerances, first_path)
    if _is_final(best):
        return best
    _copy(x, best_x, n)
    for path in range(first_path, QUICK_PATHS):
        _copy(start, x, n)
        _copy(q, s, n)
        outcome = solve_by_lemke(M, floats, integers, lower, upper, x, s, tolerances, path, effort)
        if _is_final(outcome):
            return outcome
        if outcome[1] < best[1]:
            best = outcome
            _copy(x, best_x, n)
        if path > 0 and outcome[0] == UNFINISHED:  # the other cold paths will be as long
            break
    _copy(best_x, x, n)
    return best


@passes(20)
@allocating_kernel
def solve_small_problems(
    matrices: Dense, gauges: Dense, given: Given, settings: Settings, floats: Dense, integers: Table, answers: Answers
) -> None:
    """`matrices` has each M as a row. If `gauges` is not empty, it belongs to the one M of all problems."""
    q, lower, upper, start = given
    x, s, residuals, gaps, conditions, is_settled = answers
    tolerances, first_path, effort = settings
    n = x.shape[1]
    own_gauges = floats[:GAUGE_ROWS]
    notes = integers[0]
    for row in range(len(gauges)):
        _copy(gauges[row], own_gauges[row], n)
    for k in range(len(x)):
        M = n, n, n, n, matrices[k % len(matrices)]
        if not len(gauges) and not scale_by_diagonal(M, n, own_gauges):
            fit_scales(M, n, own_gauges, n < 0)  # for a literal False, numba would compile it once more
        notes[HOLDS] = FRESH_GAUGES
        for j in range(n):
            x[k, j] = start[k % len(start), j if start.shape[1] > 1 else 0]
            s[k, j] = q[k, j]
        low = lower[k % len(lower)]
        high = upper[k % len(upper)]
        outcome = solve_small(M, floats, integers, low, high, x[k], s[k], tolerances, first_path, effort)
        verdict, residuals[k], gaps[k], suspicion, conditions[k] = outcome
        is_settled[k] = verdict == SOLVED and not suspicion > 1
