"""Proofs of infeasibility on few rows.

An interior point method gives a mixture of every conflict, and of much that is none. The proofs with the value −1 form
a polyhedron, and a vertex of it uses no row that it can do without.
Gleeson and Ryan, "Identifying minimally infeasible subsystems of inequalities" (1990).
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices, Vector
from sparselcp.lcp.certificates.dual import FEASIBILITY, QUICK_ENTRIES
from sparselcp.lcp.certificates.highs import minimize
from sparselcp.lcp.certificates.solution import SolutionTest
from sparselcp.lcp.certificates.witness import MARGIN
from sparselcp.thresholds import PIVOT_NOISE

FIRST_ROWS = 64  # the heaviest, which are tried first
MORE_ROWS = 8  # the factor by which they then grow
MOST_PIVOTS = 3000  # of one linear program, so that pruning takes no longer than finding the proof


def pruned(test: SolutionTest, z: Vector) -> Iterator[Vector]:
    """Approximate proofs among the heaviest rows of z, and then among more. None if z can spare no row."""
    weights = abs(z / test.scaling.row)
    support = np.flatnonzero(z)
    by_weight = support[np.argsort(-weights[support], kind="stable")]
    count = FIRST_ROWS
    while count < MORE_ROWS * len(support) or count == FIRST_ROWS:
        rows = by_weight[:count]
        unit = np.sign(z[rows]) * test.scaling.row[rows]
        part = test.problem.M.some_rows(rows, QUICK_ENTRIES)
        if part is None:
            return
        slopes = sp.csr_array(sp.diags_array(test.scaling.column) @ part.T @ sp.diags_array(unit))
        columns = np.flatnonzero(np.diff(slopes.indptr))
        if len(support) <= FIRST_ROWS and _is_a_vertex(test, slopes[columns], columns, weights[rows]):
            return
        vertex = _vertex(test, slopes[columns], columns, rows, unit)
        if vertex is not None and np.count_nonzero(vertex) < len(support):
            trial = np.zeros(len(z))
            trial[rows] = unit * vertex
            yield trial
        count *= MORE_ROWS


def _is_a_vertex(test: SolutionTest, slopes: sp.csr_array, columns: Indices, weights: Vector) -> bool:
    """Whether the slopes that must stay flat fix the weights. This spares a small problem the call of HiGHS."""
    is_unbounded = np.isinf(test.problem.lower[columns]) | np.isinf(test.problem.upper[columns])
    is_flat = abs(slopes @ weights) <= MARGIN * (abs(slopes) @ weights)
    flat = slopes[is_unbounded & is_flat].toarray()
    rank = np.linalg.matrix_rank(flat, MARGIN) if len(flat) else 0
    return bool(rank >= len(weights) - 1)


def _vertex(test: SolutionTest, slopes: sp.csr_array, columns: Indices, rows: Indices, unit: Vector) -> Vector | None:
    """The weights of least sum. Each slope is a rise less a fall, which exist only towards a finite bound."""
    problem = test.problem
    x_unit = test.scaling.column[columns]
    lower = problem.lower[columns] / x_unit
    upper = problem.upper[columns] / x_unit
    may_rise = np.isfinite(upper)
    may_fall = np.isfinite(lower)
    identity = sp.eye_array(len(columns), format="csc")
    balance = sp.hstack([slopes, -identity[:, may_rise], identity[:, may_fall]])
    value = np.r_[problem.q[rows] * unit + test.allowances[rows] * abs(unit), upper[may_rise], -lower[may_fall]]
    answer = minimize(
        cost=np.pad(np.ones(len(rows)), (0, len(value) - len(rows))),
        A=sp.csc_array(sp.vstack([balance, sp.csr_array([value / test.scaled_load])])),
        b=np.r_[np.zeros(len(columns)), -1.0],
        box=np.tile([0, np.inf], (len(value), 1)),
        seconds=math.inf,
        maxiter=MOST_PIVOTS,
        primal_feasibility_tolerance=FEASIBILITY,
    )
    if answer.status != 0:
        return None
    weights = answer.x[: len(rows)]
    return np.where(weights > PIVOT_NOISE * weights.max(), weights, 0.0)
