"""Where few variables are off their bounds, as along a crack: solve for those and their neighbours, and widen."""

from functools import partial

import numpy as np

from sparselcp.arrays import Indices, Mask, Vector
from sparselcp.lcp.methods.conditioning import PartCondition
from sparselcp.lcp.state import Run
from sparselcp.linalg.kernels.structure import add_neighbours
from sparselcp.run.problem import LCP
from sparselcp.run.stage import FOR_TRIALS, Part, Steps

LARGEST_SHARE = 0.2  # of the unknowns. Beyond it, the analysis of a new block costs what its factors save.
LEAST_SIZE = 5000  # below it, so does handling the block
LAYERS = 3, 6, 12  # of neighbours, in each round


def has_few_free(run: Run) -> bool:
    """Counting those that the start's s would move."""
    p = run.problem
    if p.n < LEAST_SIZE or p.M.is_dense:
        return False
    most = LARGEST_SHARE * p.n / 2
    is_free = (p.lower < run.best) & (run.best < p.upper)
    return bool(np.count_nonzero(is_free) < most and (is_free | _is_wrong(p, run.best, run.measured.s)).sum() < most)


def working_set(run: Run) -> Steps:
    p = run.problem
    x = run.best
    s = run.measured.s
    is_working = (p.lower < x) & (x < p.upper)
    for layers in LAYERS:
        is_wrong = _is_wrong(p, x, s) & ~is_working
        if layers > LAYERS[0] and not is_wrong.any():
            return "the answer to the working set does not pass on the whole"
        is_working |= is_wrong
        rows = _widened(run, is_working, layers)
        if not 0 < len(rows) <= LARGEST_SHARE * p.n:
            return "too many variables have left their bounds"
        block = p.M.principal(rows)
        own = LCP(block, s[rows] - block.multiply(x[rows]), p.lower[rows], p.upper[rows])
        part = run.restated(own, x[rows], run.workspace.child("working", block))
        x = x.copy()
        halt = yield Part(part, FOR_TRIALS, partial(_placed, x, rows))
        x[rows] = part.best
        yield PartCondition(part.measured.condition)
        run.offer(x)
        if halt or run.solved or not part.solved:
            return halt or "the working set stayed unsolved"
        s = p.M.multiply(x, p.q)
    return "the working set keeps growing"


def _is_wrong(problem: LCP, x: Vector, s: Vector) -> Mask:
    return ((s > 0) & (x > problem.lower)) | ((s < 0) & (x < problem.upper))


def _widened(run: Run, is_working: Mask, layers: int) -> Indices:
    """Add layers of neighbours to the set, and return its rows."""
    queue = np.empty(len(is_working), np.int64)
    add_neighbours(run.problem.M.layout, is_working, layers, queue)
    return np.flatnonzero(is_working)


def _placed(x: Vector, rows: Indices, y: Vector) -> Vector:
    whole = x.copy()
    whole[rows] = y
    return whole
