"""A pull on x that is too weak for the tolerance to see.

Where rows are redundant, slacks far below the tolerance still decide how they share their load. An interior point
method would spend most of its iterations on that. With the pull, those rows keep the shares that they have.
"""

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.kernels.residuals import QUIET_ROW
from sparselcp.run.scaled import ScaledProblem
from sparselcp.run.state import Run

SHARE = 0.5  # of a row's tolerance


class Tether:
    """It adds stiffness · (x − anchor) to s, in the scaled problem."""

    def __init__(self, run: Run, problem: ScaledProblem, x: Vector) -> None:
        terms = problem.M.terms(x)[1] + abs(problem.q) + QUIET_ROW * abs(x).max()
        allowed = run.options.tol * np.minimum(np.minimum(1.0, run.test.load / problem.s_unit), terms)
        self._anchor, self._length = x.copy(), np.maximum(abs(x), abs(x).mean() + np.finfo(float).tiny)
        self.stiffness = SHARE * allowed / self._length

    def force(self, x: Vector) -> Vector:
        return self.stiffness * (x - self._anchor)

    def follow(self, x: Vector) -> None:
        """Drag the anchor along, so that the force stays within the tolerance however far x goes."""
        np.clip(self._anchor, x - self._length, x + self._length, out=self._anchor)
