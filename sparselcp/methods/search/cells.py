"""A cell of the search: the x for which each x_i and each s_i is on a bound, strictly off it, or still open.

Cells are disjoint, so a degenerate solution lies in one of them and not in thousands. HiGHS tells whether one is empty,
by the widest margin that its strict inequalities can have.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Mask, Vector
from sparselcp.certificates import highs
from sparselcp.matrices.lcp import LCP

# In the equilibrated problem, whose load is about 1.
NEGLIGIBLE = 1e-12  # a margin, or a singular value, that counts as zero
CLEAR = 1e-3  # of a solution's size: an entry that rounding errors cannot have kept from zero
SLACK = 1e-9  # by which a point may miss its cell before the cell counts as empty


class Cell(NamedTuple):
    """Each has an entry for every x_i, and then one for every s_i."""

    low: Vector
    high: Vector
    is_strict: Mask  # it may not reach a finite end of its range
    share: float = 1.0  # of the whole search

    def narrowed(self, changes: dict[int, tuple[float, float, bool]], share: float) -> "Cell":
        low, high, is_strict = self.low.copy(), self.high.copy(), self.is_strict.copy()
        for k, change in changes.items():
            low[k], high[k], is_strict[k] = change
        return Cell(low, high, is_strict, self.share * share)

    def margin(self, point: Vector) -> Vector:
        """How far each entry is inside its range."""
        return np.minimum(point - self.low, self.high - point)


class Hull(NamedTuple):
    """The solutions of a cell's equations."""

    point: Vector  # (x, s)
    varies: Mask  # the entries that differ among them
    is_sure: bool  # rounding errors are below `SLACK`


class Cells:
    """The cells of one problem. If free variables leave whole lines of solutions, each line counts as one point."""

    def __init__(self, problem: LCP) -> None:
        M, self._q, lower, upper = problem
        self.n, self._M = M.n, M.csr.toarray()
        s_low, s_high = np.where(np.isinf(upper), 0.0, -np.inf), np.where(np.isinf(lower), 0.0, np.inf)
        self.root = Cell(np.r_[lower, s_low], np.r_[upper, s_high], np.zeros(2 * M.n, bool))
        self.lower, self.upper = lower, upper
        is_free = np.isinf(lower) & np.isinf(upper)
        lines = _solved(self._M[lower < upper][:, is_free], np.zeros((lower < upper).sum()))[1]
        self._across_lines = np.zeros((len(lines), M.n))
        self._across_lines[:, is_free] = lines
        self.has_lines = len(lines) > 0

    def keep_to_face_of(self, x: Vector) -> None:
        """For a monotone M, every solution is complementary to the s of this one, and its s to this x."""
        s, root, n = self._M @ x + self._q, self.root, self.n
        clear = CLEAR * max(1.0, abs(x).max(initial=0))
        changes = {n + i: (0.0, 0.0, False) for i in np.flatnonzero(root.margin(np.r_[x, s])[:n] > clear).tolist()}
        for i in np.flatnonzero((abs(s) > clear) & (root.low[:n] < root.high[:n])).tolist():
            changes |= {i: (x[i], x[i], False), n + i: (0.0, np.inf, False) if s[i] > 0 else (-np.inf, 0.0, False)}
        self.root = root.narrowed(changes, 1.0)

    def hull(self, cell: Cell) -> Hull:
        is_fixed, is_zero = (cell.low == cell.high).reshape(2, self.n)
        x, rows = np.where(is_fixed, cell.low[: self.n], 0.0), np.vstack([self._M[is_zero], self._across_lines])
        right_side = -(rows @ x) - np.pad(self._q[is_zero], (0, len(self._across_lines)))
        x[~is_fixed], directions, condition = _solved(rows[:, ~is_fixed], right_side)
        moving = np.vstack([np.eye(self.n), self._M])[:, ~is_fixed]
        varies = (abs(moving @ directions.T) > NEGLIGIBLE * abs(moving) @ abs(directions).T).sum(axis=1) > 0
        varies[: self.n][~is_fixed] = (directions != 0).any(axis=0)
        varies[self.n :] &= ~is_zero
        return Hull(np.r_[x, self._M @ x + self._q], varies, condition * 1e-15 * max(abs(x).max(initial=0), 1) < SLACK)

    def inner_point(self, cell: Cell, seconds: float) -> tuple[bool | None, Vector | None]:
        """Whether the cell has a point, or None if HiGHS cannot tell, and one that is far from its strict bounds."""
        n, strict = self.n, np.flatnonzero(cell.is_strict)
        above, below = strict[np.isfinite(cell.low[strict])], strict[np.isfinite(cell.high[strict])]
        ends, signs = np.r_[above, below], np.r_[np.ones(len(above)), -np.ones(len(below))]
        # The unknowns are x, s, each strict inequality's room beyond the margin, and the margin.
        A = np.zeros((n + len(ends), 2 * n + len(ends) + 1))
        A[:n, :n], A[np.arange(n), n + np.arange(n)] = self._M, -1
        A[n + np.arange(len(ends)), ends], A[n:, 2 * n : -1], A[n:, -1] = signs, -np.eye(len(ends)), -1
        b, cost = np.r_[-self._q, cell.low[above], -cell.high[below]], np.r_[np.zeros(A.shape[1] - 1), -1]
        box = np.vstack([np.c_[cell.low, cell.high], np.tile([0, np.inf], (len(ends), 1)), [0, 1]])
        answer = highs.minimize(cost, sp.csc_array(A), b, box, seconds, presolve=False)
        if answer.x is None or answer.status != 0:
            return False if answer.status == highs.INFEASIBLE else None, None
        return bool(abs(answer.x[-1]) > NEGLIGIBLE), answer.x[: 2 * n]


def _solved(A: Dense, b: Vector) -> tuple[Vector, Dense, float]:
    """A least-squares solution, rows that span the null space, and the condition number. Units do not count."""
    if not A.any():
        return np.zeros(A.shape[1]), np.eye(A.shape[1]), 1.0
    row = 1 / np.where(A.any(axis=1), abs(A).max(axis=1), np.inf)
    column = 1 / np.where(A.any(axis=0), abs(scaled := row[:, None] * A).max(axis=0), 1.0)
    left, values, right = np.linalg.svd(scaled * column)
    rank = int((values > NEGLIGIBLE * values[0]).sum())
    inverse = column[:, None] * right[:rank].T / values[:rank] @ left[:, :rank].T * row
    x, null = inverse @ b, right[rank:] * (abs(right[rank:]) > NEGLIGIBLE)
    return x + inverse @ (b - A @ x), null * column, float(values[0] / values[rank - 1])
