"""LᵀDL factors of a symmetric matrix that is made of dense blocks along its diagonal.

Each row is stored from its block's first column to the diagonal, in whole chunks whose other cells are never read.
Elimination runs from the last row to the first and skips zeros, since the mass matrix of a tree then has no fill.
Featherstone, "Efficient factorization of the joint-space inertia matrix for branched kinematic trees" (2005).
"""

from typing import NamedTuple

from sparselcp.arrays import Positions, Vector
from sparselcp.jit.compiler import fused_inlined, fused_inner, inner
from sparselcp.jit.interpreter import ONE, signed, unsigned
from sparselcp.jit.lanes import LANES, Lanes, following, lane, lane_sum, load, masked, splat, store
from sparselcp.linalg.kernels.chunks import MAGNITUDE, Chunks, chunks_of
from sparselcp.linalg.kernels.layout import TOP

LEAST_PIVOT = 1e-14  # of its diagonal entry: a smaller one is made of rounding errors


class Blocks(NamedTuple):
    first: Positions  # for each row, the first row of its block
    origin: Positions  # entry (i, j) is cell origin[i] + j


@inner
def lay_out(blocks: Blocks) -> int:
    """Overwrite `origin`, given `first`. Returns the number of cells. The rows of a chunk all get the same columns."""
    count = 0
    for i in range(len(blocks.first)):
        count -= signed(blocks.first[i & -LANES]) & -LANES
        blocks.origin[i] = count & 0xFFFFFFFF
        count += (i + LANES) & -LANES
    return count


@inner
def spread_blocks(A: Chunks, blocks: Blocks, cells: Vector) -> None:
    """Overwrite the cells with the lower triangle of A, which lies within the blocks."""
    for k in range(len(cells)):
        cells[k] = 0.0
    for i in range(len(blocks.first)):
        k, end = chunks_of(A, i)
        while k < end and A[1][k] <= i:
            store(cells, unsigned(blocks.origin[i]) + unsigned(A[1][k]), load(A[2], k * unsigned(LANES)))
            k = following(k)


@fused_inlined
def _add_to_rows(cells: Vector, at: int, stride: int, factors: Lanes, chunk: Lanes) -> None:
    """Add a multiple of the chunk to each of the rows that go with the factors."""
    for place in range(LANES):
        store(cells, at, load(cells, at) + splat(lane(factors, place)) * chunk)
        at += stride


@fused_inner
def add_outer_product(A: Chunks, i: int, weight: float, blocks: Blocks, cells: Vector) -> None:
    """Add what the blocks hold of weight · A_iᵀA_i."""
    _, columns, values = A
    begin, end = chunks_of(A, i)
    k = begin
    while k < end:
        j = unsigned(columns[k])
        other = k
        factors = splat(weight) * load(values, k * unsigned(LANES))
        row = signed(blocks.origin[j])
        stride = signed(j) + LANES - (signed(blocks.first[j]) & -LANES)
        first = blocks.first[j]
        while True:
            _add_to_rows(cells, row + signed(columns[other]), stride, factors, load(values, other * unsigned(LANES)))
            if other == begin or signed(columns[other - ONE]) + LANES <= first:
                break
            other -= ONE
        k = following(k)


@fused_inner
def factorize_blocks(blocks: Blocks, cells: Vector, unit: Vector, least: float) -> int:
    """Overwrite the cells with DL and, on the diagonal, 1 / D. Returns the row of a bad pivot, or −1.

    A pivot is bad if it is below this share of 1 / unit².
    """
    for k in range(len(blocks.first) - 1, -1, -1):
        row = signed(blocks.origin[k])
        first = signed(blocks.first[k])
        pivot = cells[unsigned(row + k)]
        if not pivot * unit[k] * unit[k] > least:
            return k
        inverse = 1 / pivot
        i = k - 1
        while i >= first:
            j = first & -LANES
            other = signed(blocks.origin[unsigned(i)])
            if i % LANES == LANES - 1 and i + 1 - LANES >= first:  # a whole chunk of rows at once
                factors = splat(-inverse) * load(cells, row + i + 1 - LANES)
                stride = i + 1 - j
                while j <= i and lane_sum(masked(factors, MAGNITUDE)) != 0:
                    _add_to_rows(cells, other - (LANES - 1) * stride + j, stride, factors, load(cells, row + j))
                    j = following(j + LANES - 1)
                i -= LANES
                continue
            factors = splat(cells[unsigned(row + i)] * inverse)
            while j <= i and cells[unsigned(row + i)] != 0:
                store(cells, other + j, load(cells, other + j) - factors * load(cells, row + j))
                j = following(j + LANES - 1)
            i -= 1
        cells[unsigned(row + k)] = inverse
    return -1


@fused_inner
def half_solve_blocks(blocks: Blocks, cells: Vector, b: Vector, begin: int) -> None:
    """Overwrite b with L⁻ᵀb, given the factors, from a row at which a block begins."""
    k = unsigned(len(b))
    while k > unsigned(begin):
        k -= ONE
        row = unsigned(blocks.origin[k])
        j = unsigned(blocks.first[k])
        share = b[k] * cells[row + k]
        while j + unsigned(LANES) <= k and j % unsigned(LANES) == 0:
            store(b, j, load(b, j) - splat(share) * load(cells, row + j))
            j = following(j + unsigned(LANES - 1))
        while j < k:
            b[j] -= share * cells[row + j]
            j = following(j)


@fused_inner
def solve_blocks(blocks: Blocks, cells: Vector, b: Vector) -> None:
    """Overwrite b with the solution, given the factors."""
    half_solve_blocks(blocks, cells, b, TOP)
    for k in range(unsigned(len(b))):
        row = unsigned(blocks.origin[k])
        j = unsigned(blocks.first[k])
        total = b[k]
        if j + unsigned(2 * LANES) <= k:  # a shorter row would wait longer for the entries just stored
            sums = splat(0.0)
            while j + unsigned(LANES) < k:
                sums = sums + load(cells, row + j) * load(b, j)
                j = following(j + unsigned(LANES - 1))
            total -= lane_sum(sums)
        while j < k:
            total -= cells[row + j] * b[j]
            j = following(j)
        b[k] = total * cells[row + k]
