"""Constraints with multipliers, made into bounds.

In Ku + Bp + q = 0 with s = Cu + g, a row of C that has a free unknown u_j to itself can take its place, as
y_j = C_i u / C_ij. The row's sign is then a bound on y_j, and its multiplier is what is left of equation j. K stays
sparse and definite. Node-to-surface contact and dual mortar methods give such rows.

Wohlmuth and Krause, "Monotone multigrid methods on nonmatching grids for nonlinear multibody contact problems" (2003).
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.certificates.accuracy import Misfit
from sparselcp.lcp.methods.conditioning import condition_by_factors, condition_of_its_part
from sparselcp.lcp.methods.reduction.equivalent import Equivalent, solve_equivalent
from sparselcp.lcp.state import Run
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.run.problem import LCP
from sparselcp.run.stage import FOR_TRIALS, Steps
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import FEW_ROWS, SINGULAR

LONGEST_ROW = 40  # entries. Each constraint links all of its unknowns' neighbours with each other.
FAR = 1e5  # loads: a multiplier is not expected to reach a bound beyond this
LEAST_PIVOT = 0.2  # of the row's largest entry, as equilibrated, which keeps K about as well conditioned


class Substitution:
    """For one M and one pattern of finite bounds. `rows` are the constraints that go, and `pivots` their unknowns."""

    def __init__(self, _: Workspace) -> None:
        self._pattern: Any = None

    def suits(self, problem: LCP) -> bool:
        """Whether at most a few rows would be left without a positive diagonal entry."""
        is_low = np.isfinite(problem.lower)
        is_high = np.isfinite(problem.upper)
        if not np.array_equal(self._pattern, (is_low, is_high)):
            self._suits = self._choose(problem, is_low, is_high)
            self._pattern = (is_low, is_high)
        return self._suits

    def _choose(self, problem: LCP, is_low: Mask, is_high: Mask) -> bool:
        diagonal = problem.M.diagonal
        is_free = ~(is_low | is_high)
        is_definite = (diagonal > 0) | (is_free & (diagonal < 0))  # an equation may have either sign
        rows = np.flatnonzero((diagonal == 0) & ~(is_low & is_high))
        most_taken = min(len(rows), int(np.count_nonzero(is_free & is_definite)))
        if problem.M.is_dense or not most_taken or np.count_nonzero(~is_definite) - most_taken > FEW_ROWS:
            return False
        M = problem.M.csr
        rows = rows[np.diff(M.indptr)[rows] <= LONGEST_ROW]
        if not len(rows):
            return False
        C = M[rows]
        B = sp.csr_array(M[:, rows].T)
        is_apart = (abs(C) + abs(B)) @ ~is_definite == 0
        with np.errstate(divide="ignore"):
            unit = np.where(is_definite, abs(diagonal) ** -0.5, 0.0)
        weights = _own_entries(C, unit, is_free).minimum(_own_entries(B, unit, is_free)).tocoo()
        pivots = np.zeros(len(rows), np.int64)
        best = np.zeros(len(rows))
        np.maximum.at(best, weights.row, weights.data)
        is_best = weights.data == best[weights.row]
        pivots[weights.row[is_best]] = weights.col[is_best]
        at = np.arange(len(rows)), pivots
        in_row, in_column = (np.asarray(A[at]).ravel() for A in (C, B))
        is_monotone = (in_row * in_column * diagonal[pivots] < 0) | is_free[rows]
        taken = is_apart & is_monotone & (best >= LEAST_PIVOT)
        if not taken.any() or (~is_definite).sum() - taken.sum() > FEW_ROWS:
            return False
        self.rows = rows[taken]
        self.pivots = pivots[taken]
        self.in_row = in_row[taken]
        self.in_column = in_column[taken]
        self.kept = np.setdiff1d(np.arange(problem.n), self.rows, assume_unique=True)
        self.places = np.searchsorted(self.kept, self.pivots)
        self.signs = np.where(is_free & (diagonal < 0), -1.0, 1.0)[self.kept]
        self.right = self._expansion(C[taken], self.in_row)
        self.pivot_rows = M[self.pivots]
        self.left = sp.csr_array((self._expansion(B[taken], self.in_column) * self.signs).T)
        self.M = in_own_form(self.left @ (M @ self.right))
        return True

    def _expansion(self, C: sp.csr_array, leading: Vector) -> sp.csr_array:
        """The matrix that makes u, with zeros for the multipliers, of y."""
        entries = sp.coo_array(C)
        size = len(self.kept)
        others = entries.col != self.pivots[entries.row]
        i = entries.row[others]
        j = entries.col[others]
        places = np.r_[self.kept, self.pivots[i]], np.r_[np.arange(size), np.searchsorted(self.kept, j)]
        return sp.csr_array((np.r_[np.ones(size), -entries.data[others] / leading[i]], places), (C.shape[1], size))


def _own_entries(C: sp.csr_array, unit: Vector, is_free: Mask) -> sp.csr_array:
    """The sizes, over their row's largest, of the entries that are alone in the column of a free unknown."""
    sizes = sp.csr_array(abs(C) * unit)
    largest = sizes.max(axis=1).toarray().reshape(-1, 1)
    is_own = is_free & (np.bincount(C.indices, minlength=len(unit)) == 1)
    return sp.csr_array(sizes * is_own * (1 / np.maximum(largest, np.finfo(float).tiny)))


