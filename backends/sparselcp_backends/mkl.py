"""Load the MKL that pypardiso installs, and call its PARDISO."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
    chosen = os.environ.get("PYPARDISO_MKL_RT")
    if chosen:
        return ctypes.CDLL(chosen)
    prefix = Path(sys.prefix)
    for path in (*sorted(prefix.glob("lib/libmkl_rt.so*")), *sorted(prefix.glob("Library/bin/mkl_rt*.dll"))):
        with suppress(OSError):
            return ctypes.CDLL(str(path))
    import pypardiso

    # A handle of our own, so that the argument types we declare do not replace pypardiso's.
    return ctypes.CDLL(pypardiso.ps.libmkl._name)


def _load_tbb_if_chosen() -> None:
    """MKL ends the process if it is told to use TBB and cannot find it, and pip's copy is off the library path."""
    if os.environ.get("MKL_THREADING_LAYER", "").upper() != "TBB" or os.name != "posix":
        return
    for path in ("libtbb.so.12", *Path(_MKL._name).parent.glob("libtbb.so.12")):
        with suppress(OSError):
            ctypes.CDLL(str(path))
            return
    raise ImportError("MKL_THREADING_LAYER is TBB, and libtbb.so.12 was not found")


class Threading(IntEnum):
    INTEL = 0
    SEQUENTIAL = 1
    PGI = 2
    GNU = 3  # MKL takes it if it was loaded first, as it is by CHOLMOD
    TBB = 4


_MKL = _load_mkl()
_MKL.pardiso.argtypes = [ctypes.c_void_p] * 16
_MKL.pardiso.restype = None
_load_tbb_if_chosen()

# The layers are the host's to choose. The first call makes MKL settle them, so that the others only report.
_MKL.MKL_Get_Max_Threads()
THREADING = Threading(_MKL.MKL_Set_Threading_Layer(-1))
_Integer: Any = ctypes.c_int64 if _MKL.MKL_Set_Interface_Layer(-1) & 1 else ctypes.c_int32
USES_OPENMP = THREADING in (Threading.INTEL, Threading.GNU)
_OPENMP = ctypes.CDLL(None) if USES_OPENMP and os.name == "posix" else None
_LOADED_BY = os.getpid()


def release() -> tuple[int, int]:
    """MKL's year and update."""
    version = (ctypes.c_int32 * 32)()
    _MKL.MKL_Get_Version(version)
    return version[0], version[2]


def grants_threads() -> bool:
    """Whether OpenMP would give the calling thread a team. PARDISO crashes or hangs if it asks in vain.

    Inside a host's parallel region it gives none. GNU's threads do not survive a fork, and it waits for them.
    """
    if not USES_OPENMP or (THREADING is Threading.GNU and os.getpid() != _LOADED_BY):
        return False
    if _OPENMP is None or not hasattr(_OPENMP, "omp_in_parallel"):
        return True
    return not _OPENMP.omp_in_parallel() and _OPENMP.omp_get_max_active_levels() > 0


@contextmanager
def _exactly(threads: int) -> Iterator[None]:
    """PARDISO hangs if OpenMP grants fewer threads than it asks for. Both settings belong to the calling thread."""
    openmp: Any = _OPENMP if threads > 1 and hasattr(_OPENMP, "omp_get_dynamic") else None
    host_threads = _MKL.MKL_Set_Num_Threads_Local(threads)
    is_dynamic = openmp and openmp.omp_get_dynamic()
    try:
        if is_dynamic:
            openmp.omp_set_dynamic(0)
        yield
    finally:
        if is_dynamic:
            openmp.omp_set_dynamic(1)
        _MKL.MKL_Set_Num_Threads_Local(host_threads)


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
        self.iparm = (_Integer * 64)(*(settings.get(slot, 0) for slot in range(64)))
        self._state = (ctypes.c_void_p * 64)()
        self._matrix_type = matrix_type
        self._indices = [np.ascontiguousarray(array, dtype=_Integer) for array in (matrix.indptr, matrix.indices)]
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
        error = _Integer()
        one = _reference(1)
        quiet = _reference(0)
        with _exactly(self.threads):
            _MKL.pardiso(
                self._state, one, one, _reference(self._matrix_type), _reference(phase), _reference(self.n),
                self._values_address, *self._index_addresses, None, one, self.iparm, quiet,
                rhs_address, solution_address, ctypes.byref(error),
            )  # fmt: skip
        if error.value in _OUT_OF_MEMORY:
            raise MemoryError(f"PARDISO's factors do not fit in memory (error {error.value}).")
        if error.value == _ZERO_PIVOT:
            raise FactorizationError("PARDISO found the matrix singular or not positive definite.")
        if error.value:
            raise FactorizationError(f"PARDISO failed with error {error.value} in phase {phase}.")


def _reference(value: int) -> Any:
    return ctypes.byref(_Integer(value))
