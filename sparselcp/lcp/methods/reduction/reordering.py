"""A narrow band that the order of the unknowns hides, as when a few states share one fine grid."""

from functools import cached_property

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.methods.conditioning import condition_by_factors, condition_of_its_part
from sparselcp.lcp.methods.pivoting.band import WIDEST
from sparselcp.lcp.methods.reduction.equivalent import Equivalent, solve_equivalent
from sparselcp.lcp.state import Run
from sparselcp.linalg.kernels.structure import bandwidth_in_order
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.forms import BAND_SHARE
from sparselcp.linalg.newton.choice import allows_kernels
from sparselcp.run.problem import LCP
from sparselcp.run.stage import SHORTCUTS, Steps
from sparselcp.run.workspace import Workspace

ESTIMATES = condition_of_its_part, condition_by_factors


class HiddenBand:
    def __init__(self, workspace: Workspace) -> None:
        self._M = M = workspace.M
        widest = min(WIDEST, (M.entries / M.n / BAND_SHARE - 1) / 2)
        self.exists = not (M.is_dense or M.is_banded) and bool((M.diagonal > 0).all()) and M.separator <= 2 * widest
        if self.exists:
            self.order = M.breadth_first().astype(np.int64)
            self.places = np.argsort(self.order).astype(np.int32)
            self.exists = bandwidth_in_order(M.rows, self.places, 0, M.n) <= widest

    @cached_property
    def M(self) -> Matrix:
        return self._M.principal(self.order)


def has_hidden_band(run: Run) -> bool:
    return allows_kernels(run.workspace.backend, "banded") and run.workspace.remember(HiddenBand).exists


def reordering(run: Run) -> Steps:
    band = run.workspace.remember(HiddenBand)
    order = band.order

    def in_given_order(y: Vector) -> Vector:
        return y[band.places]

    problem = LCP(band.M, *(vector[order] for vector in run.problem[1:]))
    start = None if run.start is None else run.start[order]
    reordered = Equivalent(problem, run.workspace.child("reordered", band.M), start, in_given_order, in_given_order)
    return solve_equivalent(run, reordered, SHORTCUTS, ESTIMATES)
