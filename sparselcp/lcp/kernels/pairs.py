"""Passes over the complementary pairs of an interior point.

`pairs` holds, for each finite bound, its variable, its sign (+1 lower, −1 upper) and its value.
"""

import numpy as np

from sparselcp.arrays import Positions, Vector
from sparselcp.jit.compiler import fast_kernel, kernel
from sparselcp.linalg.kernels.scalars import greater, of_rank, rank
from sparselcp.thresholds import ROUNDING

PairArrays = tuple[Positions, Vector, Vector]


@kernel
def linearize(
    pairs: PairArrays, x: Vector, g: Vector, z: Vector, excess: Vector, slip: Vector, diagonal: Vector
) -> None:
    """Take the multipliers from `excess`, add z / g to `diagonal`, and set `slip` to the true gap less g."""
    variable, sign, bound = pairs
    for k in range(len(g)):
        i = variable[k]
        excess[i] -= sign[k] * z[k]
        diagonal[i] += z[k] / g[k]
        difference = sign[k] * (x[i] - bound[k]) - g[k]
        # A gap may be far smaller than the rounding error of x; chasing that error would undo it.
        slip[k] = difference if abs(difference) > ROUNDING * (abs(x[i]) + abs(bound[k])) else 0.0


@kernel
def reduce_rhs(pairs: PairArrays, g: Vector, z: Vector, a: Vector, excess: Vector, slip: Vector, rhs: Vector) -> None:
    """Overwrite `rhs` with the right-hand side of the n × n system that remains when Δg and Δz are eliminated."""
    variable, sign, _ = pairs
    for i in range(len(rhs)):
        rhs[i] = -excess[i]
    for k in range(len(g)):
        rhs[variable[k]] += sign[k] * (a[k] - z[k] * slip[k]) / g[k]


@kernel
def expand_direction(
    pairs: PairArrays, g: Vector, z: Vector, a: Vector, slip: Vector, dx: Vector, dg: Vector, dz: Vector
) -> float:
    """Overwrite dg and dz from dx. Return the step at which the first g or z reaches zero."""
    variable, sign, _ = pairs
    for k in range(len(g)):
        dg[k] = sign[k] * dx[variable[k]] + slip[k]
    fastest = 0
    for k in range(len(g)):  # apart, this loop uses SIMD
        dz[k] = (a[k] - z[k] * dg[k]) / g[k]
        fastest = max(fastest, rank(greater(greater(-dg[k] / g[k], -dz[k] / z[k]), 0.0)))
    return 1 / np.float64(of_rank(fastest))


@fast_kernel
def advance(values: Vector, change: Vector, theta: float) -> None:
    """Add theta · change to `values`."""
    for i in range(len(values)):
        values[i] += theta * change[i]


@fast_kernel
def products_at(g: Vector, z: Vector, dg: Vector, dz: Vector, theta: float) -> tuple[float, float, float]:
    """The least, the mean and the greatest of the products after a step."""
    least = np.inf
    total = np.float64(0)
    greatest = -np.inf
    for k in range(len(g)):
        product = (g[k] + theta * dg[k]) * (z[k] + theta * dz[k])
        least = min(least, product)
        greatest = max(greatest, product)
        total += product
    return least, total / len(g), greatest


@fast_kernel
def second_order_target(g: Vector, z: Vector, dg: Vector, dz: Vector, mu: float, weight: float, a: Vector) -> None:
    """Overwrite a with Mehrotra's right-hand side: mu − g z − weight · Δg Δz."""
    for k in range(len(g)):
        a[k] = mu - g[k] * z[k] - weight * dg[k] * dz[k]


@fast_kernel
def correct_outliers(
    g: Vector, z: Vector, dg: Vector, dz: Vector, theta: float, low: float, high: float, a: Vector
) -> None:
    """Add to a Gondzio's term, which pulls the products after a step of theta back into [low, high]."""
    for k in range(len(g)):
        product = (g[k] + theta * dg[k]) * (z[k] + theta * dz[k])
        a[k] += max(min(max(product, low), high) - product, -high)


@kernel
def snap(pairs: PairArrays, g: Vector, z: Vector, x: Vector) -> None:
    """Put each x on a bound whose gap is below its multiplier."""
    variable, _, bound = pairs
    for k in range(len(g)):
        if g[k] < z[k]:
            x[variable[k]] = bound[k]
