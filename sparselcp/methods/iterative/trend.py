"""In a time-stepping run, the next change of x is close to a combination of the last few."""

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.matrices.lcp import LCP
from sparselcp.run.workspace import Workspace

DEPTH = 3


class Trend:
    """The latest changes from a start to its solution, and their images under M."""

    def __init__(self, workspace: Workspace) -> None:
        self._M = workspace.M
        self.unlearn()

    def unlearn(self) -> None:
        self._count, (self._changes, self._images) = 0, np.zeros((2, DEPTH, self._M.n))

    def note(self, change: Vector) -> None:
        slot, self._count = self._count % DEPTH, self._count + 1
        self._changes[slot], self._images[slot] = change, self._M.multiply(change)

    def advanced(self, problem: LCP, x: Vector, s: Vector) -> Vector:
        """x after a Galerkin step along those changes, which removes the smooth error that sweeps are slow on."""
        if not self._count:
            return x.copy()
        tests = self._changes * ((problem.lower < x) & (x < problem.upper))
        system, rhs = tests @ self._images.T, tests @ s
        if not np.isfinite(system + rhs).all():
            return x.copy()
        weights = np.linalg.lstsq(system, rhs, rcond=1e-13)[0]
        return problem.clipped(x - weights @ self._changes)
