"""The step searches of the paper's three methods. Each product is a quadratic in theta, so a trial is one pass.

`limit` is always a step up to which every g and z stays positive.
"""

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.jit.compiler import fast_kernel, kernel, passes
from sparselcp.lcp.kernels.pairs import products_at
from sparselcp.linalg.kernels.scalars import GOLDEN

SECTIONS = 22  # golden sections: they shrink an interval 40,000 times
BISECTIONS = 20  # they fix a step to six digits
HALVINGS = 60  # they take any step below rounding


@fast_kernel
def gap_polynomial(g: Vector, z: Vector, dg: Vector, dz: Vector) -> tuple[float, float, float]:
    """The coefficients of 1, theta and theta² in the sum of the products."""
    constant = linear = quadratic = 0.0
    for k in range(len(g)):
        constant += g[k] * z[k]
        linear += g[k] * dz[k] + z[k] * dg[k]
        quadratic += dg[k] * dz[k]
    return constant, linear, quadratic


@fast_kernel
def squared_proximity(g: Vector, z: Vector, dg: Vector, dz: Vector, theta: float, mu: float) -> float:
    """The paper's δ_c² after a step."""
    total = 0.0
    for k in range(len(g)):
        ratio = (g[k] + theta * dg[k]) * (z[k] + theta * dz[k]) / mu
        total += (ratio - 1) * (ratio - 1) / ratio
    return total


@kernel
def _within_ratio(g: Vector, z: Vector, dg: Vector, dz: Vector, theta: float, tau: float) -> bool:
    least, _, greatest = products_at(g, z, dg, dz, theta)
    return greatest <= tau * tau * least


@passes(100)
@kernel
def affine_step(g: Vector, z: Vector, dg: Vector, dz: Vector, limit: float, tau: float, safe: float) -> float:
    """The step that brings the gap lowest with δ_a <= tau; no shorter than `safe` if that step is inside."""
    _, linear, quadratic = gap_polynomial(g, z, dg, dz)
    outside = max(0.0, min(limit, -linear / (2 * quadratic))) if quadratic > 0 else limit
    if _within_ratio(g, z, dg, dz, outside, tau):
        return outside
    inside = safe if safe < outside and _within_ratio(g, z, dg, dz, safe, tau) else 0.0
    refinements = 0
    for _ in range(HALVINGS):
        theta = (inside + outside) / 2
        if _within_ratio(g, z, dg, dz, theta, tau):
            inside = theta
        else:
            outside = theta
        refinements += inside > 0
        if refinements == BISECTIONS:
            break
    return inside


@kernel
def _off_centre(g: Vector, z: Vector, dg: Vector, dz: Vector, theta: float, mu: float) -> float:
    if mu > 0:
        return squared_proximity(g, z, dg, dz, theta, mu)
    least, mean, _ = products_at(g, z, dg, dz, theta)
    return -least / mean


@passes(100)
@kernel
def most_central_step(g: Vector, z: Vector, dg: Vector, dz: Vector, limit: float, mu: float, safe: float) -> float:
    """The step that minimises δ_c for the target mu or, if mu is 0, maximises the least product over the mean.

    Neither measure need be unimodal, so the step `safe` of the theory is tried as well.
    """
    low = 0.0
    high = limit
    left = (1 - GOLDEN) * limit
    right = GOLDEN * limit
    at_left = _off_centre(g, z, dg, dz, left, mu)
    at_right = _off_centre(g, z, dg, dz, right, mu)
    for _ in range(SECTIONS):
        if at_left < at_right:
            high = right
            right = left
            at_right = at_left
            left = high - GOLDEN * (high - low)
            at_left = _off_centre(g, z, dg, dz, left, mu)
        else:
            low = left
            left = right
            at_left = at_right
            right = low + GOLDEN * (high - low)
            at_right = _off_centre(g, z, dg, dz, right, mu)
    if safe <= limit and _off_centre(g, z, dg, dz, safe, mu) < at_left:
        return safe
    return left


@kernel
def predictor_step(g: Vector, z: Vector, dg: Vector, dz: Vector, limit: float, beta: float) -> float:
    """The longest step along which every product stays above beta times their mean (Lemma 34)."""
    constant, linear, quadratic = gap_polynomial(g, z, dg, dz)
    share = beta / len(g)
    theta = limit
    for k in range(len(g)):
        c = max(g[k] * z[k] - share * constant, 0.0)
        b = g[k] * dz[k] + z[k] * dg[k] - share * linear
        a = dg[k] * dz[k] - share * quadratic
        discriminant = b * b - 4 * a * c
        if discriminant >= 0 and (a < 0 or b < 0):
            root = np.sqrt(discriminant)
            theta = min(theta, 2 * c / (root - b) if b < 0 else (root + b) / (-2 * a))
    return theta
