"""Coulomb's law as an equation, x = Π(x − s), and the residual of that natural map.

Π puts the normal force in its bounds, and then the tangential force within mu times that. Alart and Curnier, "A mixed
formulation for frictional contact problems prone to Newton like solution methods" (1991).
"""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.jit.compiler import inlined, kernel, passes
from sparselcp.jit.lanes import LANES, Lanes, lane, lane_sum, splat, triple
from sparselcp.linalg.kernels.block_rows import Block, diagonal_block, part, set_block, set_part
from sparselcp.linalg.kernels.scalars import greater, lesser

EPSILON = 2.3e-16
LEAST_SIGMA = 1e-10  # it keeps a Newton system regular where contacts are redundant, or a row has no bound
MOST_FIRST_SIGMA = 0.1


class Law(NamedTuple):
    """All of a scaled problem but W."""

    d: int
    is_box: bool
    mu: Vector  # for each contact
    q: Vector
    lower: Vector  # a tangent's bounds are not read
    upper: Vector


@inlined
def clipped(law: Law, place: int, value: float) -> float:
    return lesser(greater(value, law.lower[place]), law.upper[place])


@inlined
def within(law: Law, limit: float, first: float, second: float) -> tuple[float, float]:
    """The nearest tangential force that is no larger than the limit."""
    if law.is_box:
        return lesser(greater(first, -limit), limit), lesser(greater(second, -limit), limit)
    square = first * first + second * second
    if square <= limit * limit:
        return first, second
    shrink = limit / np.sqrt(square)
    return first * shrink, second * shrink


@inlined
def projected(law: Law, group: int, x: Lanes) -> Lanes:
    at = LANES * group
    normal = clipped(law, at, lane(x, 0))
    if group >= len(law.mu):
        return triple(normal, clipped(law, at + 1, lane(x, 1)), clipped(law, at + 2, lane(x, 2)))
    first, second = within(law, law.mu[group] * normal, lane(x, 1), lane(x, 2))
    return triple(normal, first, second)


@inlined
def defect(law: Law, group: int, x: Lanes, s: Lanes) -> Lanes:
    """x − Π(x − s). For bounded rows it is found without cancellation, since x may be far larger than s there."""
    if group < len(law.mu):
        return x - projected(law, group, x - s)
    least = x - part(law.upper, group)
    most = x - part(law.lower, group)
    return triple(
        lesser(greater(lane(s, 0), lane(least, 0)), lane(most, 0)),
        lesser(greater(lane(s, 1), lane(least, 1)), lane(most, 1)),
        lesser(greater(lane(s, 2), lane(least, 2)), lane(most, 2)),
    )


@inlined
def _is_inside(law: Law, place: int, value: float) -> float:
    return 1.0 if law.lower[place] < value < law.upper[place] else 0.0


@inlined
def _derivative(law: Law, group: int, x: Lanes) -> Block:
    """Of Π."""
    at = LANES * group
    first = lane(x, 1)
    second = lane(x, 2)
    bears = _is_inside(law, at, lane(x, 0))
    if group >= len(law.mu):
        return diagonal_block(triple(bears, _is_inside(law, at + 1, first), _is_inside(law, at + 2, second)))
    limit = law.mu[group] * clipped(law, at, lane(x, 0))
    slope = law.mu[group] * bears
    if law.is_box:
        sticks = triple(0.0, 1.0 if abs(first) < limit else 0.0, 1.0 if abs(second) < limit else 0.0)
        drag = (splat(1.0) - sticks) * triple(bears, slope * np.sign(first), slope * np.sign(second))
        _, along, across = diagonal_block(sticks)
        return drag, along, across
    length = np.sqrt(first * first + second * second)
    if length < limit:
        return diagonal_block(splat(1.0))
    reciprocal = 1 / length if length > 0 else 0.0
    first *= reciprocal
    second *= reciprocal
    turn = splat(limit * reciprocal) * triple(0.0, second, -first)
    return triple(bears, slope * first, slope * second), splat(second) * turn, splat(-first) * turn


@passes(20)
@kernel
def project(law: Law, x: Vector) -> None:
    for group in range(len(x) // LANES):
        set_part(x, group, projected(law, group, part(x, group)))


@passes(40)
@kernel
def residual(law: Law, x: Vector, s: Vector, noise: Vector) -> tuple[float, float]:
    """The natural map's length beyond the noise in each row, with what rounding may hide of it; and the normal gap."""
    square = size = gap = 0.0
    for group in range(len(x) // LANES):
        own = part(x, group)
        miss = defect(law, group, own, part(s, group))
        for j in range(law.d):
            square += greater(0.0, abs(lane(miss, j)) - noise[LANES * group + j]) ** 2
        size += 0 * lane_sum(own + part(s, group))  # NaN unless both are finite
        if group < len(law.mu):
            size += lane_sum(own * own)
            gap += abs(lane(own, 0) * s[LANES * group])
    length = np.sqrt(square) + EPSILON * np.sqrt(size)
    return length if length < np.inf else np.inf, gap


@passes(20)
@kernel
def linearize(law: Law, x: Vector, s: Vector, A: Vector, B: Vector, rhs: Vector) -> float:
    """Overwrite the last three with Newton's equation, (AW + B) Δx = rhs. Returns the length of rhs."""
    square = 0.0
    identity = diagonal_block(triple(1.0, 1.0, 1.0))
    for group in range(len(x) // LANES):
        P = _derivative(law, group, part(x, group) - part(s, group))
        set_block(A, group, law.d, P)
        set_block(B, group, law.d, (identity[0] - P[0], identity[1] - P[1], identity[2] - P[2]))
        miss = defect(law, group, part(x, group), part(s, group))
        set_part(rhs, group, splat(0.0) - miss)
        square += lane_sum(miss * miss)
    return np.sqrt(square)


@inlined
def first_sigma(length: float, load: float) -> float:
    """The weight of a proximal term for Newton's steps, from the natural map's length."""
    return lesser(greater(length / load, LEAST_SIGMA), MOST_FIRST_SIGMA)
