"""Sparse matrices of d × d blocks, for d of 2 or 3, with each column of a block in one SIMD register.

A vector has `LANES` places for each group of d unknowns, and the spare ones hold 0. A block diagonal matrix is the
values of its blocks alone.
"""

from typing import Any, NamedTuple

from sparselcp.arrays import Indices, Layout, Vector
from sparselcp.jit.compiler import fused_inlined, fused_kernel, inlined, kernel, passes
from sparselcp.jit.interpreter import signed, unsigned
from sparselcp.jit.lanes import LANES, Lanes, following, lane, lane_sum, load, splat, store, triple
from sparselcp.linalg.kernels.layout import column_at, span

Block = Any  # three columns, of which the last is 0 if d is 2


class BlockRows(NamedTuple):
    d: int
    starts: Indices
    columns: Indices
    values: Vector


class Places(NamedTuple):
    """Where a matrix's rows or columns stand in such a vector."""

    place: Indices  # of each
    origin: Indices  # of each place, or −1 for a spare one
    unit: Vector  # of each place, by which the matrix is scaled


@inlined
def part(vector: Vector, group: int) -> Lanes:
    return load(vector, LANES * group)


@inlined
def set_part(vector: Vector, group: int, value: Lanes) -> None:
    store(vector, LANES * group, value)


@inlined
def block_at(values: Vector, b: int, d: int) -> Block:
    return part(values, d * b), part(values, d * b + 1), part(values, d * b + 2) if d == 3 else splat(0.0)


@inlined
def set_block(values: Vector, b: int, d: int, block: Block) -> None:
    set_part(values, d * b, block[0])
    set_part(values, d * b + 1, block[1])
    if d == 3:
        set_part(values, d * b + 2, block[2])


@inlined
def diagonal_block(entries: Lanes) -> Block:
    return triple(lane(entries, 0), 0.0, 0.0), triple(0.0, lane(entries, 1), 0.0), triple(0.0, 0.0, lane(entries, 2))


@fused_inlined
def times(block: Block, x: Lanes) -> Lanes:
    return block[0] * splat(lane(x, 0)) + block[1] * splat(lane(x, 1)) + block[2] * splat(lane(x, 2))


@fused_inlined
def transposed_times(block: Block, x: Lanes) -> Lanes:
    return triple(lane_sum(block[0] * x), lane_sum(block[1] * x), lane_sum(block[2] * x))


@fused_inlined
def product(left: Block, right: Block) -> Block:
    return times(left, right[0]), times(left, right[1]), times(left, right[2])


@inlined
def block_sum(left: Block, right: Block) -> Block:
    return left[0] + right[0], left[1] + right[1], left[2] + right[2]


@fused_inlined
def inverse(block: Block, d: int) -> Block:
    """By Gauss and Jordan's elimination on the columns, without exchanges. Cofactors would cancel far more."""
    first, second, third = block
    a, b, c = diagonal_block(splat(1.0))
    scale = splat(1 / lane(first, 0))
    first, a = first * scale, a * scale
    second, b = _less(second, b, lane(second, 0), first, a)
    third, c = _less(third, c, lane(third, 0), first, a)
    scale = splat(1 / lane(second, 1))
    second, b = second * scale, b * scale
    first, a = _less(first, a, lane(first, 1), second, b)
    if d == 2:
        return a, b, splat(0.0)
    third, c = _less(third, c, lane(third, 1), second, b)
    c = c * splat(1 / lane(third, 2))
    return a - splat(lane(first, 2)) * c, b - splat(lane(second, 2)) * c, c


@fused_inlined
def _less(column: Lanes, twin: Lanes, factor: float, pivot_column: Lanes, pivot_twin: Lanes) -> tuple[Lanes, Lanes]:
    return column - splat(factor) * pivot_column, twin - splat(factor) * pivot_twin


@fused_inlined
def range_times(A: BlockRows, begin: int, end: int, x: Vector) -> Lanes:
    """The sum over these blocks of a row."""
    total = splat(0.0)
    b = begin
    while b < end:
        total = total + times(block_at(A.values, b, A.d), part(x, A.columns[unsigned(b)]))
        b = following(b)
    return total


@fused_inlined
def row_times(A: BlockRows, group: int, x: Vector) -> Lanes:
    return range_times(A, A.starts[group], A.starts[group + 1], x)


@fused_inlined
def add_transposed_row(A: BlockRows, group: int, x: Lanes, target: Vector) -> None:
    for b in range(A.starts[group], A.starts[group + 1]):
        column = A.columns[unsigned(b)]
        set_part(target, column, part(target, column) + transposed_times(block_at(A.values, b, A.d), x))


@passes(10)
@fused_kernel
def multiply(A: BlockRows, x: Vector, image: Vector) -> None:
    for group in range(len(A.starts) - 1):
        set_part(image, group, row_times(A, group, x))


@passes(10)
@fused_kernel
def multiply_transposed(A: BlockRows, x: Vector, image: Vector) -> None:
    for i in range(len(image)):
        image[i] = 0.0
    for group in range(len(A.starts) - 1):
        add_transposed_row(A, group, part(x, group), image)


@kernel
def gather_blocks(M: Layout, rows: Places, columns: Places, is_square: bool, A: BlockRows, slots: Indices) -> None:
    """Overwrite A with the scaled M, or only its starts if it has no room. A square A has its diagonal block first."""
    values = M[-1]
    has_room = len(A.columns) > 0
    for i in range(len(slots)):
        slots[i] = -1
    count = 0
    for group in range(len(A.starts) - 1):
        A.starts[group] = first = count
        if is_square:
            count = _open_block(A, slots, group, count)
        for own in range(A.d):
            i = rows.origin[LANES * group + own]
            if i < 0:
                continue
            unit = rows.unit[LANES * group + own]
            for k in range(*span(M, i)):
                place = unsigned(columns.place[column_at(M, i, k)])
                column = place // unsigned(LANES)
                if slots[column] < first:
                    count = _open_block(A, slots, signed(column), count)
                if has_room:
                    at = unsigned(LANES * (A.d * slots[column] + signed(place % unsigned(LANES))) + own)
                    A.values[at] = values[k] * unit * columns.unit[place]
    A.starts[len(A.starts) - 1] = count


@inlined
def _open_block(A: BlockRows, slots: Indices, column: int, count: int) -> int:
    slots[column] = count
    if len(A.columns):
        A.columns[count] = column
        set_block(A.values, count, A.d, diagonal_block(splat(0.0)))
    return count + 1
