"""A problem as the solver holds it."""

from typing import Any, NamedTuple, Self

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.data.checks import as_bounds, as_load
from sparselcp.data.labels import Names
from sparselcp.data.problem import Problem
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.choice import in_any_form


class LCP(NamedTuple):
    """Checked parts, with M in its own form."""

    M: Matrix
    q: Vector
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Checks the parts again, since a user may have changed them."""
        M = in_any_form(problem.M)
        return cls.checked(M, problem.q, *as_bounds(problem.lower, problem.upper, M.n))

    @classmethod
    def checked(cls, M: Matrix, q: Any, lower: Vector, upper: Vector, labels: Names | None = None) -> Self:
        """Checks q. An infinite entry switches its row off, which is to fix x on a bound."""
        q = as_load(q, lower, upper, labels)
        if not np.isinf(q).any():
            return cls(M, q, lower, upper)
        box = np.where(q == -np.inf, upper, lower), np.where(q == np.inf, lower, upper)
        return cls(M, np.where(np.isinf(q), 0.0, q), *box)

    @property
    def n(self) -> int:
        return self.M.n

    def clipped(self, x: Vector | float) -> Vector:
        """The point of the box nearest x."""
        inside = np.maximum(x, self.lower)
        return np.minimum(inside, self.upper, out=inside)

    def seen_from(self, x: Vector, s: Vector) -> Self:
        """The problem for a correction of x, given its s."""
        return type(self)(self.M, s, self.lower - x, self.upper - x)

    def in_velocities(self) -> Self:
        """The equivalent problem in (v, x). If M is not factored, there is no v."""
        free = np.full(self.M.system.n - self.n, np.inf)
        q = np.pad(self.q, (len(free), 0))
        return type(self)(self.M.system, q, np.r_[-free, self.lower], np.r_[free, self.upper])

    def moved(self, x: Vector, step: Vector) -> Vector:
        """x + step, exactly on a bound that the step reaches."""
        is_low = step <= self.lower - x
        is_high = step >= self.upper - x
        return np.where(is_low, self.lower, np.where(is_high, self.upper, self.clipped(x + step)))

    def violations(self, x: Vector, s: Vector) -> Vector:
        """How far each s_i is on the wrong side of zero."""
        return np.maximum(np.where(x > self.lower, s, 0), np.where(x < self.upper, -s, 0)).clip(0)

    def forbids(self, z: Vector) -> Mask:
        """Where z has a sign that no proof of infeasibility may have, given the bounds."""
        return np.where(z > 0, np.isfinite(self.upper), (z < 0) & np.isfinite(self.lower))
