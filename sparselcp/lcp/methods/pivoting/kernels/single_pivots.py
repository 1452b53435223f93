"""A cold start for a tiny problem: principal pivots on the whole tableau, one variable at a time.

The most violated row's x is driven until its s is zero. A free x that meets a bound on the way leaves the basis. So x
stays in its box, a redundant row never enters, and on a symmetric M the energy falls. Every loop has the same length
and no branch, which at this size counts for more than the arithmetic.

Cottle and Dantzig, "Complementary pivot theory of mathematical programming" (1968).
"""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Band, Dense, Vector
from sparselcp.jit.compiler import inlined, inner
from sparselcp.jit.simd import axpy
from sparselcp.lcp.kernels.frame import FRAME_ROWS, Frame
from sparselcp.linalg.kernels.layout import entry
from sparselcp.linalg.kernels.scalars import greater, lesser, of_rank, rank
from sparselcp.thresholds import PIVOT_NOISE

TINY = 32  # unknowns, and a power of two
SINGLE_PIVOTS_PER_ROW = 4  # after more, the pivots are likely to be cycling
LEAST_RATE = 1e-9  # a smaller one is the rounding error of a redundant row


class Principal(NamedTuple):
    """The tableau, in equilibrated units."""

    value: Vector  # of whichever of x_i and s_i is basic
    low: Vector  # and its range
    high: Vector
    position: Vector  # of an x_i that is not basic
    rises: Vector  # 1 if it may
    falls: Vector
    pivot: Vector  # the column of one
    columns: Dense


@inlined
def principal_in(floats: Dense) -> Principal:
    f = floats[FRAME_ROWS:]
    return Principal(f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7:])


@inner
def pivot_singly(M: Band, frame: Frame, table: Principal, x: Vector, load: float) -> bool:
    """If the pivots come to an end, overwrite x with that point."""
    n = len(x)
    budget = SINGLE_PIVOTS_PER_ROW * len(x)
    _set_up(M, frame, table, x)
    while budget > 0:
        driven, violation = _most_violated(table, n)
        if not violation > PIVOT_NOISE * load:
            _read_point(frame, table, x)
            return True
        pivots = _drive(frame, table, n, driven)
        budget = budget - pivots if pivots else 0
    return False


@inlined
def _drive(frame: Frame, table: Principal, n: int, k: int) -> int:
    """Move x_k until s_k is zero or x_k is on its other bound. Returns the steps taken, or 0 if nothing stops it."""
    direction = 1.0 if table.value[k] < 0 else -1.0
    unit = frame.column_scale[k]
    bound = (frame.upper[k] if direction > 0 else frame.lower[k]) / unit
    for count in range(1, n + 1):
        to_zero = abs(table.value[k]) / table.columns[k, k] if table.columns[k, k] > LEAST_RATE else np.inf
        to_bound = abs(bound - table.position[k])
        blocking, to_block = _first_to_block(table, n, k, direction)
        step = lesser(lesser(to_zero, to_bound), to_block)
        if not step < np.inf:
            break
        axpy(table.value, direction * step, table.columns[k], 0, n)
        table.position[k] += direction * step
        if step == to_bound:
            _rest(frame, table, k, bound)
            return count
        if step == to_zero:
            _exchange(table, n, k)
            table.value[k] = table.position[k]
            table.rises[k] = 0.0
            table.falls[k] = 0.0
            table.low[k] = frame.lower[k] / unit
            table.high[k] = frame.upper[k] / unit
            return count
        rises = direction * table.columns[k, blocking] > 0
        _rest(frame, table, blocking, table.high[blocking] if rises else table.low[blocking])
        _exchange(table, n, blocking)
        table.value[blocking] = 0.0
    return 0


@inlined
def _set_up(M: Band, frame: Frame, table: Principal, x: Vector) -> None:
    n = len(x)
    for i in range(n):
        table.value[i] = frame.q[i] * frame.row_scale[i]
        _rest(frame, table, i, x[i] / frame.column_scale[i])
    for j in range(n):
        for i in range(n):
            table.columns[j, i] = entry(M, i, j) * frame.row_scale[i] * frame.column_scale[j]
    for j in range(n):
        if x[j] != 0:
            axpy(table.value, table.position[j], table.columns[j], 0, n)


@inlined
def _rest(frame: Frame, table: Principal, i: int, position: float) -> None:
    """x_i stays here, and s_i is basic."""
    x = position * frame.column_scale[i]
    table.position[i] = position
    table.rises[i] = x < frame.upper[i]
    table.falls[i] = x > frame.lower[i]
    table.low[i] = -np.inf
    table.high[i] = np.inf


@inlined
def _tagged(size: float, i: int) -> int:
    """The rank of a size, with i in its last bits, so that one maximum finds both."""
    return rank(size) & -TINY | i


@inlined
def _most_violated(table: Principal, n: int) -> tuple[int, float]:
    top = 0
    for i in range(n):
        top = max(top, _tagged(greater(-table.value[i] * table.rises[i], table.value[i] * table.falls[i]), i))
    return top & (TINY - 1), of_rank(top & -TINY)


@inlined
def _first_to_block(table: Principal, n: int, driven: int, direction: float) -> tuple[int, float]:
    top = 0
    for i in range(n):
        rate = direction * table.columns[driven, i]
        above = table.value[i] - table.low[i]
        below = table.high[i] - table.value[i]
        room = greater(above if rate < 0 else below, 1e-200)
        top = max(top, _tagged((rate if abs(rate) > LEAST_RATE else 0.0) / room, i))
    return top & (TINY - 1), 1 / of_rank(top & -TINY)


@inlined
def _exchange(table: Principal, n: int, k: int) -> None:
    """x_k and s_k change places. With one added to the pivot, entry k of each column needs no step of its own."""
    inverse = 1 / table.columns[k, k]
    for i in range(n):
        table.pivot[i] = table.columns[k, i] + (i == k)
    for j in range(n):
        axpy(table.columns[j], (j == k) * inverse - table.columns[j, k] * inverse, table.pivot, 0, n)


@inlined
def _read_point(frame: Frame, table: Principal, x: Vector) -> None:
    for i in range(len(x)):
        is_basic = (table.rises[i] == 0) & (table.falls[i] == 0) & (frame.lower[i] < frame.upper[i])
        position = table.value[i] if is_basic else table.position[i]
        x[i] = lesser(greater(position * frame.column_scale[i], frame.lower[i]), frame.upper[i])
