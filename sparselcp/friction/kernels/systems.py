"""The matrix of a Newton step, A(W + σI) + B for block diagonal A and B, in the forces or in the velocities."""

from sparselcp.arrays import Vector
from sparselcp.jit.compiler import fused_inlined, fused_kernel, passes
from sparselcp.jit.interpreter import unsigned
from sparselcp.jit.lanes import LANES, splat
from sparselcp.linalg.kernels.block_rows import (
    Block,
    BlockRows,
    block_at,
    block_sum,
    diagonal_block,
    inverse,
    part,
    product,
    set_block,
    set_part,
    times,
    transposed_times,
)


@passes(20)
@fused_kernel
def in_forces(W: BlockRows, A: Vector, B: Vector, sigma: float, matrix: Vector) -> None:
    """Overwrite the values of a matrix that has W's pattern."""
    d = W.d
    for group in range(len(W.starts) - 1):
        left = block_at(A, group, d)
        first = W.starts[group]
        own = block_sum(block_at(W.values, first, d), diagonal_block(splat(sigma)))
        set_block(matrix, first, d, block_sum(product(left, own), block_at(B, group, d)))
        for b in range(first + 1, W.starts[group + 1]):
            set_block(matrix, b, d, product(left, block_at(W.values, b, d)))


@fused_inlined
def _add_block(matrix: BlockRows, row: int, column: int, block: Block) -> None:
    low = matrix.starts[row]
    high = matrix.starts[row + 1]
    while high - low > 1:
        middle = (low + high) // 2
        if matrix.columns[unsigned(middle)] > column:
            high = middle
        else:
            low = middle
    set_block(matrix.values, low, matrix.d, block_sum(block_at(matrix.values, low, matrix.d), block))


@passes(60)
@fused_kernel
def in_velocities(
    J: BlockRows,
    H: BlockRows,
    softness: Vector,
    A: Vector,
    B: Vector,
    sigma: float,
    inverses: Vector,
    matrix: BlockRows,
) -> None:
    """Overwrite `inverses` with C⁻¹ for C = A(R + σI) + B, and the matrix with H + JᵀC⁻¹AJ."""
    d = J.d
    matrix.values[:] = 0.0
    for row in range(len(H.starts) - 1):
        for b in range(H.starts[row], H.starts[row + 1]):
            _add_block(matrix, row, H.columns[b], block_at(H.values, b, d))
    for group in range(len(J.starts) - 1):
        left = block_at(A, group, d)
        C = block_sum(product(left, diagonal_block(part(softness, group) + splat(sigma))), block_at(B, group, d))
        set_block(inverses, group, d, inverse(C, d))
        stiffness = product(block_at(inverses, group, d), left)
        for b in range(J.starts[group], J.starts[group + 1]):
            first, second, third = product(stiffness, block_at(J.values, b, d))
            for a in range(J.starts[group], J.starts[group + 1]):
                own = block_at(J.values, a, d)
                block = transposed_times(own, first), transposed_times(own, second), transposed_times(own, third)
                _add_block(matrix, J.columns[a], J.columns[b], block)


@passes(40)
@fused_kernel
def apply_blocks(A: Vector, d: int, x: Vector, image: Vector) -> None:
    for group in range(len(x) // LANES):
        set_part(image, group, times(block_at(A, group, d), part(x, group)))
