"""Projected conjugate gradients on a quadratic in a box, for any way of multiplying, and under a few equations.

Polonsky and Keer, "A numerical method for solving rough contact problems based on the multi-level multi-summation and
conjugate gradient techniques" (1999).
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sparselcp.arrays import Dense, Mask, Vector
from sparselcp.lcp.methods.iterative.kernels.projection import conjugate, free_gradient, step_within

FLAT = 1e-14  # of the greatest curvature so far: less is none
NEGATIVE = 1e-6  # and so much below 0 is no rounding error
PROJECTIONS = 8  # Newton's steps towards the equations. What they leave is taken up by the next projection.

NOT_DEFINITE = "M is not positive semidefinite, or the problem has no solution"


class Equations:
    """Cx + offset = 0. Their multipliers add their rows of B to the gradient."""

    def __init__(self, C: Dense, B: Dense, offset: Vector) -> None:
        self._C = C
        self._B = B
        self._offset = offset
        self.multipliers = np.zeros(len(C))

    def balance(self, s: Vector, where: Mask) -> None:
        """Let the multipliers take up all that they can of these entries of s, which is overwritten."""
        change = _least_squares(self._B * where, self._B, -(self._B * where) @ s)
        s += change @ self._B
        self.multipliers += change

    def project(self, x: Vector, low: Vector, high: Vector) -> Vector:
        """The nearest point of the box that meets them."""
        inside = np.empty(0, bool)
        for _ in range(PROJECTIONS):
            point = np.clip(x, low, high)
            before = inside
            inside = (low < x) & (x < high)
            if inside.any() and np.array_equal(inside, before):
                break
            moving = self._C * inside if (self._C @ inside != 0).all() else self._C * (low < high)
            x = x - _least_squares(moving, self._C, self._C @ point + self._offset) @ self._C
        return np.clip(x, low, high)

    def along(self, direction: Vector, free: Mask) -> None:
        moving = self._C * free
        direction -= _least_squares(moving, self._C, self._C @ direction) @ moving


def _least_squares(left: Dense, right: Dense, b: Vector) -> Vector:
    gram = left @ right.T
    unit = np.where(gram.diagonal() > 0, gram.diagonal(), 1.0) ** -0.5
    gram = unit[:, None] * gram * unit
    b = unit * b
    return unit * np.linalg.lstsq(gram, b, rcond=1e-12)[0] if np.isfinite(gram + b).all() else 0 * unit


def descend(
    multiply: Callable[[Vector], Vector], x: Vector, s: Vector, low: Vector, high: Vector, equations: Equations | None
) -> Iterator[tuple[float, int]]:
    """Lower the energy, overwriting x, which comes in as 0, and its gradient s.

    Yields the residual and the number of free variables before each step. It ends at negative curvature, or where the
    energy falls without end.
    """
    direction, residual, step = np.zeros((3, len(s)))
    free = np.empty(len(s), bool)
    last = math.inf
    stiffest = 0.0
    target = np.empty(len(s))
    if equations:
        x[:] = equations.project(x, low, high)
        s += multiply(x)
    while True:
        if equations:
            equations.balance(s, (low < x) & (x < high))
        size, count = free_gradient(x, s, low, high, free, residual)
        yield math.sqrt(size), count
        conjugate(residual, free, size / last, direction)
        if equations:
            equations.along(direction, free)
        image = multiply(direction)
        last = size
        square = float(direction @ direction)
        curvature = float(direction @ image)
        slope = float(residual @ direction)
        if curvature > FLAT * stiffest * square:
            stiffest = max(stiffest, curvature / square)
            length = -slope / curvature
        else:  # the energy falls as far as the next bound
            reach = (np.where(direction > 0, high, low) - x) / direction
            length = (1 + 1e-9) * float(reach[reach > 0].min(initial=math.inf))
            last = math.inf
            if not (length < math.inf and curvature >= -NEGATIVE * stiffest * square):
                return
        if step_within(x, length, direction, low, high, step):
            x += step
            image *= length
            s += image
            continue
        if equations:  # moving a variable that s holds on its bound could lead uphill
            target = equations.project(x + step, np.where(free, low, x), np.where(free, high, x))
        else:
            np.add(x, step, out=target)
            np.minimum(np.maximum(target, low, out=target), high, out=target)
        image = multiply(np.subtract(target, x, out=step))
        slope = float(s @ step)
        if not slope + step @ image / 2 < 0:  # the projection went too far
            share = float(np.clip(np.nan_to_num(-slope / (step @ image)), 0, 1))
            last = math.inf
            target = np.clip(x + share * step, low, high)
            image = share * image
        x[:] = target
        s += image


def reaching(change: Vector, low: Vector, high: Vector, unit: Vector | float) -> Vector:
    """The change in the user's units, and infinite where it is to end exactly on a bound."""
    return np.where(change <= low, -np.inf, np.where(change >= high, np.inf, change * unit))
