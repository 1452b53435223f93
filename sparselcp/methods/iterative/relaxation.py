"""A matrix laid out for projected sweeps."""

import numpy as np

from sparselcp.arrays import Rows, Vector
from sparselcp.kernels.sweeps import dense_sweeps, jacobi_form, projected_sweeps, rayleigh_quotient
from sparselcp.matrices.base import Matrix


class Relaxation:
    """Needs a positive diagonal. It works in the matrix's own units, which do not matter to a sweep."""

    def __init__(self, rows: Rows, diagonal: Vector) -> None:
        n, entries = len(diagonal), len(rows[2]) - len(diagonal)
        self._form = np.empty(n + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries)
        self._diagonal, self._push = diagonal, np.empty(n)
        jacobi_form(rows, 1 / diagonal, self._form)

    def pose(self, q: Vector, lower: Vector, upper: Vector) -> None:
        """Set the problem for the sweeps that follow."""
        np.negative(np.divide(q, self._diagonal, out=self._push), out=self._push)
        self._bounds = lower, upper

    def sweep(self, x: Vector, omega: float, count: int, goal: float = 0.0) -> tuple[int, float]:
        """Overwrite x. Stops early once a change is below `goal`; returns the sweeps made and the last change."""
        return projected_sweeps(self._form, self._push, *self._bounds, self._diagonal, x, omega, count, goal)

    def stiffness(self, d: Vector) -> float:
        """The Rayleigh quotient of d, relative to the diagonal. Sweeps remove d slowly if it is small."""
        return rayleigh_quotient(self._form, self._diagonal, d)


class DenseRelaxation:
    """The same for a dense matrix, which is swept as it stands."""

    def __init__(self, M: Matrix) -> None:
        self._M = M

    def pose(self, q: Vector, lower: Vector, upper: Vector) -> None:
        self._problem = q, lower, upper

    def sweep(self, x: Vector, omega: float, count: int, goal: float = 0.0) -> tuple[int, float]:
        return dense_sweeps(self._M.array, *self._problem, x, omega, count, goal)

    def stiffness(self, d: Vector) -> float:
        return float(d @ self._M.multiply(d) / (d @ (self._M.diagonal * d)))


def relaxation_of(M: Matrix) -> Relaxation | DenseRelaxation:
    return DenseRelaxation(M) if M.is_dense else Relaxation(M.rows, M.diagonal)
