"""Which factorisation M + D allows, and the matrix that the backend sees."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Vector
from sparselcp.linalg.kernels.layout import rows_of
from sparselcp.linalg.kernels.scaling import scale_entries
from sparselcp.linalg.matrices.base import Matrix
from sparselcp_backends import Backend, Cost, Structure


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
        self.signs: Vector = np.ones(M.n) if structure is Structure.GENERAL else M.row_signs  # type: ignore[assignment]

    def matches(self, other: Any) -> bool:
        """Whether an analysis of this pattern serves the other."""
        return bool(self.M.n == other.M.n)

    def fill(self, scale: Vector, diagonal: Vector) -> None:
        """Set E = diag(scale) and D = diag(diagonal)."""
        self._diagonal = self.signs * (scale * self.M.diagonal * scale + diagonal)
        self._scale = scale

    def analyze(self, backend: Any) -> Cost | None:
        return backend.analyze_full(self.M.n, self._structure)

    def factorize(self, backend: Any) -> None:
        backend.factorize_full(self._write)

    def _write(self, out: Dense) -> None:
        self.M.write(out, self.signs * self._scale, self._scale)
        np.fill_diagonal(out, self._diagonal)


class SparsePattern(FullPattern):
    """The same as a CSC array that stores its whole diagonal, which any backend takes."""

    def __init__(self, M: Matrix, structure: Structure) -> None:
        super().__init__(M, structure)
        base = sp.diags_array(self.signs) @ (M.csr - sp.diags_array(M.diagonal))
        if structure is not Structure.GENERAL:
            base = (base + base.T) / 2
        base = sp.csc_array(base + sp.eye_array(M.n))
        base.sort_indices()
        base.indices = base.indices.astype(np.int32, copy=False)
        base.indptr = base.indptr.astype(np.int32, copy=False)
        self._base = rows_of(base)
        self._diagonal_slots = np.flatnonzero(base.indices == np.repeat(np.arange(M.n), np.diff(base.indptr)))
        self._matrix = sp.csc_array((base.data.copy(), base.indices, base.indptr), shape=base.shape)

    def matches(self, other: Any) -> bool:
        return all(map(np.array_equal, self._base[:2], other._base[:2]))

    def fill(self, scale: Vector, diagonal: Vector) -> None:
        super().fill(scale, diagonal)
        scale_entries(self._base, scale, scale, self._matrix.data)
        self._matrix.data[self._diagonal_slots] = self._diagonal

    def analyze(self, backend: Backend) -> Cost | None:
        return backend.analyze(self._matrix, self._structure)

    def factorize(self, backend: Backend) -> None:
        backend.factorize(self._matrix.data)
