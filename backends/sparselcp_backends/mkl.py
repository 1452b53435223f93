"""Load the MKL that pypardiso installs, and call its PARDISO."""

import ctypes
import os
import sys
from contextlib import suppress
from enum import IntEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from sparselcp_backends.protocol import FactorizationError, Vector

_OUT_OF_MEMORY = {-2, -8, -9}  # -8: the factors outgrow 32-bit indices
_ZERO_PIVOT = -4


def _load_mkl() -> ctypes.CDLL:
    """Return MKL's runtime library, or raise `ImportError` or `OSError`.

    Importing pypardiso starts subprocesses and walks the whole environment in search of this library,
    so the places where pip and conda put it are tried first.
    """
    if find_spec("pypardiso") is None:
        raise ImportError("No module named 'pypardiso'")
    if chosen := os.environ.get("PYPARDISO_MKL_RT"):
        return ctypes.CDLL(chosen)
    prefix = Path(sys.prefix)
    for path in (*sorted(prefix.glob("lib/libmkl_rt.so*")), *sorted(prefix.glob("Library/bin/mkl_rt*.dll"))):
        with suppress(OSError):
            return ctypes.CDLL(str(path))
    import pypardiso

    # A handle of our own, so that the argument types we declare do not replace pypardiso's.
    return ctypes.CDLL(pypardiso.ps.libmkl._name)


_MKL = _load_mkl()
_MKL.pardiso.argtypes = [ctypes.c_void_p] * 16
_MKL.pardiso.restype = None


def major_version() -> int:
    """MKL's release year."""
    version = (ctypes.c_int32 * 32)()
    _MKL.MKL_Get_Version(version)
    return version[0]


def uses_intel_openmp() -> bool:
    """MKL takes GNU OpenMP instead if that was loaded first, as it is by CHOLMOD."""
    _MKL.MKL_Get_Max_Threads()  # Makes MKL choose, so that the next call only reports.
    return _MKL.MKL_Set_Threading_Layer(-1) == 0


class Phase(IntEnum):
    ANALYZE = 11
    FACTORIZE = 22
    SOLVE = 33
    RELEASE = -1


class Slot(IntEnum):
    """Positions in PARDISO's `iparm`, counted from 0."""

    OWN_SETTINGS = 0
    ORDERING = 1
    PERTURBATION = 9
    SCALING = 10
    TRANSPOSE = 11
    MATCHING = 12
    ANALYSIS_KIB = 14
    PERMANENT_KIB = 15
    FACTOR_KIB = 16
    ENTRIES = 17
    MEGAFLOPS = 18
    PIVOTING = 20
    FACTORIZATION = 23
    SOLVE = 24
    REPEATABLE_THREADS = 33
    ZERO_BASED = 34


class Handle:
    """PARDISO's state for one pattern, and the arrays that it points into.

    Every phase runs on the same number of threads: with any other, PARDISO crashes or answers wrongly.
    """

    def __init__(self, matrix: csc_array, matrix_type: int, settings: dict[int, int], threads: int) -> None:
        self.n = matrix.shape[0]
        self.threads = threads
        self.iparm = (ctypes.c_int32 * 64)(*(settings.get(slot, 0) for slot in range(64)))
        self._state = (ctypes.c_void_p * 64)()
        self._matrix_type = matrix_type
        self._indices = [np.ascontiguousarray(array, dtype=np.int32) for array in (matrix.indptr, matrix.indices)]
        self._index_addresses = [array.ctypes.data for array in self._indices]
        self.use_values(matrix.data)

    def use_values(self, values: Vector) -> None:
        """Point at these values, which PARDISO does not change."""
        self._values = np.ascontiguousarray(values, dtype=np.float64)
        self._values_address = self._values.ctypes.data

    def solve(self, rhs: Vector) -> Vector:
        rhs = np.ascontiguousarray(rhs, dtype=np.float64)
        if rhs.shape != (self.n,):
            raise ValueError(f"Expected a right-hand side of shape ({self.n},), not {rhs.shape}.")
        solution = np.empty(self.n)
        self.call(Phase.SOLVE, rhs.ctypes.data, solution.ctypes.data)
        return solution

    def call(self, phase: Phase, rhs_address: int | None = None, solution_address: int | None = None) -> None:
        error, one, quiet = ctypes.c_int32(), _reference(1), _reference(0)
        host_threads = _MKL.MKL_Set_Num_Threads_Local(self.threads)
        try:
            _MKL.pardiso(
                self._state, one, one, _reference(self._matrix_type), _reference(phase), _reference(self.n),
                self._values_address, *self._index_addresses, None, one, self.iparm, quiet,
                rhs_address, solution_address, ctypes.byref(error),
            )  # fmt: skip
        finally:
            _MKL.MKL_Set_Num_Threads_Local(host_threads)
        if error.value in _OUT_OF_MEMORY:
            raise MemoryError(f"PARDISO's factors do not fit in memory (error {error.value}).")
        if error.value == _ZERO_PIVOT:
            raise FactorizationError("PARDISO found the matrix singular or not positive definite.")
        if error.value:
            raise FactorizationError(f"PARDISO failed with error {error.value} in phase {phase}.")


def _reference(value: int) -> Any:
    return ctypes.byref(ctypes.c_int32(value))
