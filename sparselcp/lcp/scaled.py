"""The problem in equilibrated units."""

import math

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.certificates.solution import SolutionTest
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.newton.scaled import ScaledMatrix
from sparselcp.linalg.newton.system import NewtonFailure, NewtonSystem
from sparselcp.run.problem import LCP

PRECISE_FROM = 1e4  # loads: the size of x at which rounding errors in s reach a thousandth of the default tolerance


class ScaledProblem:
    """A problem in units where M's entries and the load are near 1."""

    def __init__(self, test: SolutionTest, matrix: ScaledMatrix) -> None:
        self._matrix = matrix
        problem = test.problem
        scaling = matrix.scaling
        load = (test if scaling is test.scaling else SolutionTest(problem, scaling)).scaled_load
        unit = math.ldexp(1.0, math.frexp(load)[1] - 1) if 0 < load < math.inf else 1.0
        self.x_unit = scaling.column * unit
        self.s_unit = unit / scaling.row
        self.q = problem.q / self.s_unit
        self.lower = problem.lower / self.x_unit
        self.upper = problem.upper / self.x_unit
        if not np.isfinite(self.q + np.clip(0.0, self.lower, self.upper)).all():
            raise NewtonFailure("the data span more decades than floating point can hold")
        self.fixed = self.lower == self.upper

    @property
    def M(self) -> Matrix:
        return self._matrix.M

    @property
    def problem(self) -> LCP:
        return LCP(self.M, self.q, self.lower, self.upper)

    @property
    def newton(self) -> NewtonSystem:
        return self._matrix.newton

    def slack(self, x: Vector) -> Vector:
        """s = Mx + q. Where rows are redundant, a Newton step would magnify the rounding errors of a large x's sums."""
        is_large = max(x.max(initial=0), -x.min(initial=0)) > PRECISE_FROM
        return self.M.multiply_precisely(x, self.q) if is_large else self.M.multiply(x, self.q)
