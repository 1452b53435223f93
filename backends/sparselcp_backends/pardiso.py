"""Intel MKL's PARDISO, called directly: threaded, and takes any matrix."""

import ctypes
import weakref
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from sparselcp_backends.mkl import load_mkl
from sparselcp_backends.patterns import lower_triangle
from sparselcp_backends.protocol import Cost, FactorizationError, Structure, Vector
from sparselcp_backends.threads import allowed_threads

_MKL = load_mkl()
_MKL.pardiso.argtypes = [ctypes.c_void_p] * 16
_MKL.pardiso.restype = None

_MATRIX_TYPES = {Structure.POSITIVE_DEFINITE: 2, Structure.QUASI_DEFINITE: -2, Structure.GENERAL: 11}
_OUT_OF_MEMORY = {-2, -8, -9}  # -8: the factors outgrow 32-bit indices
_ZERO_PIVOT = -4
_THREADED_ENTRIES = 20_000


class _Phase(IntEnum):
    ANALYZE = 11
    FACTORIZE = 22
    SOLVE = 33
    RELEASE = -1


class _Slot(IntEnum):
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
    REPEATABLE_THREADS = 33
    ZERO_BASED = 34


class Pardiso:
    """Supernodal Cholesky, LDLᵀ or LU. The last two perturb a tiny pivot and carry on, so check residuals.

    Analysing again is the remedy for a bad solve: it scales and matches by the values then in the pattern.
    """

    name = "pardiso"

    def __init__(self) -> None:
        self._analyzed_before = False
        self._handle: Any = None
        self._lower: Any = None

    def analyze(self, pattern: csc_array, structure: Structure) -> Cost:
        self.close()
        # PARDISO reads rows, so it sees the transpose: the upper triangle that it wants is our lower one.
        self._lower = None if structure == Structure.GENERAL else lower_triangle(pattern)
        matrix = pattern.copy() if self._lower is None else self._lower.matrix
        settings = _settings(structure, self._analyzed_before)
        self._analyzed_before = True
        self._handle = _Handle(matrix, _MATRIX_TYPES[structure], settings)
        self._release = weakref.finalize(self, self._handle.call, _Phase.RELEASE)
        self._release.atexit = False  # A daemon thread may still be using the factors.
        self._handle.call(_Phase.ANALYZE)
        return _predicted_cost(self._handle.iparm)

    def factorize(self, values: Vector) -> None:
        if self._lower is None:
            self._handle.use_values(values)
        else:
            self._lower.fill(values)
        self._handle.call(_Phase.FACTORIZE)

    def solve(self, rhs: Vector) -> Vector:
        rhs = np.ascontiguousarray(rhs, dtype=np.float64)
        if rhs.shape != (self._handle.n,):
            raise ValueError(f"Expected a right-hand side of shape ({self._handle.n},), not {rhs.shape}.")
        solution = np.empty(len(rhs))
        self._handle.call(_Phase.SOLVE, rhs.ctypes.data, solution.ctypes.data)
        return solution

    def close(self) -> None:
        if self._handle is not None:
            self._release()
        self._handle = self._lower = None


class _Handle:
    """PARDISO's state for one pattern, and the arrays that it points into."""

    def __init__(self, matrix: csc_array, matrix_type: int, settings: dict[int, int]) -> None:
        self.n = matrix.shape[0]
        self.iparm = (ctypes.c_int32 * 64)(*(settings.get(slot, 0) for slot in range(64)))
        self._state = (ctypes.c_void_p * 64)()
        self._matrix_type = matrix_type
        self._threaded = matrix.nnz >= _THREADED_ENTRIES
        self._indices = [np.ascontiguousarray(array, dtype=np.int32) for array in (matrix.indptr, matrix.indices)]
        self._index_addresses = [array.ctypes.data for array in self._indices]
        self.use_values(matrix.data)

    def use_values(self, values: Vector) -> None:
        if values.shape != self._indices[1].shape:
            raise ValueError(f"Expected {len(self._indices[1])} values, not an array of shape {values.shape}.")
        self._values = np.ascontiguousarray(values, dtype=np.float64)
        self._values_address = self._values.ctypes.data

    def call(self, phase: _Phase, rhs_address: int | None = None, solution_address: int | None = None) -> None:
        error, one, quiet = ctypes.c_int32(), _reference(1), _reference(0)
        host_threads = _MKL.MKL_Set_Num_Threads_Local(allowed_threads() if self._threaded else 1)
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


def _settings(structure: Structure, analyzed_before: bool) -> dict[int, int]:
    """The nonzero entries of `iparm`. Iterative refinement is off by omission."""
    settings: dict[int, int] = {
        _Slot.OWN_SETTINGS: 1,
        _Slot.ZERO_BASED: 1,
        _Slot.ORDERING: 2,  # METIS
        _Slot.PERTURBATION: 16,  # 1e-16, below any shift that the caller puts on the diagonal
        _Slot.ENTRIES: -1,  # Negative asks for a report.
        _Slot.MEGAFLOPS: -1,
    }
    if structure == Structure.GENERAL:
        settings[_Slot.TRANSPOSE] = 2
    if structure == Structure.QUASI_DEFINITE:
        settings[_Slot.PIVOTING] = 3  # Bunch–Kaufman, without refinement after a perturbed pivot
    if structure == Structure.GENERAL or (structure == Structure.QUASI_DEFINITE and analyzed_before):
        settings[_Slot.SCALING] = settings[_Slot.MATCHING] = 1
    return settings


def _predicted_cost(iparm: Any) -> Cost:
    peak_kib = max(iparm[_Slot.ANALYSIS_KIB], iparm[_Slot.PERMANENT_KIB] + iparm[_Slot.FACTOR_KIB])
    entries = float(iparm[_Slot.ENTRIES] % 2**32)  # The count overflows a signed integer first.
    return Cost(entries, flops=max(1e6 * iparm[_Slot.MEGAFLOPS], entries), memory=1024.0 * peak_kib)
