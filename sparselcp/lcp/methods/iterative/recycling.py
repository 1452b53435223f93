"""In a time-stepping run, the next change of x is close to a combination of the last few.

Fischer, "Projection techniques for iterative solution of Ax = b with successive right-hand sides" (1998).
"""

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.run.problem import LCP
from sparselcp.run.workspace import Lesson, Workspace

DIMENSION = 2  # older changes say little about the next


class RecycledSubspace(Lesson):
    """The latest changes from a start to its solution, and their images under M."""

    def __init__(self, workspace: Workspace) -> None:
        self._changes, self._images = np.zeros((2, DIMENSION, workspace.M.n))
        self._count = 0

    def note(self, x: Vector, s: Vector) -> None:
        """The solution that the last start has led to."""
        slot = self._count % DIMENSION
        self._count = self._count + 1
        np.subtract(x, self._start[0], out=self._changes[slot])
        np.subtract(s, self._start[1], out=self._images[slot])

    def advanced(self, problem: LCP, x: Vector, s: Vector) -> Vector:
        """x after a Galerkin step along those changes, which removes the smooth error that sweeps are slow on."""
        self._start: tuple[Vector, Vector] = x, s
        if not self._count:
            return x.copy()
        tests = self._changes * ((problem.lower < x) & (x < problem.upper))
        system = tests @ self._images.T
        rhs = tests @ s
        if not np.isfinite(system + rhs).all():
            return x.copy()
        weights = np.linalg.lstsq(system, rhs, rcond=1e-13)[0]
        return problem.clipped(x - weights @ self._changes)
