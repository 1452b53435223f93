"""Intel MKL's PARDISO: threaded, and takes any matrix."""

import weakref
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from sparselcp_backends.mkl import THREADING, Handle, Phase, Slot, Threading, grants_threads, release
from sparselcp_backends.patterns import dense_lines, entry_columns, lower_triangle
from sparselcp_backends.protocol import Cost, Extras, FactorizationError, Structure, Vector
from sparselcp_backends.threads import allowed_threads

_MATRIX_TYPES = {Structure.POSITIVE_DEFINITE: 2, Structure.QUASI_DEFINITE: -2, Structure.GENERAL: 11}
# Below both of these, threads save milliseconds on an idle machine and lose far more on a busy one.
_THREADED_ENTRIES = 50_000
_THREADED_FLOPS = 5e8
_NESTED_DISSECTION_ENTRIES = 10_000
_QUICK_MATCHING_SIZE = 20_000  # Above it, a dense row makes matching cost hundreds of factorisations.
_WEAK_DIAGONAL = 1e-2  # relative to its column
_PROBE_TOLERANCE = 1e-10

# Both two-level factorisations are repeatable, and the improved one is up to twice as fast as the classic.
# Its solve crashes on a misaligned array in MKL's build for GNU OpenMP. Intel describes it only for LU,
# so it is also kept to the releases on which it has been tested to do the rest.
_TWO_LEVEL, _IMPROVED_TWO_LEVEL = 1, 10
_TESTED_RELEASES = {(2026, 2)}
_IS_TESTED = THREADING is Threading.INTEL and release() in _TESTED_RELEASES
_THREADED_FACTORIZATION = _IMPROVED_TWO_LEVEL if _IS_TESTED else _TWO_LEVEL


class Pardiso(Extras):
    """Supernodal Cholesky, LDLᵀ or LU. The last two perturb a tiny pivot and carry on, so check residuals.

    Analysing again is the remedy for a bad solve: it scales and matches by the values then in the pattern.
    """

    name = "pardiso"

    def __init__(self) -> None:
        self._analyzed_before = False
        self._handle: Any = None
        self._matrix: Any = None
        self._lower: Any = None
        self._probe: Any = None

    def analyze(self, pattern: csc_array, structure: Structure) -> Cost:
        self.close()
        self._structure = structure
        self._matching = _needs_matching(pattern, structure, self._analyzed_before)
        self._analyzed_before = True
        self._matrix = pattern.copy()
        if structure != Structure.GENERAL:
            # PARDISO reads rows, so it sees the transpose: the upper triangle that it wants is our lower one.
            self._lower = lower_triangle(pattern)
        threads = _usable_threads()
        self._start(threads if pattern.nnz >= _THREADED_ENTRIES else 1)
        cost = _predicted_cost(self._handle.iparm, self._handle.n)
        if cost.flops >= _THREADED_FLOPS and self._handle.threads < threads:
            self._start(threads)
        return cost

    def factorize(self, values: Vector) -> None:
        if values.shape != self._matrix.data.shape:
            raise ValueError(f"Expected {self._matrix.nnz} values, not an array of shape {values.shape}.")
        self._matrix.data = values
        if self._lower is None:
            self._handle.use_values(values)
        else:
            self._lower.fill(values)
        if self._has_too_many_threads():
            self._start(_usable_threads())
        self._handle.call(Phase.FACTORIZE)
        if self._probe is not None:
            self._check_cholesky()

    def solve(self, rhs: Vector) -> Vector:
        if self._has_too_many_threads():
            self.factorize(self._matrix.data)
        return self._handle.solve(rhs)

    def close(self) -> None:
        if self._handle is not None:
            self._release()
        self._handle = self._matrix = self._lower = self._probe = None

    def _start(self, threads: int) -> None:
        """Analyse for this number of threads, in place of any earlier analysis."""
        if self._handle is not None:
            self._release()
        settings = _settings(self._structure, self._matrix.nnz, self._matching, threads)
        stored = self._matrix if self._lower is None else self._lower.matrix
        self._handle = Handle(stored, _MATRIX_TYPES[self._structure], settings, threads)
        self._release: weakref.finalize = weakref.finalize(self, self._handle.call, Phase.RELEASE)
        self._release.atexit = False  # A daemon thread may still be using the factors.
        self._handle.call(Phase.ANALYZE)
        is_cholesky = self._structure == Structure.POSITIVE_DEFINITE
        fails_silently = is_cholesky and settings.get(Slot.FACTORIZATION) == _IMPROVED_TWO_LEVEL
        self._probe = (
            np.random.default_rng(0).uniform(-1, 1, self._handle.n)
            if fails_silently and not self.solves_are_checked
            else None
        )

    def _has_too_many_threads(self) -> bool:
        return self._handle.threads > 1 and self._handle.threads > _usable_threads()

    def _check_cholesky(self) -> None:
        """The improved two-level Cholesky does not report every negative pivot, but then a solve is wrong."""
        rhs = self._matrix @ self._probe
        solution = self._handle.solve(rhs)
        residual = self._matrix @ solution
        residual -= rhs
        if not np.abs(residual, out=residual).max() <= _PROBE_TOLERANCE * np.abs(rhs, out=rhs).max():
            raise FactorizationError("PARDISO found the matrix singular or not positive definite.")


