"""The arithmetic of the test for a solution. `certificates.solution` explains the test."""

import numpy as np

from sparselcp.arrays import Dense, Layout, Vector, Yardsticks
from sparselcp.kernels.compiler import fast_kernel, inlined, kernel
from sparselcp.kernels.layout import TOP
from sparselcp.kernels.products import row_terms
from sparselcp.kernels.scalars import greater, lesser, of_rank, rank
from sparselcp.kernels.scaling import COLUMN_SCALE, ROW_NORM, ROW_SCALE, SCALED_ROW_NORM

ROUNDING = 1e-15  # the share of a row's terms that rounding explains
ROUNDING_CAP = 1e-4  # and the most that it may explain, as a share of the load
QUIET_ROW = 1e-4  # a row whose terms all vanish is measured against this share of its largest possible term


@inlined
def _error(wrong: float, terms: float, load: float, reach: float) -> float:
    """A violation beyond rounding, over the smaller of the load and the row's own scale. Never NaN."""
    excess = wrong + greater(-ROUNDING * terms, -ROUNDING_CAP * load)
    return greater(excess / lesser(load, terms + QUIET_ROW * reach), 0.0)


@inlined
def violation(s: float, x: float, lower: float, upper: float) -> float:
    """How far s is on the wrong side of zero."""
    return greater(greater(s if x > lower else 0.0, -s if x < upper else 0.0), 0.0)


@inlined
def hides_in_rounding(growth: float, tol: float) -> bool:
    """Whether x is so large that rounding, and not the tolerance, may be what lets it pass."""
    return growth * ROUNDING > 0.01 * min(tol, 1e-8)


@kernel
def loads(M: Layout, q: Vector, lower: Vector, upper: Vector, gauges: Dense, work: Dense) -> tuple[float, float, bool]:
    """The largest violation at the point of the box nearest 0, as given and as equilibrated, and whether it is zero.

    If it is, the largest |s| there stands in. `work` has three rows.
    """
    rest, image, top = work[0, : len(q)], work[1], 0
    for i in range(len(q)):
        top = max(top, rank(lesser(greater(0.0, lower[i]), upper[i])))
    if top:  # or else `work` is never touched, which saves a large problem its page faults
        for i in range(len(q)):
            rest[i] = lesser(greater(0.0, lower[i]), upper[i])
        row_terms(M, rest, image, work[2], TOP, len(q))
    load = scaled_load = size = scaled_size = 0
    for i in range(len(q)):
        s, scale = image[i] + q[i] if top else q[i], gauges[ROW_SCALE, i]
        wrong = violation(s, rest[i] if top else 0.0, lower[i], upper[i])
        load, scaled_load = max(load, rank(wrong)), max(scaled_load, rank(wrong * scale))
        size, scaled_size = max(size, rank(s)), max(scaled_size, rank(s * scale))
    return (of_rank(load), of_rank(scaled_load), False) if load else (of_rank(size), of_rank(scaled_size), True)


@kernel
def residual(
    q: Vector,
    lower: Vector,
    upper: Vector,
    gauges: Dense,
    yardsticks: Yardsticks,
    x: Vector,
    s: Vector,
    sizes: Vector,
) -> tuple[float, float]:
    """The relative residual of x, and the largest equilibrated terms over the load.

    s comes in as Mx and leaves as Mx + q. `sizes` comes in as |M||x| and leaves as the residual of each row, which
    is infinite outside the box, and where x or s is not finite.
    """
    load, scaled_load, atol = yardsticks
    top = scaled_top = worst = most_terms = 0
    for i in range(len(x)):
        top, scaled_top = max(top, rank(x[i])), max(scaled_top, rank(x[i] / gauges[COLUMN_SCALE, i]))
        s[i] += q[i]
        sizes[i] += abs(q[i])
    largest, scaled_largest = of_rank(top), of_rank(scaled_top)
    for i in range(len(x)):
        scale, terms, wrong = gauges[ROW_SCALE, i], sizes[i], violation(s[i], x[i], lower[i], upper[i]) - atol
        given = _error(wrong, terms, load, gauges[ROW_NORM, i] * largest)
        scaled = _error(scale * wrong, scale * terms, scaled_load, gauges[SCALED_ROW_NORM, i] * scaled_largest)
        is_sound = (lower[i] <= x[i]) & (x[i] <= upper[i]) & (scale * terms + scaled_largest < np.inf)
        sizes[i] = error = greater(given, scaled) if is_sound else np.inf
        worst, most_terms = max(worst, rank(error)), max(most_terms, rank(scale * terms))
    return of_rank(worst), of_rank(most_terms) / scaled_load if scaled_load > 0 else 0.0


@fast_kernel
def complementarity_gap(x: Vector, s: Vector, lower: Vector, upper: Vector) -> float:
    """The sum of |s| times the distance of x from the finite bound that the sign of s asks for."""
    gap = 0.0
    for i in range(len(x)):
        above, below = x[i] - lower[i], upper[i] - x[i]
        distance = above if s[i] > 0 else below
        gap += (distance if distance < np.inf else 0.0) * abs(s[i])
    return gap
