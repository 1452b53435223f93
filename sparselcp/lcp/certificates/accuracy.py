"""The evidence that an x which passes the test of its residual is also near the solution.

The active block is the rows that no bound clearly holds. The misfit of x is the largest s_i that may be of the wrong
sign, rounding errors included, over the size of x. Times the block's condition number, that bounds the relative error
of x. If the block is singular to rounding, x is not unique, and the residual is the whole claim.

Whatever found x estimates the condition number, by solving with the block for a probe. The probe has some of every
mode, so a soft one shows even if the residual of x hides it.
"""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.certificates.solution import Measurement, SolutionTest
from sparselcp.linalg.kernels.accuracy import find_active_block, largest_miss, size_of
from sparselcp.thresholds import ROUNDING


class Misfit(NamedTuple):
    value: float
    size: float  # of x, as equilibrated
    block: Mask  # the active one
    s: Vector


def misfit_of(test: SolutionTest, x: Vector, measured: Measurement) -> Misfit:
    problem = test.problem
    point = problem.lower, problem.upper, test.scaling.gauges, x, measured.s
    miss = largest_miss(*point, measured.terms + problem.M.hidden_terms(x))
    rows = np.empty(problem.n, np.int64)
    count = find_active_block(*point, miss, rows)
    size = size_of(*point, miss)
    block = np.zeros(problem.n, bool)
    block[rows[:count]] = True
    return Misfit(_ratio(miss, size), size, block, measured.s)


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
