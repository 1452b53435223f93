"""The arithmetic of the test for a solution. `certificates.solution` explains the test."""

import numpy as np

from sparselcp.arrays import Dense, Layout, Loads, Vector, Yardsticks
from sparselcp.jit.compiler import fast_kernel, inlined, kernel
from sparselcp.linalg.kernels.products import row_sums
from sparselcp.linalg.kernels.scalars import greater, lesser, of_rank, rank
from sparselcp.linalg.kernels.scaling import COLUMN_SCALE, ROW_NORM, ROW_SCALE, SCALED_ROW_NORM
from sparselcp.thresholds import FINISHED, FINISHED_FROM, ROUNDING

QUIET_ROW = 1e-4  # a row whose terms all vanish is measured against this share of its largest possible term
UNDERFLOW = 1e-150  # an equilibrated x below this may have terms that underflow

Reading = tuple[float, float, float]  # what `residual` returns


@inlined
def violation(s: float, x: float, lower: float, upper: float) -> float:
    """How far s is on the wrong side of zero."""
    return greater(greater(s if x > lower else 0.0, -s if x < upper else 0.0), 0.0)


@inlined
def finishing_goal(yardsticks: Yardsticks) -> float:
    """The residual to go on to, where factors make that cheap. If M is ill-conditioned, x may be far off at tol."""
    tol = yardsticks.tol
    return lesser(tol, FINISHED) if tol <= FINISHED_FROM and yardsticks.atol == 0 else tol


@inlined
def allowance(yardsticks: Yardsticks, q: Vector, gauges: Dense, i: int) -> float:
    """How much of s_i is noise: atol, or the data's rounding errors at an x as large as the load asks for."""
    if yardsticks.rounding == 0:
        return yardsticks.atol
    load = lesser(yardsticks.scaled_load / gauges[ROW_SCALE, i], yardsticks.load)
    return yardsticks.rounding * (abs(q[i]) + lesser(gauges[ROW_NORM, i] * yardsticks.step, load))


@kernel
def fill_allowances(q: Vector, gauges: Dense, yardsticks: Yardsticks, allowances: Vector) -> None:
    for i in range(len(q)):
        allowances[i] = allowance(yardsticks, q, gauges, i)


@inlined
def find_rest(lower: Vector, upper: Vector, rest: Vector) -> bool:
    """Whether the point of the box nearest 0 is not 0. Only then is `rest` overwritten, which saves page faults."""
    top = 0
    for i in range(len(rest)):
        top = max(top, rank(lesser(greater(0.0, lower[i]), upper[i])))
    for i in range(len(rest) if top else 0):
        rest[i] = lesser(greater(0.0, lower[i]), upper[i])
    return top > 0


@kernel
def loads(
    M: Layout, q: Vector, lower: Vector, upper: Vector, gauges: Dense, rest: Vector, image: Vector
) -> tuple[Loads, bool]:
    """The largest violation at the point of the box nearest 0, in three measures, and whether it is zero.

    If it is, the largest |s| there stands in. The last two vectors are scratch.
    """
    is_moved = find_rest(lower, upper, rest[: len(q)])
    for i in range(len(q) if is_moved else 0):
        image[i] = row_sums(M, rest, i)[0]
    return loads_at(q, lower, upper, gauges, rest, image, is_moved)


@kernel
def loads_at(
    q: Vector, lower: Vector, upper: Vector, gauges: Dense, rest: Vector, image: Vector, is_moved: bool
) -> tuple[Loads, bool]:
    """The same, given that point and its product with M. They are read only if it is not 0."""
    load = scaled_load = step = size = scaled_size = 0
    for i in range(len(q)):
        s = image[i] + q[i] if is_moved else q[i]
        scale = gauges[ROW_SCALE, i]
        wrong = violation(s, rest[i] if is_moved else 0.0, lower[i], upper[i])
        load = max(load, rank(wrong))
        scaled_load = max(scaled_load, rank(wrong * scale))
        size = max(size, rank(s))
        scaled_size = max(scaled_size, rank(s * scale))
        step = max(step, rank(wrong * scale * gauges[COLUMN_SCALE, i]))
    if load:
        return (of_rank(load), of_rank(scaled_load), of_rank(step)), False
    return (of_rank(size), of_rank(scaled_size), 0.0), True


