"""QDLDL, OSQP's simplicial LDLᵀ: for symmetric matrices whose factors fill in little.

The C functions in its wheel are called directly. Its Python class cannot predict the fill before it factorises, and
says nothing when an update fails.
"""

import ctypes
from typing import Any

import numpy as np
import qdldl
from scipy.sparse import csc_array

from sparselcp_backends.patterns import entry_columns
from sparselcp_backends.protocol import BackendError, Cost, Extras, FactorizationError, Structure, Vector

_LIBRARY = ctypes.CDLL(qdldl.__file__)


def _function(name: str, arrays: int) -> Any:
    """Each takes n, and then arrays of 64-bit integers or floats."""
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * arrays)((name, _LIBRARY))


_order = _function("amd_l_order", 5)
_count_columns = _function("QDLDL_etree", 5)
_factor = _function("QDLDL_factor", 13)
_solve = _function("QDLDL_solve", 5)


class Qdldl(Extras):
    """It does not pivot, so a matrix must be definite, or quasi-definite by a clear margin."""

    name = "qdldl"
    structures = (Structure.POSITIVE_DEFINITE, Structure.QUASI_DEFINITE)
    pivots = False

    def __init__(self) -> None:
        self.close()

    def analyze(self, pattern: csc_array, structure: Structure) -> Cost:
        if structure not in self.structures:
            raise BackendError("QDLDL takes only symmetric matrices. Use 'pardiso' or 'superlu'.")
        self.close()
        n = pattern.shape[0]
        self._is_definite = structure == Structure.POSITIVE_DEFINITE
        self._order = np.empty(n, np.int64)
        whole = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64)
        if _order(n, *_addresses(*whole, self._order), None, None) < 0:
            raise MemoryError
        self._ranks = np.empty(n, np.int64)
        self._ranks[self._order] = np.arange(n)
        self._take_upper_triangle(pattern)
        self._counts, self._parents, work = np.empty((3, n), np.int64)
        entries = _count_columns(n, *_addresses(self._starts, self._rows, work, self._counts, self._parents))
        return Cost(entries + n, flops=float(self._counts @ self._counts.astype(float)), memory=16.0 * entries)

    def factorize(self, values: Vector) -> None:
        if not self._arrays:
            self._allocate()
        values.take(self._sources, out=self._values, mode="clip")
        n = len(self._order)
        positive = _factor(n, *self._to_factor)
        if positive < 0 or not np.isfinite(self._diagonal.sum()):
            raise FactorizationError("QDLDL found a pivot that is zero or not finite.")
        if self._is_definite and positive < n:
            raise FactorizationError("QDLDL found the matrix not positive definite.")

    def solve(self, rhs: Vector) -> Vector:
        rhs.take(self._order, out=self._permuted, mode="clip")
        _solve(len(rhs), *self._to_solve)
        return self._permuted.take(self._ranks, mode="clip")

    def close(self) -> None:
        self._arrays: list[Any] = []
        self._to_factor: list[int] = []
        self._to_solve: list[int] = []

    def _take_upper_triangle(self, pattern: csc_array) -> None:
        """In the new order. Its rows need not be sorted."""
        places = csc_array((np.arange(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)[:, self._order]
        rows = self._ranks[places.indices]
        kept = np.flatnonzero(rows <= entry_columns(places))
        self._starts = np.searchsorted(kept, places.indptr).astype(np.int64)
        self._rows = rows[kept]
        self._sources = places.data[kept]

    def _allocate(self) -> None:
        """Only now, since a caller may reject the cost."""
        n = len(self._order)
        entries = int(self._counts.sum())
        factor = np.empty(n + 1, np.int64), np.empty(entries, np.int64), np.empty(entries)
        self._values = np.empty(len(self._rows))
        self._diagonal, inverse, self._permuted = np.empty((3, n))
        work = np.empty(n, np.uint8), np.empty(3 * n, np.int64), np.empty(n)
        matrix = self._starts, self._rows, self._values
        self._arrays = [*matrix, *factor, self._diagonal, inverse, self._counts, self._parents, *work]
        self._to_factor = _addresses(*self._arrays)
        self._to_solve = _addresses(*factor, inverse, self._permuted)


def _addresses(*arrays: Any) -> list[int]:
    return [array.ctypes.data for array in arrays]
