"""A cold start for a tiny problem: principal pivots on the whole tableau, one variable at a time.

The most violated row's x is driven until its s is zero. A free x that meets a bound on the way leaves the basis. So x
stays in its box, a redundant row never enters, and on a symmetric M the energy falls. Every loop has the same length
and no branch, which at this size counts for more than the arithmetic.
"""

import numpy as np

from sparselcp.arrays import Band, Dense, Vector
from sparselcp.kernels.compiler import inlined, inner
from sparselcp.kernels.frame import FRAME_ROWS, LOWER, SPARE, UPPER, Q
from sparselcp.kernels.lanes import add_row
from sparselcp.kernels.layout import entry
from sparselcp.kernels.scalars import greater, lesser, of_rank, rank
from sparselcp.kernels.scaling import COLUMN_SCALE, ROW_SCALE

TINY = 32  # unknowns, and a power of two
PIVOTS_PER_ROW = 4
LEAST_RATE = 1e-9
NOISE = 1e-14  # of the load
# More rows of the frame, in equilibrated units. For each i: whichever of x_i and s_i is basic, and its range; 1 if an
# x_i that is not basic may rise, or fall; the column of a pivot; and the tableau's columns. The other x_i are in SPARE.
VALUE, LOW, HIGH, RISES, FALLS, PIVOT, COLUMNS = range(FRAME_ROWS, FRAME_ROWS + 7)


@inner
def pivot_singly(M: Band, frame: Dense, x: Vector, load: float) -> bool:
    """If the pivots come to an end, overwrite x with that point."""
    n, budget = len(x), PIVOTS_PER_ROW * len(x)
    _set_up(M, frame, x)
    while budget > 0:
        driven, violation = _most_violated(frame, n)
        if not violation > NOISE * load:
            _read_point(frame, x)
            return True
        pivots = _drive(frame, n, driven)
        budget = budget - pivots if pivots else 0
    return False


@inlined
def _drive(frame: Dense, n: int, k: int) -> int:
    """Move x_k until s_k is zero or x_k is on its other bound. Returns the steps taken, or 0 if nothing stops it."""
    direction, unit = 1.0 if frame[VALUE, k] < 0 else -1.0, frame[COLUMN_SCALE, k]
    bound = (frame[UPPER, k] if direction > 0 else frame[LOWER, k]) / unit
    for count in range(1, n + 1):
        to_zero = abs(frame[VALUE, k]) / frame[COLUMNS + k, k] if frame[COLUMNS + k, k] > LEAST_RATE else np.inf
        to_bound = abs(bound - frame[SPARE, k])
        blocking, to_block = _first_to_block(frame, n, k, direction)
        step = lesser(lesser(to_zero, to_bound), to_block)
        if not step < np.inf:
            break
        add_row(frame, VALUE, direction * step, COLUMNS + k, 0, n)
        frame[SPARE, k] += direction * step
        if step == to_bound:
            _rest(frame, k, bound)
            return count
        if step == to_zero:
            _exchange(frame, n, k)
            frame[VALUE, k], frame[RISES, k], frame[FALLS, k] = frame[SPARE, k], 0.0, 0.0
            frame[LOW, k], frame[HIGH, k] = frame[LOWER, k] / unit, frame[UPPER, k] / unit
            return count
        rises = direction * frame[COLUMNS + k, blocking] > 0
        _rest(frame, blocking, frame[HIGH, blocking] if rises else frame[LOW, blocking])
        _exchange(frame, n, blocking)
        frame[VALUE, blocking] = 0.0
    return 0


@inlined
def _set_up(M: Band, frame: Dense, x: Vector) -> None:
    n = len(x)
    for i in range(n):
        frame[VALUE, i] = frame[Q, i] * frame[ROW_SCALE, i]
        _rest(frame, i, x[i] / frame[COLUMN_SCALE, i])
    for j in range(n):
        for i in range(n):
            frame[COLUMNS + j, i] = entry(M, i, j) * frame[ROW_SCALE, i] * frame[COLUMN_SCALE, j]
    for j in range(n):
        if x[j] != 0:
            add_row(frame, VALUE, frame[SPARE, j], COLUMNS + j, 0, n)


@inlined
def _rest(frame: Dense, i: int, position: float) -> None:
    """x_i stays here, and s_i is basic."""
    x = position * frame[COLUMN_SCALE, i]
    frame[SPARE, i], frame[RISES, i], frame[FALLS, i] = position, x < frame[UPPER, i], x > frame[LOWER, i]
    frame[LOW, i], frame[HIGH, i] = -np.inf, np.inf


@inlined
def _tagged(size: float, i: int) -> int:
    """The rank of a size, with i in its last bits, so that one maximum finds both."""
    return rank(size) & -TINY | i


@inlined
def _most_violated(frame: Dense, n: int) -> tuple[int, float]:
    top = 0
    for i in range(n):
        top = max(top, _tagged(greater(-frame[VALUE, i] * frame[RISES, i], frame[VALUE, i] * frame[FALLS, i]), i))
    return top & (TINY - 1), of_rank(top & -TINY)


@inlined
def _first_to_block(frame: Dense, n: int, driven: int, direction: float) -> tuple[int, float]:
    top = 0
    for i in range(n):
        rate = direction * frame[COLUMNS + driven, i]
        above, below = frame[VALUE, i] - frame[LOW, i], frame[HIGH, i] - frame[VALUE, i]
        room = greater(above if rate < 0 else below, 1e-200)
        top = max(top, _tagged((rate if abs(rate) > LEAST_RATE else 0.0) / room, i))
    return top & (TINY - 1), 1 / of_rank(top & -TINY)


@inlined
def _exchange(frame: Dense, n: int, k: int) -> None:
    """x_k and s_k change places. With one added to the pivot, entry k of each column needs no step of its own."""
    inverse = 1 / frame[COLUMNS + k, k]
    for i in range(n):
        frame[PIVOT, i] = frame[COLUMNS + k, i] + (i == k)
    for j in range(n):
        add_row(frame, COLUMNS + j, (j == k) * inverse - frame[COLUMNS + j, k] * inverse, PIVOT, 0, n)


@inlined
def _read_point(frame: Dense, x: Vector) -> None:
    for i in range(len(x)):
        is_basic = (frame[RISES, i] == 0) & (frame[FALLS, i] == 0) & (frame[LOWER, i] < frame[UPPER, i])
        position = frame[VALUE, i] if is_basic else frame[SPARE, i]
        x[i] = lesser(greater(position * frame[COLUMN_SCALE, i], frame[LOWER, i]), frame[UPPER, i])
