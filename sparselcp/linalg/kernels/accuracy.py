"""The arithmetic of the evidence that x is near the solution. `certificates.accuracy` explains it."""

import numpy as np

from sparselcp.arrays import Dense, Indices, Layout, Vector, Yardsticks
from sparselcp.jit.compiler import inlined, kernel
from sparselcp.linalg.kernels.layout import column_at, span
from sparselcp.linalg.kernels.scalars import GOLDEN, greater, lesser, of_rank, rank
from sparselcp.linalg.kernels.scaling import COLUMN_SCALE, ROW_SCALE
from sparselcp.thresholds import ESTIMATED_ERROR, ROUNDING, SINGULAR, X_ERROR

DOUBT = 10.0  # times the largest miss: an s_i that is nearer to zero may have either sign at the solution


@inlined
def needs_evidence(yardsticks: Yardsticks) -> bool:
    """With atol the residual is the whole claim, and a very loose tol says nothing about x."""
    return yardsticks.atol == 0 and X_ERROR * yardsticks.tol < 1


@inlined
def is_singular(condition: float, yardsticks: Yardsticks) -> bool:
    """Within the rounding errors of the data."""
    return condition >= SINGULAR or condition * yardsticks.rounding >= 1


@inlined
def is_within_bound(misfit: float, condition: float, yardsticks: Yardsticks) -> bool:
    return misfit == 0 or misfit * condition <= ESTIMATED_ERROR * yardsticks.tol


@inlined
def is_accurate(misfit: float, condition: float, yardsticks: Yardsticks) -> bool:
    """The rule that every `solved` passes, beside the test of its residual. A condition that is not known is NaN."""
    if not needs_evidence(yardsticks) or is_singular(condition, yardsticks):
        return True
    return is_within_bound(misfit, condition, yardsticks)


@inlined
def _wrongness(s: float, x: float, lower: float, upper: float) -> float:
    """How far s is on the wrong side of zero. It is negative on the right side."""
    return greater(s if x > lower else -np.inf, -s if x < upper else -np.inf)


@kernel
def largest_miss(lower: Vector, upper: Vector, gauges: Dense, x: Vector, s: Vector, terms: Vector) -> float:
    """The largest s_i that may be of the wrong sign, given the rounding errors of its terms, as equilibrated."""
    miss = 0
    for i in range(len(x)):
        wrong = _wrongness(s[i], x[i], lower[i], upper[i]) + ROUNDING * terms[i]
        miss = max(miss, rank(greater(wrong * gauges[ROW_SCALE, i], 0.0)))
    return of_rank(miss)


@inlined
def _is_active(lower: Vector, upper: Vector, gauges: Dense, x: Vector, s: Vector, miss: float, i: int) -> bool:
    """Whether no bound clearly holds it."""
    return _wrongness(s[i], x[i], lower[i], upper[i]) * gauges[ROW_SCALE, i] >= -DOUBT * miss


@kernel
def find_active_block(
    lower: Vector, upper: Vector, gauges: Dense, x: Vector, s: Vector, miss: float, rows: Indices
) -> int:
    """Overwrite `rows` with its own, and return their number."""
    count = 0
    for i in range(len(x)):
        rows[count] = i
        count += _is_active(lower, upper, gauges, x, s, miss, i)
    return count


@kernel
def size_of(lower: Vector, upper: Vector, gauges: Dense, x: Vector, s: Vector, miss: float) -> float:
    """Of x, as equilibrated. An error below it is below x's largest entry in the user's units too."""
    largest = scaled_largest = widest_unit = 0
    for i in range(len(x)):
        unit = gauges[COLUMN_SCALE, i]
        largest = max(largest, rank(x[i]))
        scaled_largest = max(scaled_largest, rank(x[i] / unit))
        widest_unit = max(widest_unit, rank(unit if _is_active(lower, upper, gauges, x, s, miss, i) else 0.0))
    return lesser(np.float64(of_rank(largest)) / of_rank(widest_unit), of_rank(scaled_largest))


@inlined
def probe_entry(i: int) -> float:
    """A number from −1 to 3 with no simple relation to its neighbours. The mean brings out a smooth mode."""
    turns = (i + 1) * (i + 2) * GOLDEN
    return 4 * (turns - np.floor(turns)) - 1


@kernel
def condition_by_dominance(M: Layout, n: int, gauges: Dense) -> float:
    """A bound for every block of M, or NaN unless each diagonal entry exceeds the rest of its row.

    Varah, "A lower bound for the smallest singular value of a matrix" (1975).
    """
    values = M[-1]
    least = np.inf
    for i in range(n):
        margin = 0.0
        for k in range(*span(M, i)):
            margin += values[k] if column_at(M, i, k) == i else -abs(values[k])
        least = lesser(margin * gauges[ROW_SCALE, i] * gauges[COLUMN_SCALE, i], least)
        if not least * SINGULAR > 1:
            return np.nan
    return 1 / least
