"""The state of one solve with friction, and what counts as solved.

x is within its cones and bounds, and the natural map is no longer than `tol` times the load, in the kernels' units.
The load is the length of s at rest, where every force is as near 0 as its bounds allow. That is ‖q‖, as in FCLIB, but
no entry counts for more than the largest violation at rest. Otherwise a wide gap would loosen the test for all.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.data.friction import Friction, check_friction, contacts_of
from sparselcp.errors import InputError
from sparselcp.friction.kernels import intake
from sparselcp.friction.kernels.law import Law, project, residual
from sparselcp.friction.matrices import Arrangements
from sparselcp.run.state import BaseRun, Step


class Measurement(NamedTuple):
    s: Vector
    residual: float
    condition: float = math.nan


class Run(BaseRun):
    """Stages work on scaled points. `point` is the best, which `best` is in the user's order and units."""

    def __init__(self, friction: Friction, *given: Any) -> None:
        super().__init__(*given)
        M, q, lower, upper = self.problem
        if M.is_operator:
            raise InputError("friction needs the entries or the factors of M, and an operator has neither")
        self.friction = friction
        contacts, mu, is_box = contacts_of(friction, M.n)
        self.W = W = self.workspace.remember(Arrangements).of(self.workspace, contacts)
        self.law = law = Law(W.d, is_box, mu, *np.zeros((3, W.length)))
        if not intake.take_in(law, W.places, q, lower, upper):
            check_friction(friction, lower, upper, None)
        self.rest = rest = np.zeros(W.length)
        project(law, rest)
        s = W.multiply(rest, law.q) if rest.any() else law.q
        self.size, self.load, is_at_rest = intake.normalize(law, rest, s)
        self.tol, atol, rounding = self.options.tolerances
        self.noise = np.empty(W.length)
        intake.find_noise(W.places, atol / self.size, rounding * self.load, self.noise)
        self.point = np.zeros(W.length) if self.start is None or is_at_rest else self.scaled(self.start)
        self.best = self.forces(self.point)
        self.residual = math.inf
        self._measured: Measurement | None = None

    @property
    def solved(self) -> bool:
        return self.residual <= self.tol

    @property
    def measured(self) -> Measurement:
        if self._measured is None:
            self._measured = self.measure(self.best)
        return self._measured

    def measure(self, x: Vector) -> Measurement:
        """On the user's own M, with s summed in twice the precision."""
        s = self.problem.M.multiply_precisely(x, self.problem.q)
        length, _ = residual(self.law, self.scaled(x), self.scaled_slack(s), self.noise)
        return Measurement(s, intake.relative(length, self.load))

    def scaled(self, x: Vector) -> Vector:
        point = np.zeros(self.W.length)
        intake.forces_in(self.W.places, self.size, x, point)
        return point

    def scaled_slack(self, s: Vector) -> Vector:
        scaled = np.zeros(self.W.length)
        intake.slack_in(self.W.places, self.size, s, scaled)
        return scaled

    def slack(self, point: Vector) -> Vector:
        return self.W.multiply(point, self.law.q)

    def offer(self, x: Vector) -> Step:
        return self.offer_point(self.scaled(x))

    def offer_point(self, point: Vector, theta: float = 1.0) -> Step:
        """Put a copy within the cones, keep it if it is the best so far, and describe it."""
        point = point.copy()
        x = self.forces(point)
        length, gap = residual(self.law, point, self.slack(point), self.noise)
        error = intake.relative(length, self.load)
        measured = self.measure(x) if error <= self.tol else None
        error = measured.residual if measured else error
        if error < self.residual:
            self.point = point
            self.best = x
            self.residual = error
            self._measured = measured
        return Step(x, error, gap * self.size * self.size, theta)

    def forces(self, point: Vector) -> Vector:
        """Put the point within its cones, and give it in the user's order and units."""
        x = np.empty(self.problem.n)
        intake.forces_out(self.law, self.W.places, self.size, self.problem.lower, self.problem.upper, point, x)
        return x
