"""LAPACK's banded routines, through SciPy: for matrices whose entries lie near the diagonal, in some order."""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array

from sparselcp_backends.openblas import OPENBLAS
from sparselcp_backends.patterns import Indices, entry_columns, narrow_band
from sparselcp_backends.protocol import BackendError, Cost, Extras, FactorizationError, Structure, Vector

MAX_ENTRIES = 2**31 - 1  # LAPACK's indices have 32 bits

OPENBLAS.rescan()


class Banded(Extras):
    """Cholesky, or LU with partial pivoting, in a band that reverse Cuthill–McKee narrows if it can."""

    name = "banded"

    def __init__(self) -> None:
        self._factors: tuple[Vector, ...] = ()
        self._places: Indices = np.empty(0, np.intp)

    def analyze(self, pattern: csc_array, structure: Structure) -> Cost:
        self.close()
        self._n = pattern.shape[0]
        self._cholesky = structure == Structure.POSITIVE_DEFINITE
        self._order, self._below, self._above = narrow_band(pattern)
        # LU keeps room above the band for what its row exchanges move there.
        self._height = self._below + 1 if self._cholesky else 2 * self._below + self._above + 1
        entries = self._height * self._n
        if entries > MAX_ENTRIES:
            raise BackendError(
                f"The band of this matrix is {self._below + self._above + 1:,} wide, and would need "
                f"{8 * entries / 2**30:.1f} GiB. Use a sparse backend, such as 'pardiso' or 'superlu'."
            )
        rows = pattern.indices
        columns = entry_columns(pattern)
        if self._order is not None:
            ranks = np.argsort(self._order)
            rows = ranks[rows]
            columns = ranks[columns]
        depths = rows - columns + (0 if self._cholesky else self._below + self._above)
        # Cholesky reads one triangle, so the other goes to a spare cell at the end.
        self._places = np.where(depths >= 0, columns.astype(np.intp) * self._height + depths, entries)
        reach = self._below if self._cholesky else 2 * (self._below + self._above)
        return Cost(float(entries), flops=self._n * (self._below + 1.0) * (reach + 1), memory=8.0 * entries)

    def factorize(self, values: Vector) -> None:
        self._factors = ()  # Never hold two sets of factors.
        cells = np.zeros(self._height * self._n + 1)
        cells[self._places] = values
        *factors, failed_pivot = self._factorized(cells[:-1].reshape((self._height, self._n), order="F"))
        if failed_pivot:
            fault = "not positive definite" if self._cholesky else "singular"
            raise FactorizationError(f"LAPACK found the band {fault} at pivot {failed_pivot}.")
        if not np.isfinite(factors[0]).all():
            raise FactorizationError("LAPACK's factors are not finite.")
        self._factors = tuple(factors)

    def solve(self, rhs: Vector) -> Vector:
        if self._order is None:
            return self._solved(rhs)
        solution = np.empty(self._n)
        solution[self._order] = self._solved(rhs[self._order])
        return solution

    def close(self) -> None:
        self._factors = ()
        self._places = np.empty(0, np.intp)

    @property
    def _is_tridiagonal(self) -> bool:
        """The general routines call BLAS for each column, which on three diagonals is most of their time."""
        return self._below == self._above == 1 and self._n > 2  # SciPy's wrapper of dgttrf refuses n = 2

    def _factorized(self, band: Vector) -> tuple[Vector, ...]:
        if self._is_tridiagonal and self._cholesky:
            return lapack.dpttrf(band[0], band[1, :-1])
        if self._is_tridiagonal:
            return lapack.dgttrf(band[3, :-1], band[2], band[1, 1:])
        if self._cholesky:
            return lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        return lapack.dgbtrf(band, self._below, self._above, overwrite_ab=1)

    def _solved(self, rhs: Vector) -> Vector:
        if self._is_tridiagonal:
            return (lapack.dpttrs if self._cholesky else lapack.dgttrs)(*self._factors, rhs)[0]
        if self._cholesky:
            return lapack.dpbtrs(*self._factors, rhs, lower=1)[0]
        band, pivots = self._factors
        return lapack.dgbtrs(band, self._below, self._above, rhs, pivots)[0]
