"""What the three methods share: Newton directions with the EP tests, and centring."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.kernels.pairs import products_at
from sparselcp.lcp.kernels.steps import most_central_step, squared_proximity
from sparselcp.lcp.methods.interior.point import Direction, InteriorPoint
from sparselcp.lcp.state import Run

INTERIOR = 1 - 1e-10  # of the step to the boundary: the paper's points are strictly interior
SINGULAR = 1e-3  # a solve with this residual suggests that the Newton system is singular
DAMPING = 0.9, 0.98  # of a bold step to the boundary: if that is below UNBLOCKED, and if it is not
UNBLOCKED = 0.45  # near the end, a step of a half takes away a whole product
SHORT = 1e-2  # a bold step below this has its direction tested


class Move(NamedTuple):
    theta: float
    kind: str  # "affine", "centring", "predictor" or "corrector"


Moves = Iterator[Move]  # a method moves the point, then yields the step that it took


class Path:
    """A strictly feasible point on its way along the central path, and the κ that it has needed."""

    def __init__(self, run: Run, point: InteriorPoint) -> None:
        self.run = run
        self.point = point
        self.n = point.m  # the paper's n counts complementary pairs
        self.mu = point.mu  # the mean product, or the target for it while the point is being centred
        self.surprises = 0  # failed progress tests in a row that no larger κ explains
        self.shortfalls = 0  # the same, in all
        self._at_start = True
        self.latest = Direction(point.m)

    @property
    def kappa(self) -> float:
        return self.run.kappa

    @property
    def products(self) -> Vector:
        return self.point.g * self.point.z

    def direction(self, a: Vector, out: Direction | None = None) -> Direction:
        """Solve system (5). If it is singular, M is not P0 (Corollary 7) and a checked witness ends the run."""
        point = self.point
        point.factorize()
        d = point.solve(a, out or self.latest)
        # A singular system may still have solutions, which a random right-hand side exposes. In floating point
        # only a user's start can be so exact, so it is tried once.
        if self._at_start and point.newton.error <= SINGULAR:
            suspect = point.newton.solve(np.random.default_rng(0).standard_normal(len(d.dx)))
        else:
            suspect = d.dx
        if point.newton.error > SINGULAR:
            self.run.test_null_vector(point.newton.null_vector(suspect) * point.problem.x_unit, final=True)
        self._at_start = False
        return d

    def test_progress(self, d: Direction, as_promised: bool) -> bool:
        """If a step fell short of what P*(κ) promises, raise κ to κ(Δx), or end the run with a witness.

        Returns whether κ rose. In exact arithmetic it always does when the promise fails (Lemma 12).
        """
        before = self.kappa
        if not as_promised:
            self.run.test_direction(d.dx * self.point.problem.x_unit, final=True)
        self.surprises = 0 if as_promised or self.kappa > before else self.surprises + 1
        self.shortfalls += self.surprises > 0
        return self.kappa > before

    def move(self, d: Direction, theta: float) -> None:
        self.point.move(d, theta)
        self.mu = self.point.mu

    def move_boldly(self, d: Direction, theta: float) -> None:
        """No lemma speaks of this step, but a short one is tested as if one had failed."""
        if theta < SHORT:
            self.run.test_direction(d.dx * self.point.problem.x_unit, final=True)
        self.move(d, theta)

    def limit(self, d: Direction, longest: float) -> float:
        """The longest step worth searching."""
        return min(longest, INTERIOR * d.boundary)

    def spread(self, d: Direction | None = None, theta: float = 0.0) -> tuple[float, float, float]:
        """The least, the mean and the greatest product, here or after a step."""
        return products_at(*self._along(d), theta)

    def squared_proximity(self, mu: float, d: Direction | None = None, theta: float = 0.0) -> float:
        """δ_c², here or after a step."""
        return squared_proximity(*self._along(d), theta, mu)

    def centring_step(self, mu: float) -> Move:
        """The inner iteration of section 3.2: a damped Newton step towards the centre for mu."""
        before = self.squared_proximity(mu)
        d = self.direction(mu - self.products)
        safe = 2 / ((1 + 4 * self.kappa) * before)  # θ*_ℓ
        theta = most_central_step(*self.point.along(d), self.limit(d, 2.0), mu, safe)
        gain = before - self.squared_proximity(mu, d, theta)
        # Lemma 16: from δ_c >= 2, a P*(κ) matrix gains at least this much.
        self.test_progress(d, gain >= 5 / (3 * (1 + 4 * self.kappa)) or (before < 4 and gain > 0))
        self.point.move(d, theta)
        self.mu = mu
        return Move(theta, "centring")

    def bold_centring_step(self, mu: float) -> Move:
        """Newton's step for √(g z) = √mu, most of the way to the boundary.

        The step for the products themselves is cut short by any that has fallen far behind. See Darvay, "New interior
        point algorithms in linear programming" (2003).
        """
        products = self.products
        d = self.direction(2 * (np.sqrt(mu * products) - products))
        theta = min(1.0, DAMPING[d.boundary >= UNBLOCKED] * d.boundary)
        self.move_boldly(d, theta)
        return Move(theta, "centring")

    def _along(self, d: Direction | None) -> tuple[Vector, Vector, Vector, Vector]:
        g = self.point.g
        z = self.point.z
        return self.point.along(d) if d else (g, z, g, z)
