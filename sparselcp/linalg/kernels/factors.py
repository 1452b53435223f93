"""Taking in the factors of M = J H⁻¹ Jᵀ + diag(R): checking them, finding the bodies' blocks, and factorising H.

Each array that Python makes or passes costs time, so all is packed in two, and a kernel at once divides them.
"""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Dense, Line, Packed, Positions, Rows, Strided, Vector
from sparselcp.jit.compiler import fused_inner, inlined, inner, kernel, passes
from sparselcp.jit.interpreter import signed, unsigned
from sparselcp.jit.lanes import LANES, splat, store
from sparselcp.linalg.kernels.blocks import LEAST_PIVOT, Blocks, factorize_blocks, lay_out, spread_blocks
from sparselcp.linalg.kernels.chunks import Chunks, add_row, chunk_array, chunk_rows, row_size, row_square, row_times
from sparselcp.linalg.kernels.layout import span
from sparselcp.linalg.kernels.scalars import GOLDEN, greater, lesser
from sparselcp.linalg.kernels.scaling import (
    COLUMN_SCALE,
    GAUGE_ROWS,
    ROW_NORM,
    ROW_SCALE,
    SCALED_ROW_NORM,
    nearest_power_of_two,
)
from sparselcp.thresholds import DENSE_SHARE, SMALL, SMALL_IF_DENSE

# The integers begin with J's shape, the room for the chunks of J and of H, and the cells of H's factors. The width is
# padded to whole chunks, with unit masses. With no cells, H has a block that is too large for dense factors.
HEADER = 5
HEIGHT, WIDTH, J_ROOM, H_ROOM, CELLS = range(HEADER)
# What taking them in can find.
SOUND, NO_ROOM, OUT_OF_RANGE, ASYMMETRIC, INDEFINITE = range(5)

ASYMMETRY = 1e-5  # of a row's terms: rounding errors in forming H, even in float32, stay below this
BODY = 6  # degrees of freedom: a block of so many takes in no further ones
TINY_DIAGONAL = 1e-280  # below it, products underflow
MOST_CELLS = 2**31

Sizes = tuple[int, int, int, int]  # the header's first four


class Factors(NamedTuple):
    J: Chunks
    H: Chunks
    R: Vector
    gauges: Dense  # from a lower bound on M's diagonal, which also stands in for the rows' norms
    unit: Vector  # 1 / √H_jj
    scratch: Dense
    blocks: Blocks
    cholesky: Vector  # H's factors, in those blocks


@inlined
def padded(width: int) -> int:
    return (width + LANES - 1) & -LANES


@inlined
def lengths_for(sizes: Sizes) -> tuple[int, int]:
    """Of the two arrays, without the cells."""
    n, m, in_J, in_H = sizes
    return LANES * (in_J + in_H) + 3 * m + padded((GAUGE_ROWS + 1) * n), HEADER + n + 3 * m + 2 + in_J + in_H


@inlined
def dense_sizes(n: int, width: int) -> Sizes:
    m = padded(width)
    return n, m, n * m // LANES, m * m // LANES


@inlined
def factors_in(M: Packed) -> Factors:
    floats, integers = M
    n = signed(integers[HEIGHT])
    m = signed(integers[WIDTH])
    in_J = signed(integers[J_ROOM])
    in_H = signed(integers[H_ROOM])
    vectors = floats[LANES * (in_J + in_H) :]
    places = integers[HEADER + in_J + in_H :]
    rows = vectors[3 * m :]
    cells = vectors[3 * m + padded((GAUGE_ROWS + 1) * n) :]
    return Factors(
        (places[: n + 1], integers[HEADER:], floats),
        (places[n + 1 : n + m + 2], integers[HEADER + in_J :], floats[LANES * in_J :]),
        rows[:n],
        rows[n : (GAUGE_ROWS + 1) * n].reshape(GAUGE_ROWS, n),
        vectors[:m],
        vectors[m : 3 * m].reshape(2, m),
        Blocks(places[n + m + 2 : n + 2 * m + 2], places[n + 2 * m + 2 : n + 3 * m + 2]),
        cells[: signed(integers[CELLS])],
    )


