"""CHOLMOD, through scikit-sparse: for symmetric matrices."""

import ctypes
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csc_matrix
from sksparse import cholmod

from sparselcp_backends.openblas import OPENBLAS
from sparselcp_backends.patterns import lower_triangle
from sparselcp_backends.protocol import BackendError, Extras, FactorizationError, Structure, Vector

OPENBLAS.rescan()


class _Factor04:
    """scikit-sparse 0.4."""

    def __init__(self, lower: csc_array, definite: bool) -> None:
        self._matrix = csc_matrix(lower)  # The same arrays, in the class that this version wants.
        self._factor = cholmod.analyze(self._matrix, mode="auto" if definite else "simplicial")
        self._definite = definite
        self.solve = self._factor.solve_A

    def factorize(self) -> bool:
        """Whether the pivots are sound: simplicial mode accepts negative ones, and both modes accept NaN."""
        self._factor.cholesky_inplace(self._matrix)
        pivots = self._factor.D()
        return bool(np.isfinite(pivots).all() and not (self._definite and pivots.min() <= 0))


class _Factor05:
    """scikit-sparse 0.5."""

    def __init__(self, lower: csc_array, definite: bool) -> None:
        self._matrix = lower
        self._definite = definite
        self._analysis = cholmod.CholeskyFactor(lower, lower=True, supernodal_mode="auto" if definite else "simplicial")

    def factorize(self) -> bool:
        # It warns of a poor condition, which is usual here. `catch_warnings` is not safe among threads.
        warnings.filterwarnings("ignore", category=cholmod.CholmodWarning, module=__name__)
        self._factor = self._analysis.copy()  # 0.5.0 leaves a factor simplicial, which would slow the next call.
        with _without_printing():
            self._factor.factorize(self._matrix, ldl=not self._definite)
        return bool(self._factor.rcond > 0)

    def solve(self, rhs: Vector) -> Vector:
        return self._factor.solve(rhs)


_IS_NEW = hasattr(cholmod, "CholeskyFactor")
_TOO_LARGE = cholmod.CholmodOutOfMemoryError, cholmod.CholmodOverflowError if _IS_NEW else cholmod.CholmodTooLargeError


class Cholmod(Extras):
    """Supernodal Cholesky, or simplicial LDLᵀ where there is little fill or the diagonal has both signs."""

    name = "cholmod"
    structures = (Structure.POSITIVE_DEFINITE, Structure.QUASI_DEFINITE)

    def __init__(self) -> None:
        self._factor: Any = None
        self._lower: Any = None

    def analyze(self, pattern: csc_array, structure: Structure) -> None:
        self.close()
        if structure == Structure.GENERAL:
            raise BackendError("CHOLMOD takes only symmetric matrices. Use 'pardiso', 'superlu' or 'dense' instead.")
        self._lower = lower_triangle(pattern)
        with _translated_errors():
            kind = _Factor05 if _IS_NEW else _Factor04
            self._factor = kind(self._lower.matrix, structure == Structure.POSITIVE_DEFINITE)

    def factorize(self, values: Vector) -> None:
        self._lower.fill(values)
        with _translated_errors(), _without_openmp():
            if not self._factor.factorize():
                raise FactorizationError("CHOLMOD found the matrix singular, not positive definite or not finite.")

    def solve(self, rhs: Vector) -> Vector:
        with _translated_errors():
            return self._factor.solve(rhs)

    def close(self) -> None:
        self._factor = self._lower = None


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except _TOO_LARGE as error:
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
    levels = _OPENMP.omp_get_max_active_levels()
    threads = _OPENMP.omp_get_max_threads()
    try:
        _OPENMP.omp_set_max_active_levels(0)
        _OPENMP.omp_set_num_threads(1)  # Or a BLAS built on OpenMP would wait for threads that never start.
        yield
    finally:
        _OPENMP.omp_set_num_threads(threads)
        _OPENMP.omp_set_max_active_levels(levels)


_SUITESPARSE = ctypes.CDLL(cholmod.__file__)
_printing = threading.Lock()


@contextmanager
def _without_printing() -> Iterator[None]:
    """scikit-sparse 0.5 lets CHOLMOD report a bad pivot on standard output, through one function for the process."""
    if not hasattr(_SUITESPARSE, "SuiteSparse_config_printf_func_set"):
        yield
        return
    _SUITESPARSE.SuiteSparse_config_printf_func_get.restype = ctypes.c_void_p
    with _printing:
        printer = ctypes.c_void_p(_SUITESPARSE.SuiteSparse_config_printf_func_get())
        try:
            _SUITESPARSE.SuiteSparse_config_printf_func_set(None)
            yield
        finally:
            _SUITESPARSE.SuiteSparse_config_printf_func_set(printer)
