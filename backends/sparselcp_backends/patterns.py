"""Index arithmetic on CSC patterns, done once for each analysis."""

import math
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
from scipy.sparse import csc_array

from sparselcp_backends.protocol import Vector

Indices = npt.NDArray[np.integer]


class Rearranged(NamedTuple):
    """A matrix made from some entries of a pattern, which can take new values without allocating."""

    matrix: csc_array
    sources: Indices  # where each entry is in the pattern's values

    def fill(self, values: Vector) -> None:
        """Overwrite the matrix's values with its share of the pattern's."""
        np.take(values, self.sources, out=self.matrix.data, mode="clip")  # The default mode buffers `out`.


class Band(NamedTuple):
    """The diagonals that hold a pattern's entries."""

    order: Indices | None  # of the rows and columns, unless it is the one given
    below: int
    above: int


def entry_columns(pattern: csc_array) -> Indices:
    """The column of each stored entry."""
    return np.repeat(np.arange(pattern.shape[1], dtype=np.int32), np.diff(pattern.indptr))


def dense_lines(pattern: csc_array) -> npt.NDArray[np.bool_]:
    """Which indices have a row or a column so long that orderings and matchings take quadratic time."""
    n = pattern.shape[0]
    return np.maximum(np.diff(pattern.indptr), np.bincount(pattern.indices, minlength=n)) > 10 * math.sqrt(n)


def lower_triangle(pattern: csc_array) -> Rearranged:
    """The entries on and below the diagonal, explicit zeros included."""
    sources = np.flatnonzero(pattern.indices >= entry_columns(pattern))
    indptr = np.searchsorted(sources, pattern.indptr).astype(np.int32)
    return Rearranged(csc_array((pattern.data[sources], pattern.indices[sources], indptr), pattern.shape), sources)


def permuted(pattern: csc_array, order: Indices) -> Rearranged:
    """The pattern with both its rows and its columns in this order, explicit zeros included."""
    places = csc_array((np.arange(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)[:, order]
    rows = np.argsort(order).astype(np.int32)[places.indices]
    places = csc_array((places.data, rows, places.indptr.astype(np.int32)), pattern.shape)
    places.sort_indices()
    return Rearranged(csc_array((pattern.data[places.data], places.indices, places.indptr), pattern.shape), places.data)


def narrow_band(pattern: csc_array) -> Band:
    """The band in the given order, or in that of reverse Cuthill–McKee if that is narrower."""
    columns = entry_columns(pattern)

    def band(order: Indices | None, depths: Indices) -> Band:
        return Band(order, int(depths.max(initial=0)), -int(depths.min(initial=0)))

    given = band(None, pattern.indices - columns)
    if given.below + given.above < 2 * np.diff(pattern.indptr).max():  # no order could halve it
        return given
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # Slow to import.

    # Ones, because the ordering adds the matrix to its transpose and would lose what cancels.
    order = reverse_cuthill_mckee(csc_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape))
    ranks = np.argsort(order)
    return min(given, band(order, ranks[pattern.indices] - ranks[columns]), key=lambda band: band.below + band.above)
