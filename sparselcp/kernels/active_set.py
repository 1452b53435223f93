"""Active-set steps on a small dense problem, where a call into LAPACK would cost more than the arithmetic."""

import numpy as np

from sparselcp.arrays import Band, Dense, Table, Vector
from sparselcp.kernels.compiler import fast_inner, inner, lean_kernel
from sparselcp.kernels.frame import (
    AT_LOWER,
    AT_UPPER,
    FAILED,
    FRAME_ROWS,
    FRESH_GAUGES,
    HOLDS,
    INSIDE,
    LOWER,
    NOTES,
    UPPER,
    Outcome,
    Q,
    check,
    conclude,
    side_of,
    take_in,
)
from sparselcp.kernels.lanes import add_row
from sparselcp.kernels.layout import column_at, entry, span
from sparselcp.kernels.principal import TINY, pivot_singly
from sparselcp.kernels.residuals import ACCURATE, ILL_CONDITIONED
from sparselcp.kernels.scalars import greater, lesser
from sparselcp.kernels.scaling import COLUMN_SCALE, ROW_SCALE

LEAST_PIVOT = 1 / ILL_CONDITIONED  # stands in for a smaller one, which keeps x near the start on a singular block
NOISE = 1e-14
TRIES = 3  # steps in a row that may fail to lower the number of objectors
SIDE, FREE, ORDER = range(2, 5)  # more rows of `index`: where each x sits; the free ones; their equations in the frame


@fast_inner
def _scaled_slack(M: Band, frame: Dense, x: Vector, i: int) -> float:
    values, s = M[-1], frame[Q, i]
    for k in range(*span(M, i)):
        s += values[k] * x[column_at(M, i, k)]
    return s * frame[ROW_SCALE, i]


@fast_inner
def _eliminate(frame: Dense, index: Table, size: int) -> float:
    """Gaussian elimination with partial pivoting on the rows [A | b] in ORDER. The solution goes before them.

    Returns the reciprocal of the least pivot, or 1 if that is larger.
    """
    condition = 1.0
    for j in range(size):
        best = j
        for a in range(j + 1, size):
            if abs(frame[index[ORDER, a], j]) > abs(frame[index[ORDER, best], j]):
                best = a
        top = index[ORDER, best]
        index[ORDER, best], index[ORDER, j] = index[ORDER, j], top
        pivot = frame[top, j] if abs(frame[top, j]) > LEAST_PIVOT else LEAST_PIVOT
        frame[top, j] = inverse = 1 / pivot
        condition = greater(abs(inverse), condition)
        for a in range(j + 1, size):
            factor = frame[index[ORDER, a], j]
            if factor != 0:
                add_row(frame, index[ORDER, a], -factor * inverse, top, j + 1, size + 1)
    for j in range(size - 1, -1, -1):
        row = np.uint64(index[ORDER, j])
        total = frame[row, size]
        for k in range(np.uint64(j + 1), np.uint64(size)):
            total -= frame[row, k] * frame[FRAME_ROWS, k]
        frame[FRAME_ROWS, j] = total * frame[row, j]
    return condition


@inner
def pivot_blocks(M: Band, frame: Dense, index: Table, x: Vector) -> float:
    """Júdice and Pires's block principal pivoting from x, which it overwrites. Returns about the condition number.

    It gives up before it can cycle, and returns 0. The frame holds the scales and the vectors, and has n + 1 more rows
    and a column.
    """
    n = len(x)
    for i in range(n):
        index[SIDE, i] = side_of(frame, x, i)
    fewest, tries = n + 1, TRIES
    while tries > 0:
        size = 0
        for i in range(n):
            index[FREE, size] = i
            size += index[SIDE, i] == INSIDE
        for a in range(size):
            i, row = index[FREE, a], FRAME_ROWS + 1 + a
            for b in range(size):
                j = np.uint64(index[FREE, b])
                frame[row, b] = entry(M, i, np.int64(j)) * frame[ROW_SCALE, i] * frame[COLUMN_SCALE, j]
            frame[row, size], index[ORDER, a] = _scaled_slack(M, frame, x, i), row
        condition, largest = _eliminate(frame, index, size), 0.0
        for a in range(size):
            j = index[FREE, a]
            x[j] -= frame[FRAME_ROWS, a] * frame[COLUMN_SCALE, j]
            largest = greater(abs(x[j] / frame[COLUMN_SCALE, j]), largest)
        objectors = 0
        for i in range(n):
            side, noise = index[SIDE, i], NOISE * largest
            if side == INSIDE:
                short, over = frame[LOWER, i] - x[i], x[i] - frame[UPPER, i]
                if greater(short, over) > noise * frame[COLUMN_SCALE, i]:
                    index[SIDE, i] = AT_LOWER if short > over else AT_UPPER
            elif frame[LOWER, i] < frame[UPPER, i] and side * _scaled_slack(M, frame, x, i) < -noise:
                index[SIDE, i] = INSIDE
            objectors += index[SIDE, i] != side
        for i in range(n):
            x[i] = lesser(greater(x[i], frame[LOWER, i]), frame[UPPER, i])
        if objectors == 0:
            return condition
        fewest, tries = (objectors, TRIES) if objectors < fewest else (fewest, tries - 1)
    return 0.0


@lean_kernel
def solve_by_active_sets(
    M: Band, frame: Dense, index: Table, lower: Vector, upper: Vector, x: Vector, s: Vector, tol: float,
    atol: float, path: int, _: int,
) -> Outcome:  # fmt: skip
    """A whole solve, as `kernels.frame` describes. Path 0 says that x is a start.

    It declines unless the diagonal is positive. It also leaves a start on an M that was seen before to Lemke's method,
    whose inverse will then serve from call to call.
    """
    if path == 0 and index[NOTES, HOLDS] > FRESH_GAUGES:
        return FAILED, np.inf, 0.0, 0.0, 0.0
    verdict, yardsticks = take_in(M, frame, index, lower, upper, x, s, atol)
    for i in range(len(x)):
        if verdict == 0 and not entry(M, i, i) > 0:
            verdict = FAILED
    if verdict:
        return verdict, np.inf, 0.0, 0.0, 0.0
    reading, condition = (np.inf, np.inf, 0.0), 0.0
    if path and len(x) <= TINY and pivot_singly(M, frame, x, yardsticks[1]):
        reading = check(M, frame, index, yardsticks, x, s)
    if not reading[0] <= min(ACCURATE, tol):
        condition = pivot_blocks(M, frame, index, x)
        if condition == 0:
            return FAILED, np.inf, 0.0, 0.0, 0.0
        reading = check(M, frame, index, yardsticks, x, s)
    return conclude(frame, yardsticks, x, s, reading, tol, condition)
