"""What counts as solved.

x must lie exactly in its box. Each s_i of the wrong sign, less atol, is measured against the smaller of the load and
the row's own terms. The test is made on the problem as given and as equilibrated, since entries of x in small units
could otherwise be all wrong. Only atol is absolute. For data in float32, their own rounding errors take its place.

Rounding is no excuse by itself. An x that misses by no more than rounding explains is a solution only if a small
correction δ makes x + δ pass, with s summed in twice the precision. `methods.refinement` looks for that δ.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Mask, Tolerances, Vector, Yardsticks
from sparselcp.lcp.certificates import exact as rational
from sparselcp.linalg.kernels import residuals
from sparselcp.linalg.matrices.scaling import Scaling
from sparselcp.run.problem import LCP
from sparselcp.thresholds import ROUNDING

SMALL_CORRECTION = 1e-4  # of the largest entry of x: as far off as a direct solve leaves x on a fine mesh
REACHABLE = 3.0  # times tol: if rounding can make no more of the residual, a better x in floating point will pass


class Measurement(NamedTuple):
    s: Vector
    terms: Vector  # |M||x| + |q|
    residual: float
    growth: float  # the largest terms of a row over the load, as equilibrated
    needs_correction: bool = False  # x misses only by what rounding explains, and `residual` stands at tol till then
    is_doubted: bool = False  # x passes, but nothing shows that it is near the solution
    is_confirmed: bool = False  # x passes, and there is evidence for it: it may be claimed
    condition: float = math.nan  # of the active block, if that is known


class SolutionTest:
    """Measures points against one problem."""

    def __init__(self, problem: LCP, scaling: Scaling, tolerances: Tolerances = (0.0, 0.0, 0.0)) -> None:
        self.problem = problem
        self.scaling = scaling
        self._data = problem.q, problem.lower, problem.upper, scaling.gauges
        # With `at_rest`, the point of the box nearest 0 has no wrong sign.
        loads, self.at_rest = problem.M.loads(*self._data)
        self.against = Yardsticks(*tolerances, *map(float, loads))
        self.load = self.against.load
        self.scaled_load = self.against.scaled_load
        self.is_noisy = self.against.atol + self.against.rounding > 0

    @cached_property
    def allowances(self) -> Vector:
        """How much of each s_i is noise."""
        allowances = np.zeros(self.problem.n)
        if self.is_noisy:
            residuals.fill_allowances(self.problem.q, self.scaling.gauges, self.against, allowances)
        return allowances

    def measure(self, x: Vector, tol: float) -> Measurement:
        """In twice the precision only if rounding errors leave the answer open."""
        s, terms = self.problem.M.terms(x)
        least, most, growth = residuals.residual(*self._data, self.against, x, s, terms)
        if most <= tol or least > tol:
            return Measurement(s, terms, least if most <= tol else most, growth)
        precise = float(self.errors(x)[1].max())
        if precise > tol and most > REACHABLE * tol and self.feels_the_load(x):
            return Measurement(s, terms, tol, growth, needs_correction=True)
        return Measurement(s, terms, least if precise <= tol else precise, growth)

    def errors(self, x: Vector, correction: Vector | None = None, *, exact: bool = False) -> tuple[Vector, Vector]:
        """s in twice the precision or in rationals, and each row's residual with no allowance, at x + correction."""
        p = self.problem
        terms, yardsticks = self.yardsticks(x)
        delta = np.zeros(p.n) if correction is None else correction
        rounding = 0.0 if exact else ROUNDING**2 * terms + p.M.uncertainty(x)
        if exact:
            corrected = [a + b for a, b in zip(rational.rationals(x), rational.rationals(delta), strict=True)]
            s = rational.rounded(rational.multiply_add(p.M, corrected, p.q))
        else:
            s = p.M.multiply_precisely(x, p.q)
            s = s if correction is None else p.M.multiply_precisely(correction, s)
        box = p.seen_from(x, s)
        wrong = np.maximum(box.violations(delta, s + rounding), box.violations(delta, s - rounding))
        return s, _ratios(wrong - self.allowances, yardsticks)

    def failures(self, x: Vector, s: Vector, tol: float) -> Vector:
        """The violation in each row that fails by more than rounding explains, and zero in the others."""
        wrong = self.problem.violations(x, s)
        return np.where(self.vanishes(x, wrong, tol), 0.0, wrong)

    def vanishes(self, x: Vector, s: Vector, tol: float) -> Mask:
        """The rows that would pass even as equations, but for rounding."""
        terms, yardsticks = self.yardsticks(x)
        return _ratios(abs(s) - self.allowances - ROUNDING * terms, yardsticks) <= tol

    def feels_the_load(self, x: Vector) -> bool:
        """If not, x is so far out that it would pass within rounding whatever the load was, and gets no correction."""
        if self.problem.M.is_operator:
            return False
        distance = abs((x - self.problem.clipped(0.0)) / self.scaling.column).max()
        return bool(ROUNDING * distance < (self.scaled_load or np.inf))

    def is_small(self, correction: Vector, x: Vector) -> bool:
        unit = self.scaling.column
        return bool(abs(correction / unit).max() <= SMALL_CORRECTION * abs(x / unit).max())

    def yardsticks(self, x: Vector) -> tuple[Vector, Vector]:
        """Each row's terms, and what its violation is measured against."""
        terms = self.problem.M.terms(x)[1] + abs(self.problem.q)
        yardsticks = np.empty(len(x))
        residuals.fill_yardsticks(self.scaling.gauges, self.against, x, terms, yardsticks)
        return terms, yardsticks


def _ratios(excess: Vector, yardsticks: Vector) -> Vector:
    """Zero where there is no excess, and infinite where either has overflowed."""
    ratios = np.divide(excess, yardsticks, out=np.zeros(len(excess)), where=~(excess <= 0))
    return np.where(np.isnan(ratios) | np.isinf(yardsticks), np.inf, ratios)
