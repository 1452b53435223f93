"""A sparse basis of w − My − d·t = q. The variables are numbered w, then y, then t.

Ties are broken lexicographically, by a random perturbation of q that is carried beside it.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices, Vector
from sparselcp.lcp.methods.pivoting.kernels.sparse_basis import PATH_END, complementary_pivots, exchange, find_column
from sparselcp.linalg.kernels.layout import rows_of
from sparselcp.linalg.newton.factors import Ledger

UPDATES = 20, 160  # pivots between factorisations, and between reports to the driver: the fewest and the most
UPDATE_ENTRIES = 2 * 10**7  # that they may hold
FACTOR_WORK = 80  # a factorisation takes as long as visiting each entry of the factors this many times


class Basis:
    """SuperLU's factors and the pivots made since. A basis that has become singular raises RuntimeError."""

    def __init__(self, M: sp.csc_array, noise: float, ledger: Ledger) -> None:
        self._ledger = ledger
        self.n = n = M.shape[0]
        identity = sp.eye_array(n, format="csc")
        self._noise = noise
        self._diagonal = M.diagonal()
        stored = identity - (M - sp.diags_array(self._diagonal))  # with room for any diagonal
        self._columns = sp.hstack([identity, stored, sp.csc_array(np.ones((n, 1)))], format="csc")
        owners = np.repeat(np.arange(2 * n + 1), np.diff(self._columns.indptr))
        self._diagonal_slots = np.flatnonzero((owners == self._columns.indices + n) & (owners < 2 * n))
        room = int(np.clip(UPDATE_ENTRIES // n, *UPDATES))
        self._updates = (np.empty((room, n)), np.empty(room, np.int64))
        self._zeros = np.zeros(n)
        self.values = np.empty((2, n))
        self._count = 0
        self._entries = 0
        # Entries visited in all; pivots on this path.
        self.work = 0.0
        self.pivots = 0

    def begin(self, q: Vector, variables: Indices, perturbation: Vector, epsilon: float = 0.0) -> None:
        """Take a complementary basis, for M + epsilon · I."""
        self._columns.data[self._diagonal_slots] = -(self._diagonal + epsilon)
        self.variables = variables
        self.pivots = 0
        self._data = np.array([q, self._columns[:, variables] @ perturbation])
        self._factorize()

    def cover(self, rates: Vector) -> int:
        """Raise t, which lifts the basic variables at these rates, until none is negative. Returns what leaves."""
        self._columns.data[-self.n :] = -(self._columns[:, self.variables] @ rates)
        variable = 2 * self.n
        find_column(rows_of(self._columns), self._factors, self._updates, self._count, variable, self._zeros)
        column = self._updates[0][self._count]
        lifted = np.flatnonzero(column < 0)
        if not len(lifted):
            raise RuntimeError("the factors are unsound")
        ratios = self.values[:, lifted] / column[lifted]
        tied = ratios[0] >= ratios[0].max() - self._noise / 10 * abs(ratios[0].max())
        place = int(lifted[np.where(tied, ratios[1], -np.inf).argmax()])
        self._count += 1
        return exchange(self._updates, self._count - 1, self.variables, self.values, variable, place)

    def follow(self, leaving: int, goal: int) -> Iterator[bool]:
        """Pivot until `goal` or its complement leaves, or a ray opens. Yields after each batch whether it has left."""
        entering = (leaving + self.n) % (2 * self.n)
        while entering >= 0:
            if self._count == len(self._updates[1]):
                self._factorize()
            before = self._count
            self._count, entering = complementary_pivots(
                rows_of(self._columns), self._factors, self._updates, before, self.variables, self.values, entering,
                goal, self._noise, self._zeros,
            )  # fmt: skip
            self.pivots += self._count - before
            self.work += (self._count - before) * (self._entries + self._count * self.n / 2)
            yield entering == PATH_END

    def point(self) -> tuple[Vector, float]:
        """y and t."""
        everything = np.zeros(2 * self.n + 1)
        everything[self.variables] = self.values[0].clip(0)
        return everything[self.n : -1], everything[-1]

    def _factorize(self) -> None:
        from scipy.sparse.linalg import splu  # slow to import, and most runs never get here

        self._ledger.check_time()
        self._ledger.factorizations["superlu"] += 1  # whatever the backend, since the pivots need L and U themselves
        lu = splu(self._columns[:, self.variables], diag_pivot_thresh=0.1, relax=1, panel_size=1)
        L = lu.L
        U = lu.U
        orders = (order.astype(np.uint32) for order in (lu.perm_r, lu.perm_c))
        self._factors = rows_of(L), rows_of(U), U.diagonal(), next(orders), next(orders)
        self._count = 0
        self._entries = L.nnz + U.nnz
        self.values = np.ascontiguousarray(lu.solve(self._data.T).T)
        self.work += FACTOR_WORK * (self._entries + 10_000) + 2 * np.diff(L.indptr) @ np.diff(L.indptr).astype(float)
