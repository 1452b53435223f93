"""From a user's `Factored` to the two arrays that kernels read, or to an error that names the factor and the cause."""

from typing import Any, NoReturn

import numpy as np

from sparselcp.arrays import Dense, Packed, Rows, Vector
from sparselcp.data.checks import FLOAT, canonical
from sparselcp.data.factored import Factored
from sparselcp.data.factors import checked_factors, diagonal_matrix, shaped_factors
from sparselcp.errors import InputError
from sparselcp.jit.lanes import LANES
from sparselcp.linalg.kernels.factors import (
    ASYMMETRIC,
    BODY,
    NO_ROOM,
    OUT_OF_RANGE,
    Sizes,
    dense_sizes,
    lengths_for,
    take_dense,
    take_sparse,
    take_wide,
)
from sparselcp.linalg.kernels.layout import rows_of
from sparselcp.linalg.matrices.forms import is_canonical_csr
from sparselcp.thresholds import DENSE_SHARE, SMALL, SMALL_IF_DENSE

NOT_DEFINITE = "H must be positive definite, but it is indefinite, or singular within rounding errors"


def pack(M: Factored) -> tuple[Packed, int]:
    """A checked copy, and the number of J's columns."""
    J, H, R = shaped_factors(M)
    n, width = J.shape
    R = np.asarray(R, FLOAT).reshape(-1)
    if type(J) is type(H) is np.ndarray and width <= (SMALL_IF_DENSE if H.ndim == 2 else SMALL):
        J = np.asarray(J, FLOAT)
        H = np.asarray(H if H.ndim == 2 else np.diag(H), FLOAT)
        packed = dense_room(n, width)
        finding, row = take_dense.entry(packed, J, H, R)
    else:
        H = _rows(diagonal_matrix(H) if H.ndim == 1 else H, "H")
        _, m, in_J, in_H = dense_sizes(n, width)
        take: Any = take_sparse
        if type(J) is np.ndarray and m > SMALL_IF_DENSE and _is_mostly_full(J):
            take = take_wide
            J = np.asarray(J, FLOAT)
        else:
            J = _rows(J, "J")
            in_J = min(len(J[2]), in_J)
        sizes = n, m, in_J, min(len(H[2]) + LANES, in_H)
        finding = NO_ROOM
        row = m * (m // 2 + LANES if m <= SMALL_IF_DENSE else BODY + 2 * LANES)
        while finding == NO_ROOM:
            packed = _room(sizes, row)
            finding, row = take.entry(packed, sizes, J, H, R)
    if finding:
        _refuse(M, finding, row)
    return packed, width


def _rows(A: Any, name: str) -> Rows:
    return rows_of(A if is_canonical_csr(A) else canonical(A, name))


def _is_mostly_full(J: Dense) -> bool:
    """By a sample of its columns."""
    sample = J[:, :: J.shape[1] // SMALL + 1]
    return bool(np.count_nonzero(sample) >= DENSE_SHARE * sample.size)


def dense_room(n: int, width: int) -> Packed:
    sizes = _, m, _, _ = dense_sizes(n, width)
    return _room(sizes, m * (m // 2 + LANES))


def _room(sizes: Sizes, cells: int) -> Packed:
    floats, integers = lengths_for(sizes)
    return aligned(floats + cells), np.empty(integers, np.uint32)


def aligned(length: int) -> Vector:
    """An empty vector none of whose chunks straddles two cache lines."""
    values = np.empty(length + LANES)
    return values[-values.ctypes.data // 8 % LANES :][:length]


def _refuse(M: Factored, finding: int, row: int) -> NoReturn:
    H = checked_factors(M).H  # which names any bad value
    if finding == OUT_OF_RANGE:
        raise InputError("the factors are finite, but M overflows or underflows; choose other units for J or H")
    if finding == ASYMMETRIC:
        column = int(abs(H[[row]] - H.T[[row]]).argmax())
        entries = f"H[{row}, {column}] is {H[row, column]:g} and H[{column}, {row}] is {H[column, row]:g}"
        raise InputError(f"H must be symmetric, with both triangles given, but {entries}")
    raise InputError(f"{NOT_DEFINITE}, at row {row}")