def _usable_threads() -> int:
    return allowed_threads() if grants_threads() else 1


def _needs_matching(pattern: csc_array, structure: Structure, analyzed_before: bool) -> bool:
    """Matching moves large entries to the diagonal. It is slower, and goes stale as the values change."""
    if structure == Structure.POSITIVE_DEFINITE:
        return False
    if not (analyzed_before or (structure == Structure.GENERAL and _has_weak_diagonal(pattern))):
        return False
    return pattern.shape[0] <= _QUICK_MATCHING_SIZE or not dense_lines(pattern).any()


def _has_weak_diagonal(pattern: csc_array) -> bool:
    sizes = np.abs(pattern.data)
    largest = np.maximum.reduceat(sizes, pattern.indptr[:-1])
    return bool((sizes[pattern.indices == entry_columns(pattern)] < _WEAK_DIAGONAL * largest).any())


def _settings(structure: Structure, entries: int, matching: bool, threads: int) -> dict[int, int]:
    """Entries of `iparm`; the rest are zero, which turns iterative refinement off."""
    settings: dict[int, int] = {
        Slot.OWN_SETTINGS: 1,
        Slot.ZERO_BASED: 1,
        Slot.ORDERING: 2 if entries >= _NESTED_DISSECTION_ENTRIES else 0,  # METIS, or minimum degree
        Slot.PERTURBATION: 13,  # 1e-13
        Slot.SCALING: int(matching),
        Slot.MATCHING: int(matching),
        Slot.ENTRIES: -1,  # Negative asks for a report.
        Slot.MEGAFLOPS: -1,
    }
    if structure == Structure.GENERAL:
        settings[Slot.TRANSPOSE] = 2  # Our columns are its rows.
    if structure == Structure.QUASI_DEFINITE:
        settings[Slot.PIVOTING] = 3  # Bunch–Kaufman, without refinement after a perturbed pivot
    if threads == 1:
        return settings
    if not matching:
        # Two-level factors are wrong with matching, and with minimum degree.
        return settings | {Slot.FACTORIZATION: _THREADED_FACTORIZATION, Slot.ORDERING: 3}  # parallel METIS
    # The classic factorisation and its parallel solve otherwise add in an order that varies from run to run.
    return settings | {Slot.REPEATABLE_THREADS: threads, Slot.SOLVE: 1}


def _predicted_cost(iparm: Any, n: int) -> Cost:
    peak_kib = max(iparm[Slot.ANALYSIS_KIB], iparm[Slot.PERMANENT_KIB] + iparm[Slot.FACTOR_KIB])
    entries = float(iparm[Slot.ENTRIES] % 2**32)  # The count overflows a signed integer first.
    # The plain two-level analysis counts no flops. Equal columns would take entries²/n, and real ones take more.
    flops = 1e6 * iparm[Slot.MEGAFLOPS] if iparm[Slot.MEGAFLOPS] > 0 else 4 * entries**2 / n
    return Cost(entries, flops, memory=1024.0 * peak_kib)
