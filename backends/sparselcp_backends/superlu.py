"""SuperLU, through SciPy: always installed, and takes any matrix."""

from typing import Any

import numpy as np
import numpy.typing as npt
from scipy.sparse import csc_array
from scipy.sparse.linalg import spilu, splu

from sparselcp_backends.openblas import OPENBLAS
from sparselcp_backends.patterns import Indices, dense_lines, entry_columns, permuted
from sparselcp_backends.protocol import Extras, FactorizationError, Structure, Vector

# A dense row that is chosen as a pivot fills the factors. Above this size that cannot be afforded, so
# such rows are scaled down, by a power of two, until any other pivot is preferred.
_AFFORDABLE_FILL_SIZE = 20_000
_DENSE_ROW_SCALE = 2.0**-60

OPENBLAS.rescan()


class SuperLU(Extras):
    """LU: down the diagonal in a minimum-degree order if symmetric, else with partial pivoting.

    An indefinite matrix may be factorised where Cholesky would fail, unless `tests_definiteness` is set.
    """

    name = "superlu"

    def __init__(self) -> None:
        self._factors: Any = None
        self._permuted: Any = None

    def analyze(self, pattern: csc_array, structure: Structure) -> None:
        self.close()
        pivoting = structure == Structure.GENERAL
        is_dense = dense_lines(pattern)
        self._pivot_threshold = 1.0 if pivoting else 0.0
        self._order = _fill_reducing_order(pattern, is_dense, "COLAMD" if pivoting else "MMD_AT_PLUS_A")
        self._permuted = permuted(pattern, self._order)
        self._row_scales: Vector | None = None
        if pivoting and len(is_dense) > _AFFORDABLE_FILL_SIZE and is_dense.any():
            self._row_scales = np.where(is_dense[self._order], _DENSE_ROW_SCALE, 1.0)

    def factorize(self, values: Vector) -> None:
        self._factors = None  # Never hold two sets of factors.
        self._permuted.fill(values)
        matrix = self._permuted.matrix
        if self._row_scales is not None:
            matrix.data *= self._row_scales[matrix.indices]
        try:
            # Narrow panels and unpadded supernodes are faster than the defaults on sparse factors.
            self._factors = splu(matrix, "NATURAL", diag_pivot_thresh=self._pivot_threshold, panel_size=4, relax=1)
        except RuntimeError as error:
            if "alloc" in str(error).lower():
                raise MemoryError(f"SuperLU ran out of memory: {error}") from error
            raise FactorizationError(f"SuperLU failed: {error}") from error
        if self.tests_definiteness:  # which takes a copy of the factors
            factors = self._factors
            if not ((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all()):
                raise FactorizationError("SuperLU found the matrix not positive definite.")

    def solve(self, rhs: Vector) -> Vector:
        rhs = rhs[self._order]
        if self._row_scales is not None:
            rhs = rhs * self._row_scales
        solution = np.empty(len(rhs))
        solution[self._order] = self._factors.solve(rhs)
        return solution

    def close(self) -> None:
        self._factors = self._permuted = None


def _fill_reducing_order(pattern: csc_array, is_dense: npt.NDArray[np.bool_], method: str) -> Indices:
    """Order the sparse rows and columns by one of SuperLU's methods, and put the dense ones last."""
    sparse = np.flatnonzero(~is_dense)
    dense = np.flatnonzero(is_dense)
    if len(sparse) == 0:
        return dense
    dominant = np.where(pattern.indices == entry_columns(pattern), 1e12, 1.0)
    graph = csc_array((dominant, pattern.indices, pattern.indptr), pattern.shape)
    if len(dense):
        graph = graph[:, sparse][sparse]
    # SciPy gives an ordering only with factors. Those of a dominant diagonal, all else dropped, cost little.
    options = {"SymmetricMode": method != "COLAMD"}
    places = spilu(graph, drop_tol=1.0, fill_factor=1, permc_spec=method, diag_pivot_thresh=0.0, options=options).perm_c
    return np.concatenate([sparse[np.argsort(places)], dense])
