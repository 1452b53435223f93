"""Rows with one entry beside the diagonal, such as those that give a slack a name, are eliminated before an LU.

Each ties two unknowns, so both follow from one. The change of variables is a rotation, and is stable whichever of the
two a bound holds. A backend would need a matching for such rows, and would factorise twice the unknowns.
"""

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices, Rows, Vector
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.newton.structure import SparsePattern
from sparselcp_backends import Backend, Cost
from sparselcp_backends.patterns import entry_columns

LEAST_SHARE = 0.25  # of the rows. Fewer save less than the copying costs.


def has_many_doubletons(M: Matrix) -> bool:
    if M.is_dense or M.is_banded:
        return False
    is_doubleton = np.diff(M.csr.indptr) - (M.diagonal != 0) == 1
    return bool(np.count_nonzero(is_doubleton) >= LEAST_SHARE * M.n)


class RotatedPattern(SparsePattern):
    """For a row a·u + b·v = r with a² + b² = 1, the unknown y in (u, v) = r·(a, b) + y·(b, −a) takes v's place."""

    def analyze(self, backend: Backend) -> Cost | None:
        self._rotate()
        return backend.analyze(self._reduced, self._structure)

    def factorize(self, backend: Backend) -> None:
        self._rotate()
        backend.factorize(self._reduced.data)

    def solve(self, backend: Backend, rhs: Vector) -> Vector:
        known = np.zeros(len(rhs))
        known[self._pairs] = self._normals * (rhs[self._pairs[0]] / self._lengths)
        y = backend.solve((rhs - self._matrix @ known)[self._kept])
        return known + self._weights * y[self._place]

    def _hold(self, columns: Rows) -> None:
        super()._hold(columns)
        n = self.M.n
        rows = self._matrix.indices
        own = entry_columns(self._matrix)
        ties = _ties(rows, own, n)
        self._pairs = np.array([rows[ties], own[ties]])
        self._pair_slots = np.array([self._diagonal_slots[rows[ties]], ties])
        is_kept = np.ones(n, bool)
        is_kept[self._pairs[0]] = False
        self._kept = np.flatnonzero(is_kept)
        self._place = np.cumsum(is_kept) - 1
        self._place[self._pairs[0]] = self._place[self._pairs[1]]
        self._weights = np.ones(n)
        self._sources = np.flatnonzero(is_kept[rows])
        self._source_columns = own[self._sources]
        size = len(self._kept)
        keys = self._place[self._source_columns] * size + self._place[rows[self._sources]]
        keys, self._targets = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(keys, size * np.arange(size + 1)).astype(np.int32)
        self._reduced = sp.csc_array((np.empty(len(keys)), (keys % size).astype(np.int32), starts), (size, size))

    def _rotate(self) -> None:
        entries = self._matrix.data[self._pair_slots]
        self._lengths = np.hypot(*entries)
        self._normals = entries / self._lengths
        a, b = self._normals
        self._weights[self._pairs] = b, -a
        terms = self._matrix.data[self._sources] * self._weights[self._source_columns]
        self._reduced.data[:] = np.bincount(self._targets, terms)


def _ties(rows: Indices, columns: Indices, n: int) -> Indices:
    """The places of the doubletons' second entries, such that no unknown is in two pairs."""
    is_doubleton = np.bincount(rows, minlength=n) == 2
    places = np.flatnonzero(is_doubleton[rows] & ~is_doubleton[columns])
    return places[np.unique(columns[places], return_index=True)[1]]
