"""Strictly feasible starts: the user's own, or the embedding of section 4.1.

The embedded problem LCP′ is the original with the upper bound x <= q̃, and x̃ is that bound's multiplier.
So it is built as a box. It stays sparse, and its Newton system reduces to n × n like any other.
"""

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.methods.interior.point import InteriorPoint
from sparselcp.lcp.scaled import ScaledProblem

EQUATION_SLACK = 1e-12  # of its terms: how nearly a start must meet the equation of a free variable
DOMINANCE = 10.0  # mu over the largest product that s alone would make


def given_start(problem: ScaledProblem, x: Vector) -> InteriorPoint | None:
    """The interior point at x, if x is strictly feasible."""
    point = InteriorPoint(problem, problem.lower, problem.upper)
    point.x = np.where(problem.fixed, problem.lower, x)
    s = problem.slack(point.x)
    point.g = point.distances(point.x)
    sides = np.bincount(point.variable, minlength=len(x))
    alone = sides[point.variable] == 1
    point.z = point.sign * s[point.variable]
    unmet = abs(s) > EQUATION_SLACK * (problem.M.terms(point.x)[1] + abs(problem.q))
    if not point.m or (point.g <= 0).any() or (point.z[alone] <= 0).any() or unmet[(sides == 0) & ~problem.fixed].any():
        return None
    # Two bounds can share any s: both multipliers get the same amount on top of it.
    mu = np.mean((point.g * abs(point.z))[alone if alone.any() else ~alone]) or 1.0
    nearer = np.minimum(point.x - problem.lower, problem.upper - point.x)[point.variable]
    point.z = np.where(alone, point.z, np.maximum(point.z, 0) + mu / nearer)
    return point


def embedded_start(problem: ScaledProblem, radius: float) -> tuple[InteriorPoint, Mask]:
    """A centred point in a box of about this radius, and which of its pairs belong to artificial walls."""
    rest = np.clip(0.0, problem.lower, problem.upper)
    low_wall = problem.lower < rest - radius
    high_wall = problem.upper > rest + radius
    lower = np.where(low_wall, rest - radius, problem.lower)
    upper = np.where(high_wall, rest + radius, problem.upper)
    x = (lower + upper) / 2
    half = (upper - lower) / 2
    s = np.where(problem.fixed, 0.0, problem.slack(x))
    mu = DOMINANCE * max(abs(half * s).max(), radius)
    # Moving a wall makes both products of its variable exactly mu. Between two real bounds they are near mu.
    low_multiplier = mu / half + np.where(high_wall, 0.0, np.where(low_wall, s, s / 2))
    high_multiplier = low_multiplier - s
    lower = np.where(low_wall & ~high_wall, x - mu / low_multiplier, lower)
    upper = np.where(high_wall, x + mu / high_multiplier, upper)
    point = InteriorPoint(problem, lower, upper)
    is_lower = point.sign > 0
    point.g = point.distances(x)
    point.x = x
    point.z = np.where(is_lower, low_multiplier[point.variable], high_multiplier[point.variable])
    return point, np.where(is_lower, low_wall[point.variable], high_wall[point.variable])
