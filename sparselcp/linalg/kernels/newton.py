"""The passes that set up M + D for a backend, and that check its solves."""

import numpy as np

from sparselcp.arrays import Layout, Rows, Vector
from sparselcp.jit.compiler import fast_kernel, kernel
from sparselcp.jit.interpreter import ONE, signed
from sparselcp.linalg.kernels.layout import column_at, entry, span
from sparselcp.linalg.kernels.scalars import greater, lesser

LEAST_ROW = 1e-8  # a row is scaled up no further, or its rounding errors would be too


@kernel
def with_diagonal(columns: Rows, signs: Vector, is_symmetric: bool, filled: Rows) -> int:
    """Copy a matrix with a stored zero for each diagonal entry, and return the number of entries.

    If it is symmetric but for the signs of its rows and for rounding, the copy is exactly so.
    """
    starts, places, values = filled
    count = 0
    for j in range(len(signs)):
        starts[j] = count
        has_diagonal = False
        for k in range(*span(columns, j)):
            i = signed(columns[1][k])
            if i >= j and not has_diagonal:
                places[count] = j
                values[count] = 0.0
                count += 1
                has_diagonal = True
            mirror = entry(columns, i, j) if is_symmetric else 1.0
            if i != j and mirror != 0 and columns[2][k] != 0:
                places[count] = i
                values[count] = (signs[j] * columns[2][k] + signs[i] * mirror) / 2 if is_symmetric else columns[2][k]
                count += 1
        if not has_diagonal:
            places[count] = j
            values[count] = 0.0
            count += 1
    starts[len(signs)] = count
    return count


@kernel
def place_within(matrix: Rows, wider: Rows) -> bool:
    """Overwrite the values of `wider` with the matrix, if its pattern holds that."""
    for i in range(len(matrix[0]) - 1):
        k, end = span(matrix, i)
        for place in range(*span(wider, i)):
            is_met = k < end and matrix[1][k] == wider[1][place]
            wider[2][place] = matrix[2][k] if is_met else 0.0
            if is_met:
                k += ONE
        if k < end:
            return False
    return True


@fast_kernel
def scale_by_weights(D: Vector, scale: Vector, diagonal: Vector) -> None:
    """Overwrite the last two, so that scale² · D is `diagonal` and at most 1. An infinite D_i gets no scale."""
    for i in range(len(D)):
        scale[i] = 1 / np.sqrt(greater(D[i], 1.0))
        diagonal[i] = lesser(D[i], 1.0)


@kernel
def row_norms(M: Layout, scale: Vector, norms: Vector) -> None:
    """Overwrite `norms` with the ∞-norms of the rows of E M E, for E = diag(scale)."""
    values = M[-1]
    for i in range(len(scale)):
        norm = 0.0
        k, end = span(M, i)
        while k < end:
            norm = greater(abs(values[k]) * scale[column_at(M, i, k)], norm)
            k += ONE
        norms[i] = norm * scale[i]


@fast_kernel
def scale_by_norms(norms: Vector, scale: Vector, diagonal: Vector) -> None:
    """Bring each row near 1. One that meets only large D_j has become tiny, and a shift would swamp it."""
    for i in range(len(norms)):
        size = greater(norms[i], diagonal[i])
        inverse = 1 / greater(size, LEAST_ROW) if size > 0 else 1.0
        scale[i] *= np.sqrt(inverse)
        diagonal[i] *= inverse


@fast_kernel
def signed_diagonal(own: Vector, signs: Vector, scale: Vector, diagonal: Vector, shift: float, total: Vector) -> None:
    for i in range(len(own)):
        total[i] = signs[i] * (scale[i] * own[i] * scale[i] + diagonal[i] + shift)


@fast_kernel
def newton_remainder(image: Vector, scale: Vector, diagonal: Vector, rhs: Vector, y: Vector) -> tuple[float, float]:
    """Turn the image M E y into rhs − (E M E + diag(diagonal)) y, for E = diag(scale); return its 2-norm and y's."""
    left = length = 0.0
    for i in range(len(y)):
        image[i] = rhs[i] - scale[i] * image[i] - diagonal[i] * y[i]
        left += image[i] ** 2
        length += y[i] ** 2
    return np.sqrt(left), np.sqrt(length)
