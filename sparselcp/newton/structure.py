"""Which factorisation M + D allows, and the matrix that the backend sees."""

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.kernels.compiler import rows_of
from sparselcp.kernels.matrix import scale_entries
from sparselcp.matrices.scaling import row_signs
from sparselcp_backends import Structure


def detect_structure(M: sp.csr_array) -> tuple[Structure, Vector]:
    """The cheapest structure to try, and the row signs that give it. Definiteness is a guess until Cholesky runs."""
    signs = row_signs(M)
    if signs is None:
        return Structure.GENERAL, np.ones(M.shape[0])
    doubtful = np.flatnonzero(M.diagonal() <= 0)
    if (signs > 0).all() and not M[doubtful].count_nonzero():
        return Structure.POSITIVE_DEFINITE, signs
    return Structure.QUASI_DEFINITE, signs


class Pattern:
    """diag(signs) (E M E + D) for changing diagonal matrices E and D, on one pattern with a full diagonal."""

    def __init__(self, M: sp.csr_array, structure: Structure, signs: Vector) -> None:
        n = M.shape[0]
        self.signs = np.ones(n) if structure is Structure.GENERAL else signs
        self._own_diagonal = M.diagonal()
        base = sp.diags_array(self.signs) @ (M - sp.diags_array(self._own_diagonal))
        if structure is not Structure.GENERAL:
            base = (base + base.T) / 2
        base = sp.csc_array(base + sp.eye_array(n))
        base.sort_indices()
        base.indices, base.indptr = base.indices.astype(np.int32, copy=False), base.indptr.astype(np.int32, copy=False)
        self._base = rows_of(base)
        self._diagonal_slots = np.flatnonzero(base.indices == np.repeat(np.arange(n), np.diff(base.indptr)))
        self.matrix = sp.csc_array((base.data.copy(), base.indices, base.indptr), shape=base.shape)

    def fill(self, scale: Vector, diagonal: Vector) -> None:
        """Overwrite the values of `matrix` for E = diag(scale) and D = diag(diagonal)."""
        scale_entries(self._base, scale, scale, self.matrix.data)
        self.matrix.data[self._diagonal_slots] = self.signs * (scale * self._own_diagonal * scale + diagonal)
