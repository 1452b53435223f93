"""The arithmetic of the test for a solution. `certificates.solution` explains the test."""

import numpy as np

from sparselcp.arrays import Dense, Rows, Vector
from sparselcp.kernels.compiler import fast_kernel, kernel

ROUNDING = 1e-15  # the share of a row's terms that rounding explains
ROUNDING_CAP = 1e-4  # and the most that it may explain, as a share of the load
QUIET_ROW = 1e-4  # a row whose terms all vanish is measured against this share of its largest possible term

# The rows of `gauges`, which describe M as given and as equilibrated.
ROW_SCALE, COLUMN_SCALE, ROW_NORM, SCALED_ROW_NORM = range(4)


@kernel
def _greater(a: float, b: float) -> float:
    """`max` without its care for NaN, which makes the test three times slower."""
    return a if a > b else b


@kernel
def _error(wrong: float, terms: float, load: float, reach: float) -> float:
    """A violation beyond rounding, over the smaller of the load and the row's own scale. Never NaN."""
    excess = wrong + _greater(-ROUNDING * terms, -ROUNDING_CAP * load)
    return _greater(excess / -_greater(-load, -(terms + QUIET_ROW * reach)), 0.0)


@kernel
def violation(s: float, x: float, lower: float, upper: float) -> float:
    """How far s is on the wrong side of zero."""
    return _greater(_greater(s if x > lower else 0.0, -s if x < upper else 0.0), 0.0)


@kernel
def loads(rows: Rows, q: Vector, lower: Vector, upper: Vector, gauges: Dense) -> tuple[float, float]:
    """The largest violation at the point of the box nearest 0, as given and as equilibrated."""
    starts, columns, values = rows
    origin = True
    for i in range(len(q)):
        origin &= lower[i] <= 0 <= upper[i]
    load = scaled_load = size = scaled_size = 0.0
    for i in range(len(q)):
        s = 0.0
        if not origin:
            for k in range(starts[i], starts[i + 1]):
                s += values[k] * min(max(0.0, lower[columns[k]]), upper[columns[k]])
        s += q[i]
        wrong = violation(s, min(max(0.0, lower[i]), upper[i]), lower[i], upper[i])
        load, scaled_load = max(load, wrong), max(scaled_load, wrong * gauges[ROW_SCALE, i])
        size, scaled_size = max(size, abs(s)), max(scaled_size, abs(s) * gauges[ROW_SCALE, i])
    return (load, scaled_load) if load > 0 else (size, scaled_size)


@kernel
def residual(
    rows: Rows,
    q: Vector,
    lower: Vector,
    upper: Vector,
    gauges: Dense,
    load: float,
    scaled_load: float,
    x: Vector,
    s: Vector,
) -> tuple[float, int, float]:
    """The relative residual of x, its row, and the largest equilibrated terms over the load. Overwrites s.

    The residual is infinite outside the box, and where x or s is not finite.
    """
    starts, columns, values = rows
    largest = scaled_largest = 0.0
    for i in range(len(x)):
        if abs(x[i]) > largest:
            largest = abs(x[i])
        if abs(x[i]) > scaled_largest * gauges[COLUMN_SCALE, i]:
            scaled_largest = abs(x[i]) / gauges[COLUMN_SCALE, i]
    worst, worst_row, most_terms = 0.0, -1, 0.0
    for i in range(len(x)):
        total = terms = 0.0
        k, end = np.uint64(starts[i]), np.uint64(starts[i + 1])
        while k < end:
            term = values[k] * x[columns[k]]
            total += term
            terms += abs(term)
            k += np.uint64(1)
        s[i] = total + q[i]
        terms += abs(q[i])
        scale, wrong = gauges[ROW_SCALE, i], violation(s[i], x[i], lower[i], upper[i])
        most_terms = _greater(most_terms, scale * terms)
        given = _error(wrong, terms, load, gauges[ROW_NORM, i] * largest)
        error = _greater(
            given, _error(scale * wrong, scale * terms, scaled_load, gauges[SCALED_ROW_NORM, i] * scaled_largest)
        )
        if not ((lower[i] <= x[i]) & (x[i] <= upper[i]) & (scale * terms + abs(x[i]) + scaled_largest < np.inf)):
            error = np.inf
        if error > worst:
            worst, worst_row = error, i
    growth = most_terms / scaled_load if scaled_load > 0 else 0.0
    return worst, worst_row, growth


@fast_kernel
def complementarity_gap(x: Vector, s: Vector, lower: Vector, upper: Vector) -> float:
    """The sum of |s| times the distance of x from the finite bound that the sign of s asks for."""
    gap = 0.0
    for i in range(len(x)):
        distance = x[i] - lower[i] if s[i] > 0 else upper[i] - x[i]
        gap += distance * abs(s[i]) if distance < np.inf else 0.0
    return gap
