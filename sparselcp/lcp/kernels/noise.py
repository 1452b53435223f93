"""A cheap sign that a solution may rest on noise: x is far larger than its load accounts for.

Redundant rows leave M with directions that it nearly annihilates. A rounding error of q along one then drives x far
out, where q does no work on it. `methods.reduction.regularization` finds out whether a smaller x will do.
"""

import numpy as np

from sparselcp.arrays import Dense, Vector, Yardsticks
from sparselcp.jit.compiler import inlined, inner, kernel
from sparselcp.linalg.kernels.accuracy import is_singular
from sparselcp.linalg.kernels.scalars import greater, lesser, of_rank, rank
from sparselcp.linalg.kernels.scaling import ROW_NORM
from sparselcp.thresholds import SMALL_IF_DENSE

# How many times its accounted size x may be: with atol, where noise is likely, and anywhere.
WITH_ATOL = 6.0
WHERE_LIKELY = 100.0
ANYWHERE = 1e12
CANCELLING = 100.0, 1e8  # terms of so many loads make noise likely: in a small problem, and in a large one


@inlined
def noise_at(condition: float, yardsticks: Yardsticks) -> float:
    """How much of s may be given up for a smaller x. In float32, only a block that may be singular has a choice."""
    is_regular = condition == condition and not is_singular(condition, yardsticks)
    return yardsticks.atol + (0.0 if is_regular else yardsticks.rounding * yardsticks.load)


@kernel
def sizes(
    x: Vector, s: Vector, q: Vector, lower: Vector, upper: Vector, gauges: Dense, load: float, atol: float
) -> tuple[float, float]:
    """How far x is from the point of the box nearest 0, and about the least that any solution can be.

    That is the larger of two estimates: the load over M's largest entry, and the mean of x weighted by the forces Mx.
    """
    size = stiffness = 0
    work = total = force = 0.0
    for i in range(len(x)):
        size = max(size, rank(x[i] - lesser(greater(0.0, lower[i]), upper[i])))
        stiffness = max(stiffness, rank(gauges[ROW_NORM, i]))
        work = work + q[i] * x[i]
        total = total + abs(x[i])
        force = force + abs(s[i] - q[i])
    return of_rank(size), greater((abs(work) - atol * total) / force, greater((load - atol) / of_rank(stiffness), 0.0))


@kernel
def is_rounded(values: Vector) -> bool:
    """Whether any is a fraction of more than 16 bits. Whole numbers and short fractions carry no rounding errors."""
    bits = 0
    for value in values:
        bits |= rank(value) if value != np.floor(value) else 0
    return bits & (2**37 - 1) != 0


@kernel
def is_single_precision(values: Vector) -> bool:
    """Whether these were rounded to float32."""
    fits = True
    for value in values:
        fits &= np.float32(value) == value
    return fits and is_rounded(values)


@inner
def suspicion(
    x: Vector, s: Vector, q: Vector, lower: Vector, upper: Vector, gauges: Dense, load: float, atol: float,
    growth: float,
) -> float:  # fmt: skip
    """Above 1 if a solution deserves a second look. Mixed units enlarge x too, but then no terms cancel."""
    size, accounted = sizes(x, s, q, lower, upper, gauges, load, atol)
    # With no load, only the start sets the size.
    excess = greater(np.float64(size) / accounted, 0.0) if load > 0 else 0.0
    if atol > 0:
        return excess / WITH_ATOL
    is_likely = excess > WHERE_LIKELY and (
        growth > CANCELLING[1 if len(x) > SMALL_IF_DENSE else 0] or is_single_precision(q)
    )
    return excess / (WHERE_LIKELY if is_likely else ANYWHERE)
