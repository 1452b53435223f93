"""The Newton step, by conjugate gradients on the Hessian H + J_Fᵀ R⁻¹ J_F of the free rows F.

Its diagonal blocks, one for each body, are the preconditioner. A small problem is one block, and needs no iteration.
"""

from typing import NamedTuple

from sparselcp.arrays import Dense, Indices, Packed, Table, Vector
from sparselcp.jit.compiler import fast_inner, fused_inner, inlined, inner
from sparselcp.jit.interpreter import unsigned
from sparselcp.lcp.methods.primal.kernels.descent import (
    IS_RESOFTENED,
    ITERATE_INTEGERS,
    ITERATE_ROWS,
    Iterate,
)
from sparselcp.linalg.kernels.blocks import (
    LEAST_PIVOT,
    add_outer_product,
    factorize_blocks,
    solve_blocks,
    spread_blocks,
)
from sparselcp.linalg.kernels.chunks import Chunks, add_row, row_times
from sparselcp.linalg.kernels.factored_products import VELOCITY_ROWS
from sparselcp.linalg.kernels.factors import factors_in, is_one_block
from sparselcp.linalg.kernels.scalars import of_rank, rank

MOST_ITERATIONS = 300  # for one step, during which nothing can stop the kernel


class Krylov(NamedTuple):
    remainder: Vector
    direction: Vector
    image: Vector
    stiffness: Vector  # of the free rows
    velocity: Dense  # for the check, which leaves H⁻¹Jᵀx in its first row
    hessian: Vector  # its blocks
    cholesky: Vector  # and their factors
    cells: Vector  # the room of both
    is_held: Indices  # whether those have each row
    free: Indices


KRYLOV_ROWS = ITERATE_ROWS + 4 + VELOCITY_ROWS  # and then the cells, twice
KRYLOV_INTEGERS = ITERATE_INTEGERS + 2


@inlined
def krylov_in(floats: Dense, integers: Table, m: int, cells: int) -> Krylov:
    own = floats[ITERATE_ROWS:]
    rest = floats[KRYLOV_ROWS:].reshape(-1)
    return Krylov(
        own[0, :m], own[1, :m], own[2, :m], own[3], own[4 : 4 + VELOCITY_ROWS], rest[:cells], rest[cells : 2 * cells],
        rest, integers[ITERATE_INTEGERS], integers[ITERATE_INTEGERS + 1],
    )  # fmt: skip


@inner
def update_blocks(M: Packed, point: Iterate, krylov: Krylov) -> int:
    """Bring the blocks and their factors up to date, and list the free rows. Returns their number, or −1 on failure."""
    J, H, _, _, unit, _, blocks, _ = factors_in(M)
    is_stale = point.memory[IS_RESOFTENED] != 0
    count = 0
    if is_stale:
        spread_blocks(H, blocks, krylov.hessian)
        for i in range(len(point.force)):
            krylov.is_held[i] = 0
    for i in range(len(point.force)):
        krylov.free[count] = i
        krylov.stiffness[count] = 1 / point.softness[i]
        count += point.is_free[i]
        change = point.is_free[i] - krylov.is_held[i]
        if change != 0:
            add_outer_product(J, i, change / point.softness[i], blocks, krylov.hessian)
            krylov.is_held[i] = point.is_free[i]
            is_stale = True
    point.memory[IS_RESOFTENED] = 0.0
    for k in range(len(krylov.hessian) if is_stale else 0):
        krylov.cholesky[k] = krylov.hessian[k]
    return -1 if is_stale and factorize_blocks(blocks, krylov.cholesky, unit, LEAST_PIVOT) >= 0 else count


@fused_inner
def _multiply(H: Chunks, J: Chunks, free: Indices, stiffness: Vector, pull: Vector, p: Vector, image: Vector) -> None:
    """Overwrite the image of p, and `pull`. In one loop, each row's loads would wait for the last one's stores."""
    for j in range(len(p)):
        image[j] = row_times(H, j, p)
    for k in range(len(free)):
        pull[k] = stiffness[k] * row_times(J, unsigned(free[k]), p)
    for k in range(len(free)):
        add_row(J, unsigned(free[k]), pull[k], image)


@fast_inner
def find_step(M: Packed, point: Iterate, krylov: Krylov, count: int, accuracy: float) -> int:
    """Overwrite the step, which leaves a gradient of `accuracy` if no row swaps. Returns the products made."""
    J, H, _, _, unit, _, blocks, _ = factors_in(M)
    step = point.step
    remainder, direction, image, _, _, _, cholesky, _, _, free = krylov
    if is_one_block(M):
        for j in range(len(step)):
            step[j] = -point.gradient[j]
        solve_blocks(blocks, cholesky, step)
        return 1
    for j in range(len(step)):
        step[j] = 0.0
        direction[j] = 0.0
        remainder[j] = -point.gradient[j]
        image[j] = -point.gradient[j]
    previous = 1.0
    for iteration in range(MOST_ITERATIONS):
        solve_blocks(blocks, cholesky, image)
        energy = curvature = 0.0
        for j in range(len(step)):
            energy += remainder[j] * image[j]
        for j in range(len(step)):
            direction[j] = image[j] + energy / previous * direction[j]
        _multiply(H, J, free[:count], krylov.stiffness, point.rate, direction, image)
        for j in range(len(step)):
            curvature += direction[j] * image[j]
        if not curvature > 0:
            return iteration + 1
        length = energy / curvature
        previous = energy
        error = 0
        for j in range(len(step)):
            step[j] += length * direction[j]
            remainder[j] = image[j] = remainder[j] - length * image[j]
            error = max(error, rank(remainder[j] * unit[j]))
        if of_rank(error) <= accuracy:
            return iteration + 1
    return MOST_ITERATIONS
