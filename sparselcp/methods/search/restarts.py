"""Restarts of `mehrotra`. If M is not P0, central paths can end in folds, and which do depends on the start."""

import numpy as np

from sparselcp.methods.mehrotra import iterate, starting_point
from sparselcp.methods.run import Run, Steps

MOST = 30
EFFORT = 3e6  # restarts times the entries of M


def has_witness(run: Run) -> bool:
    return run.witness is not None or run.kappa > 0


def restarts(run: Run) -> Steps:
    rng = np.random.default_rng(0)
    count = int(np.clip(EFFORT / (run.problem.M.nnz + 1), 2, min(MOST, run.problem.n)))
    for _ in range(count):
        point = starting_point(run)
        spread = rng.lognormal(0, 1, point.m)
        point.g, point.z = point.g * spread * rng.lognormal(0, 1), point.z / spread * rng.lognormal(0, 1)
        yield from iterate(run, point)
    return f"none of {count} other starts led to a solution"
