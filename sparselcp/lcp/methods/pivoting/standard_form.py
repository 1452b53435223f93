"""Any box as a plain LCP, which is what pivoting needs."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices, Vector
from sparselcp.run.problem import LCP

FAR = 1e10  # a bound this many loads away is presumed idle; shifting x by it would drown q


class StandardForm(NamedTuple):
    """y >= 0 and My + q >= 0, complementary; then x = origin + lift @ y."""

    M: sp.csc_array
    q: Vector
    origin: Vector
    lift: sp.csc_array
    boxed: Indices  # the variables with two bounds, whose multipliers end y
    tops: Vector  # their upper bounds

    def raised(self, y: Vector) -> Vector:
        """The x for a y. An entry whose multiplier holds it at its upper bound is put exactly there."""
        x = self.origin + self.lift @ y
        multipliers = y[len(y) - len(self.boxed) :]
        x[self.boxed] = np.where(multipliers > self.tops - x[self.boxed], self.tops, x[self.boxed])
        return x

    def lowered(self, x: Vector) -> Vector:
        """The y for an x in the box, with multipliers of zero."""
        return (self.lift.T @ (x - self.origin)).clip(0)


def standard_form(problem: LCP) -> StandardForm:
    """Shift to a bound, split a free variable in two, and give a second bound a multiplier. Needs a load near 1."""
    rest = problem.clipped(0.0)
    below = problem.lower > rest - FAR
    above = problem.upper < rest + FAR
    moves = problem.lower < problem.upper
    origin = np.where(below, problem.lower, np.where(above, problem.upper, 0.0))
    rises = moves & (below | ~above)
    boxed = moves & below & above
    identity = sp.eye_array(problem.n, format="csc")
    lift = sp.hstack([identity[:, rises], -identity[:, moves & ~below]], format="csc")
    caps = lift.T @ identity[:, boxed]
    M = sp.block_array([[lift.T @ problem.M.csr @ lift, caps], [-caps.T, None]], format="csc")
    q = np.concatenate([lift.T @ problem.M.multiply(origin, problem.q), (problem.upper - problem.lower)[boxed]])
    lift = sp.hstack([lift, sp.csc_array((problem.n, caps.shape[1]))], format="csc")
    return StandardForm(M, q, origin, lift, np.flatnonzero(boxed), problem.upper[boxed])
