"""A cell of the search: the x for which each x_i and each s_i is on a bound, strictly off it, or still open.

Cells are disjoint, so a degenerate solution lies in one of them and not in thousands. One counts as empty only on
evidence that holds beyond rounding: the solution of its equations, or a weighted sum of them that HiGHS suggests.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Mask, Vector
from sparselcp.lcp.certificates import highs
from sparselcp.lcp.certificates.rank import clear_rank, equilibrated
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.problem import LCP

NOISE = 1e-14  # of a sum's terms, or of the largest singular value: what rounding may have added
NEGLIGIBLE = 1e-12  # the same for the entries of a null vector
SHARP = 1e-10  # of the largest entry of x: an error below this hides no second solution
# In the equilibrated problem, whose load is about 1.
CLEAR = 1e-3  # of a solution's size: an entry that rounding errors cannot have kept from zero
ROOM = 1e-7  # a margin that HiGHS can tell from none
PENALTY = 1e4  # on missing an equation, beside a gain of 1 for the margin


class Cell(NamedTuple):
    """Each has an entry for every x_i, and then one for every s_i."""

    low: Vector
    high: Vector
    is_strict: Mask  # it may not reach a finite end of its range
    share: float = 1.0  # of the whole search

    def narrowed(self, changes: dict[int, tuple[float, float, bool]], share: float) -> "Cell":
        low = self.low.copy()
        high = self.high.copy()
        is_strict = self.is_strict.copy()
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
    error: Vector  # by which rounding may have changed each

    def lies_outside(self, cell: Cell) -> bool:
        """A point on a strict bound is left to the cell beyond it, unless its errors are too large to be sure."""
        margin = cell.margin(self.point)
        is_sharp = self.error <= SHARP * abs(self.point[: len(self.point) // 2]).max()
        is_outside = (margin < -self.error) | (cell.is_strict & is_sharp & (margin <= self.error))
        return bool((is_outside & ~self.varies).any())


class Cells:
    """The cells of one problem. If free variables leave whole lines of solutions, each line counts as one point."""

    def __init__(self, problem: LCP, given: Matrix) -> None:
        """`problem` is equilibrated. M as it was given tells whether its entries are exact."""
        self._given = given.csr.toarray()
        self.has_doubts = False  # a cell was dropped, or taken for a point, on evidence that rounding may have made
        M, self._q, lower, upper = problem
        self.n = M.n
        self._M = M.csr.toarray()
        s_low = np.where(np.isinf(upper), 0.0, -np.inf)
        s_high = np.where(np.isinf(lower), 0.0, np.inf)
        self.root = Cell(np.r_[lower, s_low], np.r_[upper, s_high], np.zeros(2 * M.n, bool))
        self.lower = lower
        self.upper = upper
        is_free = np.isinf(lower) & np.isinf(upper)
        lines = _inverted(self._M[lower < upper][:, is_free])[1]
        self._across_lines = np.zeros((len(lines), M.n))
        self._across_lines[:, is_free] = lines
        self.has_lines = len(lines) > 0

    @property
    def is_plain(self) -> bool:
        """Whether each x_i has a lower bound alone, and none of the problem has been ruled out."""
        is_whole = (self.root.low < self.root.high).all()
        return bool(is_whole and self.n and np.isfinite(self.lower).all() and np.isinf(self.upper).all())

    def plain_problem(self) -> tuple[Dense, Vector]:
        """M and q for x − lower."""
        return self._M, self._q + self._M @ self.lower

    def face(self, is_low: Mask) -> Cell:
        """Where these x_i are on their bounds, and the other s_i are zero."""
        return self.root._replace(high=np.where(np.r_[is_low, ~is_low], self.root.low, self.root.high), share=0.0)

    def keep_to_face_of(self, x: Vector) -> None:
        """For a monotone M, every solution is complementary to the s of this one, and its s to this x."""
        s = self._M @ x + self._q
        root = self.root
        n = self.n
        clear = CLEAR * max(1.0, abs(x).max(initial=0))
        changes = {n + i: (0.0, 0.0, False) for i in np.flatnonzero(root.margin(np.r_[x, s])[:n] > clear).tolist()}
        for i in np.flatnonzero((abs(s) > clear) & (root.low[:n] < root.high[:n])).tolist():
            changes |= {i: (x[i], x[i], False), n + i: (0.0, np.inf, False) if s[i] > 0 else (-np.inf, 0.0, False)}
        self.root = root.narrowed(changes, 1.0)

    def hull(self, cell: Cell) -> Hull:
        is_fixed, is_zero = (cell.low == cell.high).reshape(2, self.n)
        x = np.where(is_fixed, cell.low[: self.n], 0.0)
        rows = np.vstack([self._M[is_zero], self._across_lines])
        q = np.pad(self._q[is_zero], (0, len(self._across_lines)))
        inverse, directions = _inverted(rows[:, ~is_fixed])
        for _ in range(3):
            change = inverse @ (rows @ x + q)
            x[~is_fixed] -= change
        error = np.zeros(self.n)
        error[~is_fixed] = NOISE * abs(inverse) @ (abs(rows) @ abs(x) + abs(q)) + abs(change)
        error = np.r_[error, abs(self._M) @ (error + NOISE * abs(x)) + NOISE * abs(self._q)]
        moving = np.vstack([np.eye(self.n), self._M])[:, ~is_fixed]
        varies = (abs(moving @ directions.T) > NEGLIGIBLE * abs(moving) @ abs(directions).T).sum(axis=1) > 0
        varies[: self.n][~is_fixed] = (directions != 0).any(axis=0)
        varies[self.n :] &= ~is_zero
        hull = Hull(np.r_[x, self._M @ x + self._q], varies, error)
        if not self.has_doubts:
            self.has_doubts = not self._is_sure_of(hull, cell)
        return hull

    def _is_sure_of(self, hull: Hull, cell: Cell) -> bool:
        """Whether the entries that seem not to vary do not, if the cell's fate rests on them."""
        is_fixed, is_zero = (cell.low == cell.high).reshape(2, self.n)
        is_point = not hull.varies.any()
        if not (is_point or hull.lies_outside(cell)):
            return True
        rank = clear_rank(self._given[is_zero][:, ~is_fixed])
        if is_point or rank is None:
            return rank is not None
        x_stays, s_stays = ~hull.varies.reshape(2, self.n)
        x_stays &= ~self._across_lines.any(axis=0)  # those stay only by our choice of a point on each line
        rows = np.vstack([self._given[is_zero | s_stays], np.eye(self.n)[x_stays]])
        return clear_rank(rows[:, ~is_fixed]) == rank

    def look_into(self, cell: Cell, seconds: float) -> tuple[bool, Vector | None]:
        """Whether the cell is shown to be empty, and a point that is clearly inside it, if HiGHS finds one."""
        n = self.n
        strict = np.flatnonzero(cell.is_strict)
        above = strict[np.isfinite(cell.low[strict])]
        below = strict[np.isfinite(cell.high[strict])]
        ends = np.r_[above, below]
        signs = np.r_[np.ones(len(above)), -np.ones(len(below))]
        # The unknowns are x, s, the equations' misses either way, the strict inequalities' spare room, and the margin.
        A = np.zeros((n + len(ends), 4 * n + len(ends) + 1))
        A[:n, : 4 * n] = np.hstack([self._M, -np.eye(n), np.eye(n), -np.eye(n)])
        A[n + np.arange(len(ends)), ends] = signs
        A[n:, 4 * n : -1] = -np.eye(len(ends))
        A[n:, -1] = -1
        cost = np.r_[np.zeros(2 * n), np.full(2 * n, PENALTY), np.zeros(len(ends)), -1]
        box = np.vstack([np.c_[cell.low, cell.high], np.tile([0, np.inf], (2 * n + len(ends), 1)), [0, 1]])
        b = np.r_[-self._q, cell.low[above], -cell.high[below]]
        answer = highs.minimize(cost, sp.csc_array(A), b, box, seconds, presolve=False)
        if answer.status != 0:
            return False, None
        if answer.x[-1] > ROOM and not answer.x[2 * n : 4 * n].any():
            return False, answer.x[: 2 * n]
        return self._is_refuted(cell, answer.eqlin.marginals[:n]), None

    def _is_refuted(self, cell: Cell, weights: Vector) -> bool:
        """Whether yᵀ(Mx + q − s), which must be zero, is negative all over the cell. This is Farkas's lemma."""
        is_forbidden = np.isinf(np.where(weights < 0, cell.high[self.n :], cell.low[self.n :]))
        y = np.where(is_forbidden | (abs(weights) <= NOISE * abs(weights).max()), 0.0, weights)
        slope = np.r_[y @ self._M, -y]
        size = np.r_[abs(y) @ abs(self._M), abs(y)]
        corner = np.where(slope > 0, cell.high, cell.low)
        is_sloped = abs(slope) > NOISE * size
        if np.isinf(corner[is_sloped]).any():
            return False
        flat = self._given[y != 0][:, np.isinf(cell.low[: self.n] - cell.high[: self.n]) & ~is_sloped[: self.n]]
        if not y.any() or clear_rank(flat, ROOM) not in range(len(flat)):  # no weights near these are flat
            return False
        corner[np.isinf(corner)] = 0.0
        highest = y @ self._q + slope @ corner
        noise = NOISE * (abs(y) @ abs(self._q) + size @ abs(corner))
        return bool(highest < -noise or (highest <= noise and (cell.is_strict & (abs(slope) > ROOM * size)).any()))


def _inverted(A: Dense) -> tuple[Dense, Dense]:
    """A pseudoinverse, and rows that span the null space. The rank does not depend on units."""
    if not A.any():
        return np.zeros(A.shape[::-1]), np.eye(A.shape[1])
    scaled, row, column = equilibrated(A)
    left, values, right = np.linalg.svd(scaled)
    rank = int((values > NOISE * values[0]).sum())
    inverse = column.T * right[:rank].T / values[:rank] @ left[:, :rank].T * row.T
    return inverse, right[rank:] * (abs(right[rank:]) > NEGLIGIBLE) * column
