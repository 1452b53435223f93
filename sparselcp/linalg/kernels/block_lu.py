"""LU factors of a matrix of small blocks, row by row, with no exchanges. Their pattern is given."""

from typing import NamedTuple

from sparselcp.arrays import Indices, Vector
from sparselcp.jit.compiler import fused_inlined, fused_kernel, passes
from sparselcp.jit.interpreter import unsigned
from sparselcp.jit.lanes import following, splat
from sparselcp.linalg.kernels.block_rows import (
    Block,
    BlockRows,
    block_at,
    diagonal_block,
    inverse,
    part,
    product,
    range_times,
    set_block,
    set_part,
    times,
)


class LU(NamedTuple):
    rows: BlockRows  # in the order of elimination, with rising columns: L, the pivot's inverse, and U
    pivots: Indices  # the block of each
    order: Indices  # the matrix's row for each
    ranks: Indices  # and the inverse of that
    slots: Indices  # scratch: each column's block in the present row
    work: Vector


@fused_inlined
def _subtract_row(factors: LU, d: int, multiplier: Block, k: int, first: int) -> None:
    """Take a multiple of row k of U from the present row, whose first block is given."""
    _, starts, columns, values = factors.rows
    b = factors.pivots[unsigned(k)] + 1
    while b < starts[unsigned(k + 1)]:
        target = factors.slots[unsigned(columns[unsigned(b)])]
        if target >= first:  # the pattern lacks fill that underflows
            for j in range(d):
                update = times(multiplier, part(values, d * b + j))
                set_part(values, d * target + j, part(values, d * target + j) - update)
        b = following(b)


@passes(100)
@fused_kernel
def factorize(A: BlockRows, factors: LU) -> None:
    """A singular pivot leaves values that are not finite."""
    d, starts, columns, values = factors.rows
    slots = factors.slots
    for i in range(len(slots)):
        slots[i] = -1
    for i in range(len(slots)):
        for b in range(starts[i], starts[i + 1]):
            slots[unsigned(columns[unsigned(b)])] = b
            set_block(values, b, d, diagonal_block(splat(0.0)))
        row = factors.order[i]
        for b in range(A.starts[row], A.starts[row + 1]):
            set_block(values, slots[factors.ranks[A.columns[b]]], d, block_at(A.values, b, d))
        for b in range(starts[i], factors.pivots[i]):
            k = columns[unsigned(b)]
            multiplier = product(block_at(values, b, d), block_at(values, factors.pivots[unsigned(k)], d))
            set_block(values, b, d, multiplier)
            if d == 3:  # with a constant, the compiler unrolls the innermost loop
                _subtract_row(factors, len(multiplier), multiplier, k, starts[i])
            else:
                _subtract_row(factors, len(multiplier) - 1, multiplier, k, starts[i])
        set_block(values, factors.pivots[i], d, inverse(block_at(values, factors.pivots[i], d), d))


@passes(30)
@fused_kernel
def solve(factors: LU, rhs: Vector, solution: Vector) -> None:
    rows = factors.rows
    pivots = factors.pivots
    work = factors.work
    for i in range(len(pivots)):
        set_part(work, i, part(rhs, factors.order[i]) - range_times(rows, rows.starts[i], pivots[i], work))
    for i in range(len(pivots) - 1, -1, -1):
        left = part(work, i) - range_times(rows, pivots[i] + 1, rows.starts[i + 1], work)
        set_part(work, i, times(block_at(rows.values, pivots[i], rows.d), left))
        set_part(solution, factors.order[i], part(work, i))
