"""Equilibration: the units in which M has entries near 1, whatever units it came in.

Every scale is a power of two, so scaling rounds nothing and a point on a bound stays on it.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Rows, Vector
from sparselcp.kernels.compiler import rows_of
from sparselcp.kernels.matrix import logarithmic_misfit, scale_entries, scaled_norms, symmetrizing_signs

RUIZ_PASSES = 12
FIT_PASSES = 120
PLAIN_PASSES = 5  # before entries far below the fit are taken for rounding noise
FIT_SETTLED = 0.02  # bits, in the root mean square of a pass's changes
DOMINANT = 4.0  # the diagonal sets the units if no entry is then larger than this
SYMMETRY_SLACK = 1e-12
EXPONENT_RANGE = 500


class Scaling(NamedTuple):
    """The scaled matrix is diag(row) M diag(column)."""

    row: Vector
    column: Vector

    @property
    def is_symmetric(self) -> bool:
        return self.row is self.column

    def applied_to(self, M: sp.csr_array) -> sp.csr_array:
        """The scaled matrix, which shares its pattern with M."""
        values = np.empty_like(M.data)
        scale_entries(rows_of(M), self.row, self.column, values)
        return sp.csr_array((values, M.indices, M.indptr), shape=M.shape)


def equilibrate(M: sp.csr_array, *, symmetric: bool = False) -> Scaling:
    """Scale M. Rows and columns get the same scales if M's symmetry would be lost otherwise, or on request."""
    rows, diagonal = rows_of(M), abs(M.diagonal())
    if diagonal.all():
        scale = _power_of_two(-np.log2(diagonal) / 2)
        if norms(rows, scale, scale)[0].max(initial=0) <= DOMINANT:
            return Scaling(scale, scale)
    symmetric = symmetric or row_signs(M) is not None
    with np.errstate(all="ignore"):
        row, column = _ruiz(rows, *_logarithmic_fit(M, symmetric), symmetric)
    scale = _power_of_two(row)
    return Scaling(scale, scale if symmetric else _power_of_two(column))


def _ruiz(rows: Rows, row: Vector, column: Vector, symmetric: bool) -> tuple[Vector, Vector]:
    """Exponents that bring the largest entry of each row and column near 1."""
    for _ in range(RUIZ_PASSES):
        row_norms, column_norms = norms(rows, np.exp2(row), np.exp2(column))
        if symmetric:
            row_norms = column_norms = np.maximum(row_norms, column_norms)
        row = row - np.log2(np.where(row_norms > 0, row_norms, 1)) / 2
        column = column - np.log2(np.where(column_norms > 0, column_norms, 1)) / 2
    return row, column


def norms(rows: Rows, row: Vector, column: Vector) -> tuple[Vector, Vector]:
    """The ∞-norms of the rows and of the columns of diag(row) M diag(column)."""
    row_norms, column_norms = np.empty(len(row)), np.empty(len(column))
    scaled_norms(rows, row, column, row_norms, column_norms)
    return row_norms, column_norms


def row_signs(M: sp.csr_array) -> Vector | None:
    """Signs ±1 for the rows that make M symmetric up to rounding, if there are any."""
    rows, n = rows_of(M), M.shape[0]
    signs, sizes = np.zeros(n), np.maximum(*norms(rows, np.ones(n), np.ones(n)))
    found = symmetrizing_signs(rows, rows_of(M.tocsc()), sizes, SYMMETRY_SLACK, signs, np.empty(n, np.int64))
    return signs if found else None


def _logarithmic_fit(M: sp.csr_array, symmetric: bool) -> tuple[Vector, Vector]:
    """Exponents that bring the logarithms of the entries near zero, in the manner of Curtis and Reid.

    Ruiz's iteration alone has many fixed points, and which it finds depends on the units that M came in.
    """
    n, (starts, columns, values) = M.shape[0], rows_of(M)
    logs = np.log2(abs(values))
    overall = -np.median(logs[values != 0]) / 2 if values.any() else 0.0
    exponents, (sums, weights) = np.full((2, n), overall), np.empty((2, 2, n))
    for count in range(FIT_PASSES):
        logarithmic_misfit((starts, columns, logs), exponents, count >= PLAIN_PASSES, sums, weights)
        change = sums.sum(axis=0) / (2 * weights.sum(axis=0) + 1e-3) if symmetric else sums / (2 * weights + 1e-3)
        exponents -= change
        if count > PLAIN_PASSES and np.mean(change**2) < FIT_SETTLED**2:
            break
    return exponents[0], exponents[1]


def _power_of_two(exponents: Vector) -> Vector:
    return np.ldexp(1.0, np.rint(np.clip(np.nan_to_num(exponents), -EXPONENT_RANGE, EXPONENT_RANGE)).astype(np.int32))
