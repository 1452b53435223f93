"""A proximal term that changes s by less than the tolerance.

Where rows are redundant, slacks far below the tolerance still decide how they share their load. An interior point
method would spend most of its iterations on that. With the term, those rows keep the shares that they have.

Friedlander and Orban, "A primal-dual regularized interior-point method for convex quadratic programs" (2012).
"""

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.scaled import ScaledProblem
from sparselcp.lcp.state import Run

FORCE_SHARE = 0.5  # of a row's tolerance


class ProximalTerm:
    """It adds weights · (x − anchor) to s, in the scaled problem."""

    def __init__(self, run: Run, problem: ScaledProblem, x: Vector) -> None:
        self._run = run
        self._problem = problem
        self._anchor = x.copy()
        self.weights = self._most_force(x) / np.maximum(abs(x), abs(x).mean() + np.finfo(float).tiny)

    def force(self, x: Vector) -> Vector:
        return self.weights * (x - self._anchor)

    def follow(self, x: Vector) -> None:
        """Drag the anchor along, so that the force stays within the tolerance, which changes with x."""
        length = self._most_force(x) / self.weights
        np.fmin(np.fmax(self._anchor, x - length), x + length, out=self._anchor)

    def _most_force(self, x: Vector) -> Vector:
        yardsticks = self._run.test.yardsticks(x * self._problem.x_unit)[1]
        return FORCE_SHARE * self._run.options.tol * yardsticks / self._problem.s_unit
