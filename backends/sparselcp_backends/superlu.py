"""SuperLU, through SciPy: always installed, and takes any matrix."""

import math
from typing import Any

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import spilu, splu

from sparselcp_backends.openblas import OPENBLAS
from sparselcp_backends.patterns import Indices, permuted
from sparselcp_backends.protocol import FactorizationError, Structure, Vector

_DIAGONAL_PIVOTS = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}

OPENBLAS.rescan()


class SuperLU:
    """LU: down the diagonal in a minimum-degree order if symmetric, else with partial pivoting.

    It does not test definiteness, so an indefinite matrix may be factorised where Cholesky would fail.
    """

    name = "superlu"

    def __init__(self) -> None:
        self._factors: Any = None
        self._permuted: Any = None

    def analyze(self, pattern: csc_array, structure: Structure) -> None:
        self.close()
        if structure == Structure.GENERAL:
            self._order = np.arange(pattern.shape[0])
            self._settings: dict[str, Any] = {"permc_spec": "COLAMD"}
        else:
            self._order = _minimum_degree_order(pattern)
            self._settings = {"permc_spec": "NATURAL", **_DIAGONAL_PIVOTS}
        self._permuted = permuted(pattern, self._order)

    def factorize(self, values: Vector) -> None:
        self._factors = None  # Never hold two sets of factors.
        self._permuted.fill(values)
        try:
            self._factors = splu(self._permuted.matrix, **self._settings)
        except RuntimeError as error:
            if "alloc" in str(error).lower():
                raise MemoryError(f"SuperLU ran out of memory: {error}") from error
            raise FactorizationError(f"SuperLU failed: {error}") from error

    def solve(self, rhs: Vector) -> Vector:
        solution = np.empty(len(rhs))
        solution[self._order] = self._factors.solve(rhs[self._order])
        return solution

    def close(self) -> None:
        self._factors = self._permuted = None


def _minimum_degree_order(pattern: csc_array) -> Indices:
    """Order a symmetric pattern, with its dense rows last: they would make minimum degree take quadratic time."""
    is_dense = np.diff(pattern.indptr) > 10 * math.sqrt(pattern.shape[0])
    sparse, dense = np.flatnonzero(~is_dense), np.flatnonzero(is_dense)
    if len(sparse) == 0:
        return dense
    graph = csc_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
    if len(dense):
        graph = graph[:, sparse][sparse]
    # SciPy gives an ordering only with factors. Those of a dominant diagonal, all else dropped, cost little.
    graph = csc_array(graph + diags_array(np.full(len(sparse), 1e12)))
    places = spilu(graph, drop_tol=1.0, fill_factor=1, permc_spec="MMD_AT_PLUS_A", **_DIAGONAL_PIVOTS).perm_c
    return np.concatenate([sparse[np.argsort(places)], dense])