@inlined
def is_one_block(M: Packed) -> bool:
    first = factors_in(M).blocks.first
    return M[1][CELLS] > 0 and first[len(first) - 1] == 0


@inner
def _pad_mass(H: Chunks, width: int) -> None:
    starts, columns, values = H
    for j in range(width, len(starts) - 1):
        k = signed(starts[j])
        store(values, k * LANES, splat(0.0))
        starts[j + 1] = k + 1
        columns[k] = j & -LANES
        values[k * LANES + j % LANES] = 1.0


@fused_inner
def _survey_mass(H: Chunks, unit: Vector, bound: Vector, skew: Vector) -> tuple[int, int, float]:
    """Overwrite `unit`, and `bound` with a diagonal that H⁻¹ is at least, by Gershgorin's theorem.

    Returns a finding with its row, and the asymmetry.
    """
    asymmetry = 0.0
    for j in range(len(unit)):
        size = 0.0
        for k in range(*span(H, j)):
            if H[1][k] == j & -LANES:
                size = H[2][signed(k) * LANES + j % LANES]
        if not size > 0:
            return INDEFINITE, j, 0.0
        unit[j] = 1 / np.sqrt(size)
        skew[j] = 0.0
        bound[j] = unit[j] * (1 + j * j * GOLDEN - np.floor(j * j * GOLDEN))
    for i in range(len(unit)):  # Hᵀ − H, times a vector with no pattern
        add_row(H, i, bound[i], skew)
    for i in range(len(unit)):
        skew[i] -= row_times(H, i, bound)
    for i in range(len(unit)):
        size = row_size(H, i, unit)
        if not abs(skew[i]) <= ASYMMETRY * size < np.inf:
            return ASYMMETRIC if size < np.inf else OUT_OF_RANGE, i, 0.0
        bound[i] = unit[i] / size
        asymmetry = greater(abs(skew[i]) / size, asymmetry)
    return SOUND, 0, asymmetry


@fused_inner
def _fill_gauges(J: Chunks, R: Vector, bound: Vector, gauges: Dense) -> bool:
    """False if R or the diagonal of M is out of range."""
    largest = 0.0
    is_sound = True
    for i in range(len(R)):
        gauges[ROW_NORM, i] = size = R[i] + row_square(J, i, bound)
        largest = greater(size, largest)
        is_sound = is_sound & (R[i] >= 0) & (size < np.inf)
        if size < TINY_DIAGONAL:
            for k in range(signed(J[0][i]) * LANES, signed(J[0][i + 1]) * LANES):
                is_sound &= J[2][k] == 0
    for i in range(len(R)):
        size = gauges[ROW_NORM, i]
        scale = nearest_power_of_two(1 / np.sqrt(size if size > 0 else largest if largest > 0 else 1.0))
        gauges[ROW_SCALE, i] = gauges[COLUMN_SCALE, i] = scale
        gauges[SCALED_ROW_NORM, i] = lesser(size * scale * scale, 0.5)
    return is_sound


@inner
def _find_blocks(J: Rows, H: Rows, first: Positions, meetings: Vector, joint: Vector) -> int:
    """Overwrite `first` with blocks that hold all of H, and whole bodies. Returns the size of the largest.

    Two neighbouring columns belong to one body if most rows of J that meet one meet both.
    """
    m = len(first)
    width = len(H[0]) - 1
    for j in range(m):
        first[j] = min(H[1][H[0][j]], j) if j < width and H[0][j] < H[0][j + 1] else j
        meetings[j] = 0.0
        joint[j] = 0.0
    for j in range(m - 2, -1, -1):
        first[j] = min(first[j], first[j + 1])
    for i in range(len(J[0]) - 1):
        previous = -2
        for k in range(*span(J, i)):
            j = unsigned(J[1][k])
            meetings[j] = meetings[j] + 1
            joint[j] = joint[j] + (signed(j) == previous + 1)
            previous = signed(j)
    start = largest = 0
    for j in range(m):
        is_same_body = j > 0 and j - start < BODY and 2 * joint[j] > greater(meetings[j], meetings[j - 1])
        start = j if first[j] == j and not is_same_body else start
        first[j] = start
        largest = max(j - start + 1, largest)
    return largest


