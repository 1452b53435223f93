"""The iterate, and what is done with it whatever gives the direction: forces, proximal steps and the line search."""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Dense, Indices, Packed, Table, Vector
from sparselcp.jit.compiler import fast_inner, fused_inner, fused_kernel, inlined, passes
from sparselcp.lcp.kernels.frame import FRAME_INTEGERS, FRAME_ROWS, frame_in
from sparselcp.linalg.kernels.chunks import add_row, row_times
from sparselcp.linalg.kernels.factors import factors_in
from sparselcp.linalg.kernels.scalars import greater, lesser, of_rank, rank
from sparselcp.linalg.kernels.scaling import ROW_SCALE

# The least softness, over M's diagonal. A large one eases the Newton steps, and a small one the proximal steps.
FIRST_FLOOR = 1e-3
LEAST_FLOOR = 1e-9
STIFFENING = 30.0
INNER_SHARE = 0.3  # of the proximal force: with no larger an error, the term is moved
GOOD_CONTRACTION = 0.1  # of that force, by one move; otherwise the floor is lowered
LINE_STEPS = 40
LINE_ACCURACY = 1e-4  # a share of the first slope

# The entries of `Iterate.memory`. The last is 1 if the softness has changed since the Hessian was made.
FLOOR, LAST_ERROR, LAST_DRIFT, IS_RESOFTENED = range(4)


class Iterate(NamedTuple):
    # One entry for each of the m degrees of freedom.
    v: Vector
    gradient: Vector
    step: Vector
    # And for each of the n rows.
    softness: Vector  # R, raised to the floor by the proximal term
    anchor: Vector  # of that term
    force: Vector  # x before it is clipped. It is carried along, since Jv + q is mostly rounding if R is small.
    rate: Vector  # at which the step lowers it
    is_free: Indices
    memory: Vector


ITERATE_ROWS = FRAME_ROWS + 8  # with the frame's
ITERATE_INTEGERS = FRAME_INTEGERS + 1


@inlined
def iterate_in(floats: Dense, integers: Table, n: int, m: int) -> Iterate:
    own = floats[FRAME_ROWS:]
    return Iterate(
        own[0, :m], own[1, :m], own[2, :m], own[3, :n], own[4, :n], own[5, :n], own[6, :n],
        integers[FRAME_INTEGERS, :n], own[7],
    )  # fmt: skip


@fused_kernel
def begin(M: Packed, floats: Dense, integers: Table, x: Vector) -> None:
    """Set up the iterate at the v that it holds, with the proximal term anchored at x. The frame must be filled."""
    factors = factors_in(M)
    frame = frame_in(floats, integers)
    point = iterate_in(floats, integers, len(x), len(factors.unit))
    point.memory[FLOOR] = FIRST_FLOOR
    point.memory[IS_RESOFTENED] = 1.0
    point.memory[LAST_ERROR] = point.memory[LAST_DRIFT] = np.inf
    for i in range(len(x)):
        point.softness[i] = softness = greater(factors.R[i], FIRST_FLOOR / factors.gauges[ROW_SCALE, i] ** 2)
        point.force[i] = ((softness - factors.R[i]) * x[i] - row_times(factors.J, i, point.v) - frame.q[i]) / softness
        point.anchor[i] = x[i]
        point.is_free[i] = -1


@fused_inner
def _balance(M: Packed, floats: Dense, integers: Table, x: Vector) -> tuple[float, float, int]:
    """Overwrite x and the gradient. Returns its size and the proximal force's, as equilibrated, and the swaps."""
    factors = factors_in(M)
    frame = frame_in(floats, integers)
    point = iterate_in(floats, integers, len(x), len(factors.unit))
    error = drift = swaps = 0
    for i in range(len(x)):
        x[i] = lesser(greater(point.force[i], frame.lower[i]), frame.upper[i])
        is_free = (frame.lower[i] < x[i]) & (x[i] < frame.upper[i])
        swaps = swaps + (is_free != point.is_free[i])
        point.is_free[i] = is_free
        pull = (point.softness[i] - factors.R[i]) * (x[i] - point.anchor[i])
        drift = max(drift, rank(pull * factors.gauges[ROW_SCALE, i]))
    for j in range(len(point.v)):
        point.gradient[j] = row_times(factors.H, j, point.v)
    for i in range(len(x)):
        if x[i] != 0:
            add_row(factors.J, i, -x[i], point.gradient)
    for j in range(len(point.v)):
        error = max(error, rank(point.gradient[j] * factors.unit[j]))
    return of_rank(error), of_rank(drift), swaps


