"""The arithmetic of the test for a solution. `certificates.solution` explains the test."""

import numpy as np

from sparselcp.arrays import Dense, Layout, Vector
from sparselcp.kernels.compiler import fast_kernel, inlined, kernel
from sparselcp.kernels.products import row_terms
from sparselcp.kernels.scaling import COLUMN_SCALE, ROW_NORM, ROW_SCALE, SCALED_ROW_NORM, greater

ROUNDING = 1e-15  # the share of a row's terms that rounding explains
ROUNDING_CAP = 1e-4  # and the most that it may explain, as a share of the load
QUIET_ROW = 1e-4  # a row whose terms all vanish is measured against this share of its largest possible term


@inlined
def _error(wrong: float, terms: float, load: float, reach: float) -> float:
    """A violation beyond rounding, over the smaller of the load and the row's own scale. Never NaN."""
    excess = wrong + greater(-ROUNDING * terms, -ROUNDING_CAP * load)
    return greater(excess / -greater(-load, -(terms + QUIET_ROW * reach)), 0.0) if excess > 0 else 0.0


@inlined
def violation(s: float, x: float, lower: float, upper: float) -> float:
    """How far s is on the wrong side of zero."""
    return greater(greater(s if x > lower else 0.0, -s if x < upper else 0.0), 0.0)


@kernel
def loads(M: Layout, q: Vector, lower: Vector, upper: Vector, gauges: Dense, work: Dense) -> tuple[float, float, bool]:
    """The largest violation at the point of the box nearest 0, as given and as equilibrated, and whether it is zero.

    If it is, the largest |s| there stands in. `work` has three rows.
    """
    rest, image, origin = work[0], work[1], True
    for i in range(len(q)):
        origin &= (lower[i] <= 0) & (upper[i] >= 0)
    if not origin:
        for i in range(len(q)):
            rest[i] = min(max(0.0, lower[i]), upper[i])
        row_terms(M, rest[: len(q)], image, work[2])
    load = scaled_load = size = scaled_size = 0.0
    for i in range(len(q)):
        s, x = (q[i], 0.0) if origin else (image[i] + q[i], rest[i])
        wrong = violation(s, x, lower[i], upper[i])
        load, scaled_load = greater(wrong, load), greater(wrong * gauges[ROW_SCALE, i], scaled_load)
        size, scaled_size = greater(abs(s), size), greater(abs(s) * gauges[ROW_SCALE, i], scaled_size)
    return (load, scaled_load, False) if load > 0 else (size, scaled_size, True)


@kernel
def residual(
    q: Vector,
    lower: Vector,
    upper: Vector,
    gauges: Dense,
    load: float,
    scaled_load: float,
    x: Vector,
    s: Vector,
    sizes: Vector,
) -> tuple[float, int, float]:
    """The relative residual of x, its row, and the largest equilibrated terms over the load.

    s comes in as Mx and leaves as Mx + q; `sizes` is |M||x|. The residual is infinite outside the box, and where x
    or s is not finite.
    """
    largest = scaled_largest = 0.0
    for i in range(len(x)):
        if abs(x[i]) > largest:
            largest = abs(x[i])
        if abs(x[i]) > scaled_largest * gauges[COLUMN_SCALE, i]:
            scaled_largest = abs(x[i]) / gauges[COLUMN_SCALE, i]
    worst, worst_row, most_terms = 0.0, -1, 0.0
    for i in range(len(x)):
        s[i] += q[i]
        terms = sizes[i] + abs(q[i])
        scale, wrong = gauges[ROW_SCALE, i], violation(s[i], x[i], lower[i], upper[i])
        most_terms = greater(most_terms, scale * terms)
        given = _error(wrong, terms, load, gauges[ROW_NORM, i] * largest)
        error = greater(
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
