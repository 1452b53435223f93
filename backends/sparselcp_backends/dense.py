"""LAPACK, through SciPy: for matrices that are small or nearly full."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csc_array

from sparselcp_backends.openblas import OPENBLAS
from sparselcp_backends.patterns import Indices, entry_columns
from sparselcp_backends.protocol import BackendError, Cost, Extras, FactorizationError, Structure, Vector
from sparselcp_backends.threads import allowed_threads

MAX_SIZE = 16_384  # 2 GiB
_THREADED_SIZE = 3000  # Below it, threads save little on an idle machine and lose far more on a busy one.

OPENBLAS.rescan()


class Dense(Extras):
    """Cholesky, Bunch–Kaufman LDLᵀ or LU with partial pivoting, in one n × n array."""

    name = "dense"

    def __init__(self) -> None:
        self._flat: Vector = np.empty(0)
        self._factors: Vector = self._flat  # the same memory, as a matrix
        self._places: Indices | None = None  # of the values in `_flat`, unless they fill it

    def analyze(self, pattern: csc_array, structure: Structure) -> Cost:
        n = pattern.shape[0]
        cost = self.analyze_full(n, structure)
        if pattern.nnz < n * n:
            self._places = entry_columns(pattern).astype(np.intp) * n + pattern.indices
        return cost

    def analyze_full(self, n: int, structure: Structure) -> Cost:
        self.close()
        if n > MAX_SIZE:
            raise BackendError(
                f"The dense backend takes n up to {MAX_SIZE:,}; n = {n:,} would need {8 * n * n / 2**30:.1f} GiB. "
                "Use a sparse backend, such as 'pardiso' or 'superlu'."
            )
        self._cholesky = structure == Structure.POSITIVE_DEFINITE
        self._ldl = structure == Structure.QUASI_DEFINITE
        self._flat = np.empty(n * n)
        self._factors = self._flat.reshape((n, n), order="F")
        if self._ldl:
            self._work_size = int(lapack.dsytrf_lwork(n, lower=1)[0])
        share = 0.5 if self._cholesky or self._ldl else 1.0
        return Cost(entries=share * n * (n + 1), flops=share * 2 * n**3 / 3, memory=8.0 * n * n)

    def factorize(self, values: Vector) -> None:
        if self._places is None:
            self._flat[:] = values
        else:
            self._flat.fill(0.0)
            self._flat[self._places] = values
        self._factorize(transposed=False)

    def factorize_full(self, write: Callable[[Vector], None]) -> None:
        write(self._factors.T)
        self._factorize(transposed=True)

    def solve(self, rhs: Vector) -> Vector:
        if self._cholesky:
            # Several times faster than potrs, which is written for many right-hand sides.
            forward = blas.dtrsv(self._factors, rhs, lower=1)
            return blas.dtrsv(self._factors, forward, lower=1, trans=1, overwrite_x=1)
        if self._ldl:
            return lapack.dsytrs(self._factors, self._pivots, rhs, lower=1)[0]
        return lapack.dgetrs(self._factors, self._pivots, rhs, trans=self._transposed)[0]

    def close(self) -> None:
        self._flat = self._factors = np.empty(0)
        self._places = None

    def _factorize(self, transposed: bool) -> None:
        self._transposed = transposed
        if len(self._factors) < _THREADED_SIZE:
            failed_pivot = self._factorize_in_place()
        else:
            with OPENBLAS.held_to(allowed_threads()):
                failed_pivot = self._factorize_in_place()
        if failed_pivot:
            fault = "not positive definite" if self._cholesky else "singular"
            raise FactorizationError(f"LAPACK found the matrix {fault} at pivot {failed_pivot}.")
        # OpenBLAS takes NaN for a good pivot. It spreads to the last one.
        if not math.isfinite(self._flat[-1]):
            raise FactorizationError("LAPACK's factors are not finite.")

    def _factorize_in_place(self) -> int:
        if self._cholesky:
            _, info = lapack.dpotrf(self._factors, lower=1, clean=0, overwrite_a=1)
        elif self._ldl:
            _, self._pivots, info = lapack.dsytrf(self._factors, lower=1, lwork=self._work_size, overwrite_a=1)
        else:
            _, self._pivots, info = lapack.dgetrf(self._factors, overwrite_a=1)
        return info
