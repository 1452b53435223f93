"""Block Gauss–Seidel sweeps over the contacts.

Jourdan, Alart and Jean, "A Gauss-Seidel like algorithm to solve frictional contact problems" (1998).
"""

from typing import NamedTuple

from sparselcp.arrays import Vector
from sparselcp.friction.kernels.law import Law, clipped, within
from sparselcp.jit.compiler import fused_inlined, fused_kernel, passes
from sparselcp.jit.lanes import LANES, Lanes, lane, splat, triple
from sparselcp.linalg.kernels import block_rows
from sparselcp.linalg.kernels.block_rows import (
    Block,
    BlockRows,
    add_transposed_row,
    block_at,
    block_sum,
    diagonal_block,
    inverse,
    part,
    row_times,
    set_block,
    set_part,
    times,
    transposed_times,
)
from sparselcp.linalg.kernels.scalars import greater

SLIDING_STEPS = 2


class Operator(NamedTuple):
    """W as its own rows, or as AAᵀ + diag(softness)."""

    rows: BlockRows
    is_root: bool
    softness: Vector
    v: Vector  # Aᵀx
    own: Vector  # W's diagonal blocks
    inverses: Vector  # and theirs


@fused_kernel
def find_own_blocks(W: Operator) -> None:
    d, starts, _, values = W.rows
    units = diagonal_block(splat(1.0))
    for group in range(len(starts) - 1):
        own = diagonal_block(part(W.softness, group)) if W.is_root else block_at(values, starts[group], d)
        for b in range(starts[group], starts[group + 1] if W.is_root else 0):
            A = block_at(values, b, d)
            own = block_sum(own, (_gram(A, units[0]), _gram(A, units[1]), _gram(A, units[2])))
        set_block(W.own, group, d, own)
        set_block(W.inverses, group, d, inverse(own, d))


@fused_inlined
def _gram(A: Block, x: Lanes) -> Lanes:
    return times(A, transposed_times(A, x))


@fused_inlined
def _step(diagonal: float) -> float:
    return 1 / diagonal if diagonal > 0 else 1.0


@fused_inlined
def _relax_contact(law: Law, W: Operator, group: int, x: Lanes, s: Lanes) -> Lanes:
    """Its force if it opens or sticks, with the others held. If it slides, a few projected steps go towards that."""
    own = block_at(W.own, group, law.d)
    unloaded = s - times(own, x)
    if lane(unloaded, 0) >= 0 or law.upper[LANES * group] == 0:
        return splat(0.0)
    mu = law.mu[group]
    held = splat(0.0) - times(block_at(W.inverses, group, law.d), unloaded)
    if lane(held, 0) > 0 and within(law, mu * lane(held, 0), lane(held, 1), lane(held, 2)) == (
        lane(held, 1),
        lane(held, 2),
    ):
        return held
    normal_step = _step(lane(own[0], 0))
    step = _step(greater(lane(own[1], 1), lane(own[2], 2)) + abs(lane(own[1], 2)))
    for _ in range(SLIDING_STEPS):
        normal = greater(lane(x, 0) - normal_step * lane(s, 0), 0.0)
        trial = x - splat(step) * (s + own[0] * splat(normal - lane(x, 0)))
        first, second = within(law, mu * normal, lane(trial, 1), lane(trial, 2))
        x = triple(normal, first, second)
        s = unloaded + times(own, x)
    return x


@fused_inlined
def _relax_rows(law: Law, W: Operator, group: int, x: Lanes, s: Lanes) -> Lanes:
    """Bounded ones, in turn."""
    own = block_at(W.own, group, law.d)
    at = LANES * group
    first = clipped(law, at, lane(x, 0) - _step(lane(own[0], 0)) * lane(s, 0))
    s = s + own[0] * splat(first - lane(x, 0))
    second = clipped(law, at + 1, lane(x, 1) - _step(lane(own[1], 1)) * lane(s, 1))
    s = s + own[1] * splat(second - lane(x, 1))
    return triple(first, second, clipped(law, at + 2, lane(x, 2) - _step(lane(own[2], 2)) * lane(s, 2)))


@fused_inlined
def _image(W: Operator, group: int, x: Vector) -> Lanes:
    if W.is_root:
        return row_times(W.rows, group, W.v) + part(W.softness, group) * part(x, group)
    return row_times(W.rows, group, x)


@passes(20)
@fused_kernel
def multiply(W: Operator, x: Vector, q: Vector, s: Vector) -> None:
    """Overwrite s with Wx + q."""
    if W.is_root:
        block_rows.multiply_transposed(W.rows, x, W.v)
    for group in range(len(x) // LANES):
        set_part(s, group, _image(W, group, x) + part(q, group))


@passes(100)
@fused_kernel
def sweep(W: Operator, law: Law, x: Vector, count: int) -> None:
    if W.is_root:
        block_rows.multiply_transposed(W.rows, x, W.v)
    for _ in range(count):
        for group in range(len(x) // LANES):
            old = part(x, group)
            s = _image(W, group, x) + part(law.q, group)
            new = _relax_contact(law, W, group, old, s) if group < len(law.mu) else _relax_rows(law, W, group, old, s)
            set_part(x, group, new)
            if W.is_root:
                add_transposed_row(W.rows, group, new - old, W.v)
