"""The three forms of an M with entries, and the choice among them. It does not go by the type that was passed."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Band, Dense, Indices, Layout, Rows, Vector
from sparselcp.data.checks import FLOAT, MAX_INDEX, refuse_entry, square_matrix
from sparselcp.jit.thread_pool import even_pieces, on_pieces
from sparselcp.linalg.kernels.layout import compress, copy_entries, is_canonical, rows_of, spread, survey
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.thresholds import DENSE_SHARE, SMALL, SMALL_IF_DENSE

BAND_SHARE = 0.25  # of a band's entries are not zero


class _Stored(Matrix):
    def plus_diagonal(self, diagonal: Vector) -> Matrix:
        return in_own_form(self.array + (np.diag(diagonal) if self.is_dense else sp.diags_array(diagonal)))

    def principal(self, rows: Indices) -> Matrix:
        return in_own_form(self.array[rows][:, rows])

    def free_equations(self, rows: Indices) -> Matrix:
        return in_own_form(self.array[rows][:, rows].T)


class SparseMatrix(_Stored):
    """Compressed rows, sorted and with no stored zero."""

    def __init__(self, rows: Rows, bandwidths: tuple[int, int]) -> None:
        self.layout: Rows = rows
        self.n = len(rows[0]) - 1
        self.entries = len(rows[2])
        self.bandwidths = bandwidths

    def with_values(self, values: Vector) -> Self:
        return type(self)((*self.layout[:2], values), self.bandwidths)


class BandedMatrix(_Stored):
    """The band of each row in turn."""

    is_banded = True

    def __init__(self, n: int, values: Vector, entries: int, bandwidths: tuple[int, int]) -> None:
        self.layout: Band = n, sum(bandwidths), *bandwidths, values
        self.n = n
        self.entries = entries
        self.bandwidths = bandwidths

    def with_values(self, values: Vector) -> Self:
        return type(self)(self.n, values, self.entries, self.bandwidths)

    def between(self, first: int, last: int) -> Matrix:
        """A view, for rows that no entry links with the others."""
        width = sum(self.bandwidths) + 1
        values = self.values[first * width : (last - 1) * width + 1]
        return BandedMatrix(last - first, values, int(np.count_nonzero(values)), self.bandwidths)


class DenseMatrix(_Stored):
    """Every entry, row by row."""

    is_dense = True
    _spare: Vector = np.empty(0)

    def __init__(self, n: int, values: Vector, entries: int, bandwidths: tuple[int, int]) -> None:
        self.layout: Band = n, n, n, n, values
        self.n = n
        self.entries = entries
        self.bandwidths = bandwidths

    def with_values(self, values: Vector) -> Self:
        return type(self)(self.n, values, self.entries, self.bandwidths)

    def successor(self, M: Any) -> "DenseMatrix | None":
        if not (type(M) is np.ndarray and M.ndim == 2 and (M.dtype is FLOAT or M.dtype.kind == "f")):
            return None
        n, width = M.shape
        if not 0 < n == width <= SMALL_IF_DENSE:
            return None
        # Two arrays take turns, since the pages of a new one can take as long as the solve.
        values = self._spare if len(self._spare) == n * n else np.empty(n * n)
        entries = copy_entries.entry(M if M.dtype is FLOAT else M.astype(FLOAT), values)
        if entries < DENSE_SHARE * n * n:
            return None
        successor = DenseMatrix(n, values, entries, (n - 1, n - 1))
        successor._spare = self.layout[-1]
        return successor

    @property
    def array(self) -> Dense:
        return self.values.reshape(self.n, self.n)

    @cached_property
    def diagonal(self) -> Vector:
        return self.array.diagonal().copy()

    def multiply(self, x: Vector, q: Vector | None = None, out: Vector | None = None) -> Vector:
        out = np.empty(self.n) if out is None else out
        rows = self.array
        on_pieces(lambda first, last: np.dot(rows[first:last], x, out[first:last]), self.pieces)
        return out if q is None else np.add(out, q, out)


def in_own_form(M: Any) -> Matrix:
    """A checked copy of the user's M."""
    source, is_copy = (M, False) if is_canonical_csr(M) and M.shape[0] == M.shape[1] else square_matrix(M)
    n = source.shape[0]
    layout: Layout = (n, n, n, n, source.reshape(-1)) if isinstance(source, np.ndarray) else rows_of(source)
    counts, belows, aboves = zip(
        (0, 0, 0), *on_pieces(survey, even_pieces(n, len(layout[-1])) * bool(n), layout), strict=True
    )
    if min(counts) < 0:
        refuse_entry(source)
    entries = sum(counts)
    below = max(belows)
    above = max(aboves)
    bandwidths = (below, above)
    cells = (n - 1) * (below + above) + n
    if BAND_SHARE * cells <= entries < DENSE_SHARE * n * n:
        return _filled(BandedMatrix(n, np.empty(cells), entries, bandwidths), layout)
    if entries >= DENSE_SHARE * n * n or n <= SMALL:
        if len(layout) == 3:
            return _filled(DenseMatrix(n, np.empty(n * n), entries, bandwidths), layout)
        return DenseMatrix(n, layout[-1] if is_copy else _copy(layout[-1]), entries, bandwidths)
    if len(layout) == 3 and entries == source.nnz:
        return SparseMatrix(layout if is_copy else (layout[0].copy(), _copy(layout[1]), _copy(layout[2])), bandwidths)
    rows = (np.empty(n + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries))
    compress(layout, rows)
    return SparseMatrix(rows, bandwidths)


def is_canonical_csr(A: Any) -> bool:
    """Whether A can be read as it stands. SciPy's own checks and copies take ten times as long as a small solve."""
    shape = getattr(A, "shape", ())
    if type(A) not in (sp.csr_array, sp.csr_matrix) or len(shape) != 2 or A.data.dtype != np.float64:
        return False
    parts = A.indptr, A.indices, A.data
    if not all(part.ndim == 1 and part.flags.carray for part in parts) or len(A.data) + max(shape) > MAX_INDEX:
        return False
    return A.indptr.dtype == A.indices.dtype == np.int32 and is_canonical(rows_of(A), *shape)


def _copy(values: Any) -> Any:
    copy = np.empty_like(values)
    on_pieces(
        lambda first, last: np.copyto(copy[first:last], values[first:last]), even_pieces(len(copy), len(copy) // 2)
    )
    return copy


def _filled(matrix: BandedMatrix | DenseMatrix, source: Layout) -> Matrix:
    ones = np.ones(matrix.n)
    spread(source, ones, ones, matrix.layout)
    return matrix