@inlined
def largest_entries(x: Vector, gauges: Dense) -> tuple[float, float]:
    """Of |x|, as given and as equilibrated."""
    top = scaled_top = 0
    for i in range(len(x)):
        top = max(top, rank(x[i]))
        scaled_top = max(scaled_top, rank(x[i] / gauges[COLUMN_SCALE, i]))
    return of_rank(top), of_rank(scaled_top)


@inlined
def scaled_yardstick(
    yardsticks: Yardsticks, gauges: Dense, i: int, terms: float, largest: tuple[float, float]
) -> float:
    """What row i's violation is measured against, as equilibrated: the smaller of the load and the row's terms."""
    scale = gauges[ROW_SCALE, i]
    given = lesser(_limit(yardsticks.load), terms + QUIET_ROW * gauges[ROW_NORM, i] * largest[0])
    scaled = lesser(_limit(yardsticks.scaled_load), scale * terms + QUIET_ROW * gauges[SCALED_ROW_NORM, i] * largest[1])
    return lesser(scale * given, scaled)


@inlined
def _limit(load: float) -> float:
    return load if load > 0 else np.inf


@kernel
def fill_yardsticks(gauges: Dense, yardsticks: Yardsticks, x: Vector, terms: Vector, filled: Vector) -> None:
    largest = largest_entries(x, gauges)
    for i in range(len(x)):
        filled[i] = scaled_yardstick(yardsticks, gauges, i, terms[i], largest) / gauges[ROW_SCALE, i]


@kernel
def residual(
    q: Vector, lower: Vector, upper: Vector, gauges: Dense, yardsticks: Yardsticks, x: Vector, s: Vector, terms: Vector
) -> Reading:
    """The least and the most that the relative residual can be, given the rounding errors in s. Neither is NaN.

    Both are infinite outside the box, and where x or s is not finite. The third number is the growth: the largest
    equilibrated terms over the load. s and `terms` come in as Mx and |M||x|, and leave with q and |q| added.
    """
    for i in range(len(x)):
        s[i] += q[i]
        terms[i] += abs(q[i])
    largest = largest_entries(x, gauges)
    scaled_largest = largest[1]
    least = most = most_terms = 0
    for i in range(len(x)):
        scale = gauges[ROW_SCALE, i]
        size = terms[i]
        yardstick = scaled_yardstick(yardsticks, gauges, i, size, largest)
        wrong = greater(s[i] if x[i] > lower[i] else -np.inf, -s[i] if x[i] < upper[i] else -np.inf)
        wrong -= allowance(yardsticks, q, gauges, i)
        is_sound = (lower[i] <= x[i]) & (x[i] <= upper[i]) & (scale * size + scaled_largest < np.inf)
        least = max(least, rank(greater(scale * (wrong - ROUNDING * size) / yardstick, 0.0) if is_sound else np.inf))
        most = max(most, rank(greater(scale * (wrong + ROUNDING * size) / yardstick, 0.0)))
        most_terms = max(most_terms, rank(scale * size))
    if yardsticks.load == 0 and 0 < scaled_largest < UNDERFLOW:  # with no load to go by, s may be 0 for that reason
        return np.inf, np.inf, 0.0
    return of_rank(least), of_rank(max(least, most)), of_rank(most_terms) / _limit(yardsticks.scaled_load)


@fast_kernel
def complementarity_gap(x: Vector, s: Vector, lower: Vector, upper: Vector) -> float:
    """The sum of |s| times the distance of x from the finite bound that the sign of s asks for."""
    gap = 0.0
    for i in range(len(x)):
        above = x[i] - lower[i]
        below = upper[i] - x[i]
        distance = above if s[i] > 0 else below
        gap += (distance if distance < np.inf else 0.0) * abs(s[i])
    return gap
