"""What counts as solved.

x must lie exactly in its box. Each s_i of the wrong sign, less atol and what rounding explains, is measured
against the smaller of the load and the row's own terms. The test is made on the problem as given and as
equilibrated, since entries of x in small units could otherwise be all wrong. Only atol is absolute.
"""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.certificates import exact
from sparselcp.kernels import residuals
from sparselcp.matrices.lcp import LCP
from sparselcp.matrices.scaling import Scaling

UNIT_ROUNDOFF = 2.0**-53


class Measurement(NamedTuple):
    s: Vector
    residual: float
    row: int  # where the residual is largest; -1 if it is zero
    growth: float  # the largest terms of a row over the load, as equilibrated


class SolutionTest:
    """Measures points against one problem."""

    def __init__(self, problem: LCP, scaling: Scaling, atol: float = 0.0) -> None:
        self.problem, self.scaling, self.atol = problem, scaling, float(atol)
        self._data = problem.q, problem.lower, problem.upper, scaling.gauges
        # With `at_rest`, the point of the box nearest 0 has no wrong sign.
        self.load, self.scaled_load, self.at_rest = residuals.loads(
            problem.M.layout, *self._data, np.empty((3, problem.n))
        )

    def measure(self, x: Vector, tol: float) -> Measurement:
        s, errors, residual, growth = self._by_row(x)
        rounded = Measurement(s, residual, int(errors.argmax()) if residual else -1, growth)
        # Rounding errors beyond the allowance can cancel a violation by chance.
        if residual <= tol and growth * UNIT_ROUNDOFF > residuals.ROUNDING_CAP:
            return max(rounded, self.measure_exactly(x), key=lambda measurement: measurement.residual)
        return rounded

    def failures(self, x: Vector, tol: float) -> Vector:
        """The violation in each row that fails the test, and zero in the others."""
        s, errors, _, _ = self._by_row(x)
        return np.where(errors > tol, self.problem.violations(x, s), 0.0)

    def vanishing(self, x: Vector, tol: float) -> tuple[Vector, Mask]:
        """s, and the rows that would pass even as equations."""
        (s, errors), endless = self.problem.M.terms(x), np.full(len(x), np.inf)
        yardsticks = self.load, self.scaled_load, self.atol
        residuals.residual(self.problem.q, -endless, endless, self.scaling.gauges, yardsticks, x, s, errors)
        return s, errors <= tol

    def measure_exactly(self, x: Vector) -> Measurement:
        """The same test with s computed in rationals. Needs a finite x."""
        p = self.problem
        s = exact.rounded(exact.multiply_add(p.M.csr, x, p.q))
        terms, wrong = p.M.terms(x)[1] + abs(p.q), p.violations(x, s) - self.atol
        errors = np.where((p.lower <= x) & (x <= p.upper), 0, np.inf)
        row_scale, column_scale, row_norm, scaled_row_norm = self.scaling.gauges
        for scale, load, reach in (
            (1.0, self.load, row_norm * abs(x).max(initial=0)),
            (row_scale, self.scaled_load, scaled_row_norm * abs(x / column_scale).max(initial=0)),
        ):
            excess = scale * wrong - np.minimum(residuals.ROUNDING * scale * terms, residuals.ROUNDING_CAP * load)
            allowed = np.minimum(load, scale * terms + residuals.QUIET_ROW * reach)
            errors = np.maximum(errors, np.divide(excess, allowed, out=np.zeros(len(x)), where=excess > 0))
        worst = errors.max(initial=0)
        growth = (row_scale * terms).max(initial=0) / self.scaled_load if self.scaled_load else 0.0
        return Measurement(s, float(worst), int(errors.argmax()) if worst else -1, growth)

    def _by_row(self, x: Vector) -> tuple[Vector, Vector, float, float]:
        s, errors = self.problem.M.terms(x)
        return s, errors, *residuals.residual(*self._data, (self.load, self.scaled_load, self.atol), x, s, errors)