@fused_inner
def _move_anchor(M: Packed, point: Iterate, x: Vector, drift: float) -> None:
    factors = factors_in(M)
    memory = point.memory
    if drift > GOOD_CONTRACTION * memory[LAST_DRIFT] and memory[FLOOR] > LEAST_FLOOR:
        memory[FLOOR] = memory[FLOOR] / STIFFENING
        memory[IS_RESOFTENED] = 1.0
    for i in range(len(x)):
        R = factors.R[i]
        before = point.softness[i]
        if before > R:
            point.softness[i] = after = greater(R, memory[FLOOR] / factors.gauges[ROW_SCALE, i] ** 2)
            slack = before * (x[i] - point.force[i]) - (before - R) * (x[i] - point.anchor[i])
            point.force[i] = x[i] - slack / after
            point.anchor[i] = x[i]
    memory[LAST_DRIFT] = drift


@fused_kernel
def reassess(M: Packed, floats: Dense, integers: Table, x: Vector, goal: float) -> tuple[float, int, bool]:
    """Overwrite x after a step, and move the proximal term if it is time.

    Returns about the error of s, as equilibrated, the rows that have swapped, and whether rounding errors keep further
    steps from lowering the error.
    """
    point = iterate_in(floats, integers, len(x), len(factors_in(M).unit))
    error, drift, swaps = _balance(M, floats, integers, x)
    is_stuck = not error < np.inf or (swaps == 0 and not error < 0.9 * point.memory[LAST_ERROR])
    if drift > goal and (is_stuck or error <= greater(INNER_SHARE * drift, goal)):
        is_stuck = point.memory[FLOOR] <= LEAST_FLOOR and not drift < 0.9 * point.memory[LAST_DRIFT]
        if not is_stuck:
            _move_anchor(M, point, x, drift)
            point.memory[LAST_ERROR] = np.inf
            return _balance(M, floats, integers, x)[0] + drift, len(x), False
    point.memory[LAST_ERROR] = error
    return greater(drift, error), swaps, is_stuck


@fast_inner
def _bend(point: Iterate, lower: Vector, upper: Vector, x: Vector, length: float) -> tuple[float, float]:
    """What the rows add to the slope at this length, and to the curvature."""
    slope = curvature = 0.0
    for i in range(len(x)):
        force = point.force[i] - length * point.rate[i]
        push = point.rate[i] * point.softness[i]
        clipped = lesser(greater(force, lower[i]), upper[i])
        # While a row stays free its change is known, and a difference would lose a short step in rounding errors.
        is_linear = (clipped == force) & (x[i] == point.force[i])
        slope += push * (length * point.rate[i] if is_linear else x[i] - clipped)
        curvature += push * point.rate[i] if clipped == force else 0.0
    return slope, curvature


@passes(20)
@fused_kernel
def search_line(M: Packed, floats: Dense, integers: Table, x: Vector) -> float:
    """Move to the minimum along the step, by Newton's method within a bracket. Returns the length."""
    factors = factors_in(M)
    frame = frame_in(floats, integers)
    point = iterate_in(floats, integers, len(x), len(factors.unit))
    first_slope = inertia = 0.0
    for j in range(len(point.v)):
        first_slope += point.step[j] * point.gradient[j]
        inertia += point.step[j] * row_times(factors.H, j, point.step)
    if not (first_slope < 0 < inertia < np.inf):
        return 0.0
    for i in range(len(x)):
        point.rate[i] = row_times(factors.J, i, point.step) / point.softness[i]
    low = 0.0
    high = -first_slope / inertia
    length = lesser(1.0, high)
    for _ in range(LINE_STEPS):
        slope, curvature = _bend(point, frame.lower, frame.upper, x, length)
        slope += first_slope + length * inertia
        if abs(slope) <= -LINE_ACCURACY * first_slope:
            break
        low, high = (length, high) if slope < 0 else (low, length)
        length -= slope / (curvature + inertia)
        length = (
            length
            if low < length < high
            else greater(np.sqrt(low * high), high / 4)
            if high > 4 * low
            else (low + high) / 2
        )
    for j in range(len(point.v)):
        point.v[j] += length * point.step[j]
    for i in range(len(x)):
        point.force[i] -= length * point.rate[i]
    return length