def has_simple_constraints(run: Run) -> bool:
    return run.workspace.remember(Substitution).suits(run.problem)


def constraints_as_bounds(run: Run) -> Steps:
    return solve_equivalent(run, _substituted(run), FOR_TRIALS, ESTIMATES)


def condition_of_multipliers(run: Run, misfit: Misfit) -> float:
    """The part has shown that its own unknowns are right. A multiplier is a difference of them, as a stress is."""
    condition = condition_of_its_part(run, misfit)
    return condition if condition >= SINGULAR else math.sqrt(condition)


ESTIMATES = condition_of_multipliers, condition_by_factors


def _substituted(run: Run) -> Equivalent:
    problem = run.problem
    start = run.start
    change = run.workspace.remember(Substitution)
    rows = change.rows
    places = change.places
    kept = change.kept
    # A correction is tiny beside a multiplier that bears, and would be lost if it were counted from so far off.
    reach = FAR * run.test.scaled_load * run.test.scaling.column[rows]
    is_low = problem.lower[rows] >= -reach
    is_high = problem.upper[rows] <= reach
    base = np.zeros(problem.n)  # each multiplier is counted from its bound
    base[rows] = np.where(is_low, problem.lower[rows], np.where(is_high, problem.upper[rows], 0.0))
    q = problem.M.multiply(base, problem.q) if base.any() else problem.q
    lower = problem.lower[kept]
    upper = problem.upper[kept]
    edge = -q[rows] / change.in_row
    may_rise, may_fall = np.where(change.in_row > 0, (is_low, is_high), (is_high, is_low))
    lower[places] = np.where(may_fall, -np.inf, edge)
    upper[places] = np.where(may_rise, np.inf, edge)

    def whole_x(y: Vector) -> Vector:
        x = change.right @ y
        force = -(change.pivot_rows @ x + q[change.pivots]) / change.in_column
        x[rows] = base[rows] + np.where(y[places] == edge, force, 0.0)
        return x

    def whole_z(z: Vector) -> Vector:
        weights = change.left.T @ z
        weights[rows] = -problem.M.terms(weights, transposed=True)[0][change.pivots] / change.in_row
        return weights

    if start is not None:
        slack = problem.M.multiply(start, problem.q)[rows]
        is_held = start[rows] != base[rows]
        start = start[kept]
        start[places] = edge + np.where(is_held, 0.0, slack / change.in_row)
    part = LCP(change.M, change.left @ q, lower, upper)
    return Equivalent(part, run.workspace.child("constraints", change.M), start, whole_x, whole_z)
