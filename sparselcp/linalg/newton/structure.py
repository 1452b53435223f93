"""Which factorisation M + D allows, and the matrix that the backend sees."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Rows, Vector
from sparselcp.linalg.kernels.layout import rows_of
from sparselcp.linalg.kernels.newton import place_within, signed_diagonal, with_diagonal
from sparselcp.linalg.kernels.scaling import scale_entries
from sparselcp.linalg.matrices.base import Matrix
from sparselcp_backends import Backend, Cost, Structure
from sparselcp_backends.patterns import entry_columns

MOST_GROWTH = 1.3  # of a pattern, by the entries of earlier matrices


def detect_structure(M: Matrix) -> Structure:
    """The cheapest structure to try. Definiteness is a guess until Cholesky runs."""
    if not M.has_entries:
        return Structure.POSITIVE_DEFINITE
    if M.row_signs is None:
        return Structure.GENERAL
    doubtful = M.diagonal <= 0
    ones = np.ones(M.n)
    if (M.row_signs > 0).all() and not (doubtful.any() and M.norms(ones, ones)[0][doubtful].any()):
        return Structure.POSITIVE_DEFINITE
    return Structure.QUASI_DEFINITE


class FullPattern:
    """diag(signs) (E M E + D) for changing diagonal matrices E and D, written straight into a dense backend."""

    def __init__(self, M: Matrix, structure: Structure) -> None:
        self.M = M
        self._structure = structure
        self.signs = self._signs_of(M)
        self._diagonal = np.empty(M.n)

    def adopt(self, M: Matrix) -> bool:
        """Take another M of this size and structure. False if the pattern had to grow, and needs a new analysis."""
        self.M = M
        self.signs = self._signs_of(M)
        return True

    def _signs_of(self, M: Matrix) -> Vector:
        return np.ones(M.n) if self._structure is Structure.GENERAL or M.row_signs is None else M.row_signs

    def fill(self, scale: Vector, diagonal: Vector, shift: float) -> None:
        """Set E = diag(scale) and D = diag(diagonal + shift)."""
        signed_diagonal(self.M.diagonal, self.signs, scale, diagonal, shift, self._diagonal)
        self._scale = scale

    def analyze(self, backend: Any) -> Cost | None:
        return backend.analyze_full(self.M.n, self._structure)

    def factorize(self, backend: Any) -> None:
        backend.factorize_full(self._write)

    def solve(self, backend: Backend, rhs: Vector) -> Vector:
        return backend.solve(self.signs * rhs if self._structure is Structure.QUASI_DEFINITE else rhs)

    def _write(self, out: Dense) -> None:
        self.M.write(out, self.signs * self._scale, self._scale)
        np.fill_diagonal(out, self._diagonal)


class SparsePattern(FullPattern):
    """The same as a CSC array that stores its whole diagonal, which any backend takes."""

    def __init__(self, M: Matrix, structure: Structure) -> None:
        super().__init__(M, structure)
        self._hold(self._columns())

    def adopt(self, M: Matrix) -> bool:
        super().adopt(M)
        new = self._columns()
        if place_within(new, self._base):
            return True
        # What has been there may come back, as when an upwind scheme changes its direction.
        old, added = (_as_csc((*columns[:2], np.ones(len(columns[2])))) for columns in (self._base, new))
        both = old + added + added.T
        self._hold(rows_of(both.sorted_indices()) if both.nnz <= MOST_GROWTH * added.nnz else new)
        place_within(new, self._base)
        return False

    def _columns(self) -> Rows:
        M = self.M
        is_symmetric = self._structure is not Structure.GENERAL
        given = M.rows if is_symmetric else rows_of(M.csr.tocsc())
        starts = np.empty(M.n + 1, np.uint32)
        rows = np.empty(len(given[2]) + M.n, np.uint32)
        values = np.empty(len(rows))
        count = with_diagonal(given, self.signs, is_symmetric, (starts, rows, values))
        return starts, rows[:count], values[:count]

    def _hold(self, columns: Rows) -> None:
        self._base = *columns[:2], columns[2].copy()
        self._matrix = _as_csc((*columns[:2], np.empty(len(columns[2]))))
        self._diagonal_slots = np.flatnonzero(self._matrix.indices == entry_columns(self._matrix))

    def fill(self, scale: Vector, diagonal: Vector, shift: float) -> None:
        super().fill(scale, diagonal, shift)
        scale_entries(self._base, scale, scale, self._matrix.data)
        self._matrix.data[self._diagonal_slots] = self._diagonal

    def set_entries(self, entries: Vector) -> None:
        """In place of `fill`."""
        self._matrix.data[:] = entries

    def analyze(self, backend: Backend) -> Cost | None:
        return backend.analyze(self._matrix, self._structure)

    def factorize(self, backend: Backend) -> None:
        backend.factorize(self._matrix.data)


def _as_csc(columns: Rows) -> sp.csc_array:
    starts, rows, values = columns
    return sp.csc_array((values, rows.view(np.int32), starts.view(np.int32)), (len(starts) - 1,) * 2)