@inlined
def _begin(M: Packed, sizes: Sizes, R: Line) -> Factors:
    integers = M[1]
    integers[HEIGHT], integers[WIDTH], integers[J_ROOM], integers[H_ROOM] = sizes
    integers[CELLS] = 0
    factors = factors_in(M)
    for i in range(len(factors.R)):
        factors.R[i] = R[i if len(R) > 1 else 0]
    for j in range(len(factors.unit)):
        factors.blocks.first[j] = 0
    return factors


@inner
def _finish(M: Packed, sizes: Sizes, width: int, largest_block: int) -> tuple[int, int]:
    J, H, R, gauges, unit, scratch, blocks, _ = factors_in(M)
    _pad_mass(H, width)
    finding, row, asymmetry = _survey_mass(H, unit, scratch[0], scratch[1])
    if finding != SOUND:
        return finding, row
    if not _fill_gauges(J, R, scratch[0], gauges):
        return OUT_OF_RANGE, 0
    cells = lay_out(blocks)
    if largest_block > SMALL_IF_DENSE or cells >= MOST_CELLS:
        return SOUND, 0
    if lengths_for(sizes)[0] + cells > len(M[0]):
        return NO_ROOM, cells
    M[1][CELLS] = cells
    spread_blocks(H, blocks, factors_in(M).cholesky)
    row = factorize_blocks(blocks, factors_in(M).cholesky, unit, LEAST_PIVOT + 30 * asymmetry)  # it is noise too
    return (SOUND, 0) if row < 0 else (INDEFINITE, row)


@passes(6)
@kernel
def take_sparse(M: Packed, sizes: Sizes, J: Rows, H: Rows, R: Line) -> tuple[int, int]:
    """Overwrite M, which has room for these sizes. Returns a finding, with its row or the cells that are needed."""
    factors = _begin(M, sizes, R)
    n, m, _, _ = sizes
    chunk_rows(J, factors.J)
    chunk_rows(H, factors.H)
    largest = m
    if m > (SMALL_IF_DENSE if len(J[2]) >= DENSE_SHARE * n * m else SMALL):  # or else one block is the quicker
        largest = _find_blocks(J, H, factors.blocks.first, factors.scratch[0], factors.scratch[1])
    return _finish(M, sizes, len(H[0]) - 1, largest)


@kernel
def take_dense(M: Packed, J: Strided, H: Strided, R: Line) -> tuple[int, int]:
    """The same for full arrays, as one block. Shapes that disagree, or that M is too short for, are NO_ROOM."""
    n, width = J.shape
    sizes = dense_sizes(len(J), len(H))
    floats, integers = lengths_for(sizes)
    if not (
        len(H) == H.shape[1] == width and (len(R) == 1 or len(R) == n) and floats <= len(M[0]) and integers <= len(M[1])
    ):
        return NO_ROOM, 0
    factors = _begin(M, sizes, R)
    chunk_array(J, factors.J)
    chunk_array(H, factors.H)
    return _finish(M, sizes, width, width)


@passes(6)
@kernel
def take_wide(M: Packed, sizes: Sizes, J: Strided, H: Rows, R: Line) -> tuple[int, int]:
    """The same for a full J beside a sparse H."""
    factors = _begin(M, sizes, R)
    chunk_array(J, factors.J)
    chunk_rows(H, factors.H)
    no_rows = H[0][:1], H[1], H[2]
    largest = _find_blocks(no_rows, H, factors.blocks.first, factors.scratch[0], factors.scratch[1])
    return _finish(M, sizes, len(H[0]) - 1, largest)
