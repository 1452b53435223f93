"""How a kernel reads M in any form, and copies from one form to another.

numba compiles a kernel once for `Rows` and once for `Band`, and drops the branch on `len(M)` each time.
"""

from typing import Any

import numpy as np

from sparselcp.arrays import Band, Layout, Rows, Strided, Vector
from sparselcp.jit.compiler import inlined, kernel
from sparselcp.jit.interpreter import ONE, signed, unsigned
from sparselcp.linalg.kernels.scalars import rank

Unsigned = Any  # an index from `unsigned`
TOP: Any = np.int64(0)  # the first row. For a literal 0, numba would compile the callee once more.


def rows_of(matrix: Any) -> Rows:
    """The arrays of a SciPy matrix in compressed rows or columns."""
    starts, columns = (part.astype(np.int32, copy=False).view(np.uint32) for part in (matrix.indptr, matrix.indices))
    return starts, columns, matrix.data


@inlined
def span(M: Layout, i: int) -> tuple[Unsigned, Unsigned]:
    """Where row i begins and ends among the values."""
    if len(M) == 3:
        return unsigned(M[0][i]), unsigned(M[0][i + 1])
    n, stride, below, above, _ = M
    return unsigned(i * stride + max(i - below, 0)), unsigned(i * stride + min(i + above + 1, n))


@inlined
def column_at(M: Layout, i: int, k: Unsigned) -> int:
    """The column of value k, which is in row i."""
    if len(M) == 3:
        return unsigned(M[1][k])
    return unsigned(k) - unsigned(i * M[1])


@inlined
def is_tridiagonal(M: Band) -> bool:
    return M[1] == 2 and M[2] == 1 and M[3] == 1


@inlined
def tridiagonal(M: Band) -> Band:
    """The same M, with widths that the compiler knows. It then unrolls the loops of a part that is inlined."""
    return M[0], signed(2), signed(1), signed(1), M[4]


@inlined
def entry(M: Layout, i: Any, j: Any) -> float:
    """M_ij, stored or not."""
    if len(M) == 3:
        starts, columns, values = M
        low = signed(starts[i])
        high = signed(starts[i + 1])
        while low < high:
            middle = (low + high) >> 1
            if columns[middle] == j:
                return values[middle]
            low, high = (middle + 1, high) if columns[middle] < j else (low, middle)
        return 0.0
    _, stride, below, above, values = M
    return values[i * stride + j] if -below <= j - i <= above else 0.0


@kernel
def is_canonical(rows: Rows, n: int, width: int) -> bool:
    """Whether these arrays, whatever they hold, are n compressed rows with rising columns."""
    starts, columns, values = rows
    is_sound = len(starts) == n + 1 and starts[0] == 0 and starts[n] == len(columns) == len(values)
    for i in range(n if is_sound else 0):
        is_sound &= starts[i] <= starts[i + 1]
    for i in range(n if is_sound else 0):
        previous = -1
        k, end = span(rows, i)
        while k < end:
            is_sound &= previous < signed(columns[k]) < width
            previous = signed(columns[k])
            k = k + ONE
    return is_sound


@kernel
def survey(M: Layout, first: int, last: int) -> tuple[int, int, int]:
    """These rows' nonzero entries, or −1 if one is not finite, and the diagonals they fill below and above the main."""
    values = M[-1]
    count = below = above = flaws = 0
    for k in range(span(M, first)[0], span(M, last - 1)[1]):
        count += values[k] != 0
        flaws += not abs(values[k]) < np.inf
    for i in range(first, last):
        begin, end = span(M, i)
        while begin < end and values[begin] == 0:
            begin += ONE
        while begin < end and values[end - ONE] == 0:
            end -= ONE
        if begin < end:
            below = max(below, i - signed(column_at(M, i, begin)))
            above = max(above, signed(column_at(M, i, end - ONE)) - i)
    return -1 if flaws else count, below, above


@kernel
def copy_entries(M: Strided, values: Vector) -> int:
    """Copy a square M row by row. Returns how many entries are not zero, or −1 if one is not finite."""
    n = len(M)
    count = top = 0
    for i in range(n):
        for j in range(n):
            values[unsigned(i * n + j)] = M[i, j]
    for k in range(n * n):
        count += values[k] != 0
        top = max(top, rank(values[k]))
    return count if top < rank(np.inf) else -1


@kernel
def spread(M: Layout, row: Vector, column: Vector, band: Band) -> None:
    """Overwrite a band, which must cover the nonzero entries, with diag(row) M diag(column)."""
    values = M[-1]
    n, stride, _, _, cells = band
    for k in range(len(cells)):
        cells[k] = 0.0
    for i in range(n):
        for k in range(*span(M, i)):
            if values[k] != 0:
                j = column_at(M, i, k)
                cells[unsigned(i * stride) + j] = values[k] * row[i] * column[j]


@kernel
def compress(M: Layout, rows: Rows) -> None:
    """Overwrite `rows`, which must have room, with the nonzero entries."""
    cells = M[-1]
    starts, columns, values = rows
    count = 0
    for i in range(len(starts) - 1):
        starts[i] = count
        for k in range(*span(M, i)):
            if cells[k] != 0:
                columns[count] = column_at(M, i, k)
                values[count] = cells[k]
                count += 1
    starts[-1] = count


@kernel
def copy_diagonal(M: Layout, diagonal: Vector) -> None:
    for i in range(len(diagonal)):
        diagonal[i] = entry(M, i, i)
