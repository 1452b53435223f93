"""CHOLMOD, through scikit-sparse: for symmetric matrices."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csc_matrix
from sksparse import cholmod

from sparselcp_backends.openblas import OPENBLAS
from sparselcp_backends.patterns import lower_triangle
from sparselcp_backends.protocol import BackendError, FactorizationError, Structure, Vector

OPENBLAS.rescan()


class Cholmod:
    """Supernodal Cholesky, or simplicial LDLᵀ where there is little fill or the diagonal has both signs."""

    name = "cholmod"
    structures = (Structure.POSITIVE_DEFINITE, Structure.QUASI_DEFINITE)

    def __init__(self) -> None:
        self._factor: Any = None
        self._lower: Any = None
        self._matrix: Any = None

    def analyze(self, pattern: csc_array, structure: Structure) -> None:
        self.close()
        if structure == Structure.GENERAL:
            raise BackendError("CHOLMOD takes only symmetric matrices. Use 'pardiso', 'superlu' or 'dense' instead.")
        self._definite = structure == Structure.POSITIVE_DEFINITE
        self._lower = lower_triangle(pattern)
        self._matrix = csc_matrix(self._lower.matrix)  # The same arrays, in the class that scikit-sparse wants.
        with _translated_errors():
            self._factor = cholmod.analyze(self._matrix, mode="auto" if self._definite else "simplicial")

    def factorize(self, values: Vector) -> None:
        self._lower.fill(values)
        with _translated_errors(), _without_openmp():
            self._factor.cholesky_inplace(self._matrix)
        # Simplicial mode accepts negative pivots, and both modes accept NaN.
        pivots = self._factor.D()
        if not np.isfinite(pivots).all():
            raise FactorizationError("CHOLMOD's factors are not finite.")
        if self._definite and pivots.min() <= 0:
            raise FactorizationError("CHOLMOD found the matrix not positive definite.")

    def solve(self, rhs: Vector) -> Vector:
        return self._factor.solve_A(rhs)

    def close(self) -> None:
        self._factor = self._lower = self._matrix = None


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except (cholmod.CholmodOutOfMemoryError, cholmod.CholmodTooLargeError) as error:
        raise MemoryError(f"CHOLMOD's factors do not fit in memory: {error}") from error
    except cholmod.CholmodError as error:
        raise FactorizationError(f"CHOLMOD failed: {error}") from error


def _linked_openmp() -> ctypes.CDLL | None:
    """The OpenMP library that CHOLMOD uses, if any: one that is already global, as MKL's is, or else its own."""
    if os.name != "posix":
        return None
    scopes = ctypes.CDLL(None), ctypes.CDLL(cholmod.__file__)
    return next((scope for scope in scopes if hasattr(scope, "omp_set_max_active_levels")), None)


_OPENMP = _linked_openmp()


@contextmanager
def _without_openmp() -> Iterator[None]:
    """Stop CHOLMOD starting four threads for each small loop, whatever the number of cores.

    The settings belong to the calling thread. PARDISO may share them, and crashes unless they are restored.
    """
    if _OPENMP is None:
        yield
        return
    levels, threads = _OPENMP.omp_get_max_active_levels(), _OPENMP.omp_get_max_threads()
    try:
        _OPENMP.omp_set_max_active_levels(0)
        _OPENMP.omp_set_num_threads(1)  # Or a BLAS built on OpenMP would wait for threads that never start.
        yield
    finally:
        _OPENMP.omp_set_num_threads(threads)
        _OPENMP.omp_set_max_active_levels(levels)
