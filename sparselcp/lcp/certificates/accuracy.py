"""The evidence that an x which passes the test of its residual is also near the solution.

The active block is the rows that no bound clearly holds. The misfit of x is the largest s_i that may be of the wrong
sign, rounding errors included, over the size of x. Times the block's condition number, that bounds the relative error
of x. If the block is singular to rounding, x is not unique, and the residual is the whole claim.

Whatever found x estimates the condition number, by solving with the block for a probe. The probe has some of every
mode, so a soft one shows even if the residual of x hides it.
"""

from functools import cached_property

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.certificates.solution import Measurement, SolutionTest
from sparselcp.linalg.kernels.accuracy import find_active_block, largest_miss, size_of
from sparselcp.thresholds import ROUNDING


class Misfit:
    def __init__(self, test: SolutionTest, x: Vector, measured: Measurement) -> None:
        problem = test.problem
        self.s = measured.s
        self._point = problem.lower, problem.upper, test.scaling.gauges, x, self.s
        self._miss = largest_miss(*self._point, measured.terms + problem.M.hidden_terms(x))
        self.size = size_of(*self._point, self._miss)  # of x, as equilibrated
        self.value = _ratio(self._miss, self.size)

    @cached_property
    def block(self) -> Mask:
        """The active one."""
        rows = np.empty(len(self.s), np.int64)
        count = find_active_block(*self._point, self._miss, rows)
        block = np.zeros(len(self.s), bool)
        block[rows[:count]] = True
        return block


def precise_misfit(test: SolutionTest, x: Vector, correction: Vector, s: Vector, size: float) -> float:
    """That of x + correction, given its s in twice the precision."""
    box = test.problem.seen_from(x, s)
    terms = np.zeros(len(x)) + test.problem.M.uncertainty(x) / ROUNDING
    return _ratio(largest_miss(box.lower, box.upper, test.scaling.gauges, correction, s, terms), size)


def probe(block: Mask) -> Vector:
    """Entries from −1 to 3 on the block, as `kernels.accuracy.probe_entry` gives them, and 0 elsewhere."""
    return np.random.default_rng(0).uniform(-1, 3, len(block)) * block


def _ratio(miss: float, size: float) -> float:
    return float(np.float64(miss) / size) if miss else 0.0
