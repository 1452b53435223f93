"""An interior point and its Newton directions, for any mix of bounds.

Each finite bound makes one complementary pair (g, z), and s = Mx + q must equal the lower multiplier less
the upper one. Eliminating Δg and Δz from system (5) leaves (M + Σ z/g) Δx = r, whatever the bounds.
"""

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.kernels import pairs as kernels
from sparselcp.lcp.methods.proximal_term import ProximalTerm
from sparselcp.lcp.scaled import ScaledProblem
from sparselcp.linalg.newton.system import ACCURACY


class Direction:
    """Work arrays for one Newton direction."""

    def __init__(self, m: int) -> None:
        self.dx = np.empty(0)
        self.dg = np.empty(m)
        self.dz = np.empty(m)
        self.boundary = 0.0  # the step at which the first g or z reaches zero


class InteriorPoint:
    """x with g > 0 and z > 0, in a scaled problem whose box is `lower` and `upper`."""

    def __init__(self, problem: ScaledProblem, lower: Vector, upper: Vector) -> None:
        self.problem = problem
        self.newton = problem.newton
        below, above = (np.flatnonzero(np.isfinite(bound) & ~problem.fixed) for bound in (lower, upper))
        self.variable = np.concatenate([below, above]).astype(np.uint32)
        self.sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self.bound = np.concatenate([lower[below], upper[above]])
        self.pairs = self.variable, self.sign, self.bound
        self.m = len(self.variable)
        n = len(lower)
        self.x = np.zeros(n)
        self.g = np.ones(self.m)
        self.z = np.ones(self.m)
        self.excess = np.zeros(n)  # s less its multipliers: zero at a feasible point
        self.slip = np.zeros(self.m)  # the distance from x to a bound less g: also zero
        self.accuracy = ACCURACY  # of a direction
        self.proximal_term: ProximalTerm | None = None
        self._pins = np.where(problem.fixed, np.inf, 0.0)
        self._diagonal = np.empty(n)
        self._rhs = np.empty(n)

    @property
    def gap(self) -> float:
        return float(self.g @ self.z)

    @property
    def mu(self) -> float:
        return self.gap / max(self.m, 1)

    def distances(self, x: Vector) -> Vector:
        """How far x is inside each bound."""
        return self.sign * (x[self.variable] - self.bound)

    def factorize(self, proximal: float | Vector = 0.0) -> None:
        """Set up the Newton system at this point."""
        self.excess = self.problem.slack(self.x)
        np.add(self._pins, proximal, out=self._diagonal)
        if self.proximal_term:
            self.proximal_term.follow(self.x)
            self.excess += self.proximal_term.force(self.x)
            self._diagonal += self.proximal_term.weights
        self.excess[self.problem.fixed] = 0
        kernels.linearize(self.pairs, self.x, self.g, self.z, self.excess, self.slip, self._diagonal)
        self.newton.factorize(self._diagonal)

    def solve(self, a: Vector, d: Direction) -> Direction:
        """Overwrite d with the solution of system (5). A full step also removes `excess` and `slip`."""
        kernels.reduce_rhs(self.pairs, self.g, self.z, a, self.excess, self.slip, self._rhs)
        d.dx = self.newton.solve_again(self._rhs, self.accuracy)
        d.boundary = kernels.expand_direction(self.pairs, self.g, self.z, a, self.slip, d.dx, d.dg, d.dz)
        return d

    def along(self, d: Direction) -> tuple[Vector, Vector, Vector, Vector]:
        """The arguments that every step kernel starts with."""
        return self.g, self.z, d.dg, d.dz

    def move(self, d: Direction, theta: float) -> None:
        for values, change in ((self.x, d.dx), (self.g, d.dg), (self.z, d.dz)):
            kernels.advance(values, change, theta)

    def position(self) -> tuple[Vector, Vector, Vector]:
        return self.x.copy(), self.g.copy(), self.z.copy()

    def return_to(self, position: tuple[Vector, Vector, Vector]) -> None:
        self.x[:], self.g[:], self.z[:] = position

    def snapped(self) -> Vector:
        """x with the entries that are nearly on a bound put there."""
        x = self.x.copy()
        kernels.snap(self.pairs, self.g, self.z, x)
        return x

    def sides(self, active: Mask) -> tuple[Mask, Mask]:
        """The variables whose lower and whose upper bounds are among the `active` pairs."""
        at_lower, at_upper = np.zeros((2, len(self.x)), bool)
        at_lower[self.variable[active & (self.sign > 0)]] = True
        at_upper[self.variable[active & (self.sign < 0)]] = True
        return at_lower, at_upper
