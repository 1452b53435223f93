"""The three forms of M, and the choice among them, which goes by the entries and not by the type that was passed."""

from typing import Any, Self

import numpy as np

from sparselcp.arrays import Band, Dense, Layout, Rows, Vector
from sparselcp.inputs import refuse_entry, square_matrix
from sparselcp.kernels.compiler import rows_of
from sparselcp.kernels.layout import compress, spread, survey
from sparselcp.matrices.base import Matrix

DENSE_SHARE = 0.2  # of the entries are not zero
BAND_SHARE = 0.25  # of the band's
ALWAYS_DENSE = 128  # unknowns, unless M is banded


class SparseMatrix(Matrix):
    """Compressed rows, sorted and with no stored zero."""

    def __init__(self, rows: Rows, bandwidths: tuple[int, int]) -> None:
        self.layout: Rows = rows
        self.n, self.entries, self.bandwidths = len(rows[0]) - 1, len(rows[2]), bandwidths

    def with_values(self, values: Vector) -> Self:
        return type(self)((*self.layout[:2], values), self.bandwidths)


class BandedMatrix(Matrix):
    """The band of each row in turn."""

    def __init__(self, n: int, values: Vector, entries: int, bandwidths: tuple[int, int]) -> None:
        self.layout: Band = n, sum(bandwidths), *bandwidths, values
        self.n, self.entries, self.bandwidths = n, entries, bandwidths

    def with_values(self, values: Vector) -> Self:
        return type(self)(self.n, values, self.entries, self.bandwidths)


class DenseMatrix(Matrix):
    """Every entry, row by row."""

    is_dense = True

    def __init__(self, n: int, values: Vector, entries: int, bandwidths: tuple[int, int]) -> None:
        self.layout: Band = n, n, n, n, values
        self.n, self.entries, self.bandwidths = n, entries, bandwidths

    def with_values(self, values: Vector) -> Self:
        return type(self)(self.n, values, self.entries, self.bandwidths)

    @property
    def array(self) -> Dense:
        return self.values.reshape(self.n, self.n)

    def multiply(self, x: Vector, q: Vector | None = None, out: Vector | None = None) -> Vector:
        out = np.dot(self.array, x, out)
        return out if q is None else np.add(out, q, out)


def in_own_form(M: Any) -> Matrix:
    """A checked copy of the user's M."""
    source, is_copy = square_matrix(M)
    n, is_array = source.shape[0], isinstance(source, np.ndarray)
    layout: Layout = (n, n, n, n, source.reshape(-1)) if is_array else rows_of(source)
    entries, below, above = survey(layout, n)
    if entries < 0:
        refuse_entry(source)
    bandwidths, cells = (below, above), (n - 1) * (below + above) + n
    if entries < DENSE_SHARE * n * n and entries >= BAND_SHARE * cells:
        return _filled(BandedMatrix(n, np.empty(cells), entries, bandwidths), layout)
    if entries >= DENSE_SHARE * n * n or n <= ALWAYS_DENSE:
        if is_array:
            return DenseMatrix(n, layout[-1] if is_copy else layout[-1].copy(), entries, bandwidths)
        return _filled(DenseMatrix(n, np.empty(n * n), entries, bandwidths), layout)
    if len(layout) != 3:
        compress(layout, rows := (np.empty(n + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries)))
        return SparseMatrix(rows, bandwidths)
    if entries < source.nnz:
        source.eliminate_zeros()
    return SparseMatrix(rows_of(source), bandwidths)


def _filled(matrix: BandedMatrix | DenseMatrix, source: Layout) -> Matrix:
    ones = np.ones(matrix.n)
    spread(source, ones, ones, matrix.layout)
    return matrix
