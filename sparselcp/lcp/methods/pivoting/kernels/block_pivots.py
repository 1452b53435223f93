"""Active-set steps on a small dense problem, where a call into LAPACK would cost more than the arithmetic.

Júdice and Pires, "A block principal pivoting algorithm for large-scale strictly monotone linear complementarity
problems" (1994). An index is infeasible if its x is outside the box, or its s has the wrong sign.
"""

import numpy as np

from sparselcp.arrays import Band, Dense, Table, Tolerances, Vector
from sparselcp.jit.compiler import fast_inner, inner
from sparselcp.lcp.kernels.elimination import FreeSystem, eliminate
from sparselcp.lcp.kernels.frame import (
    AT_LOWER,
    AT_UPPER,
    FAILED,
    FRESH_GAUGES,
    HOLDS,
    INSIDE,
    Frame,
    Outcome,
    check,
    conclude,
    frame_in,
    no_answer,
    side_of,
    take_in,
)
from sparselcp.lcp.methods.pivoting.kernels.dense_block import (
    fill_block,
    free_system_in,
    gather_evidence,
)
from sparselcp.lcp.methods.pivoting.kernels.single_pivots import TINY, pivot_singly, principal_in
from sparselcp.linalg.kernels.layout import column_at, entry, span
from sparselcp.linalg.kernels.scalars import greater, lesser
from sparselcp.thresholds import ACCURATE, PIVOT_NOISE, STAND_IN_PIVOT

TRIES = 3  # steps in a row that may fail to lower the number of infeasible indices


@fast_inner
def _slack(M: Band, q: Vector, x: Vector, i: int) -> float:
    values = M[-1]
    s = q[i]
    for k in range(*span(M, i)):
        s += values[k] * x[column_at(M, i, k)]
    return s


@inner
def pivot_blocks(M: Band, frame: Frame, system: FreeSystem, x: Vector) -> float:
    """Block principal pivoting from x, which it overwrites. Returns about the condition number.

    It gives up before it can cycle, and returns 0.
    """
    n = len(x)
    for i in range(n):
        system.side[i] = side_of(frame, x, i)
    fewest = n + 1
    tries = TRIES
    while tries > 0:
        size = 0
        for i in range(n):
            system.free[size] = i
            size += system.side[i] == INSIDE
        fill_block(M, frame, system, size)
        for a in range(size):
            i = system.free[a]
            system.rows[a, size] = _slack(M, frame.q, x, i) * frame.row_scale[i]
        condition = eliminate(system, size, STAND_IN_PIVOT)
        largest = 0.0
        for a in range(size):
            j = system.free[a]
            x[j] -= system.step[a] * frame.column_scale[j]
            largest = greater(abs(x[j] / frame.column_scale[j]), largest)
        infeasible = 0
        for i in range(n):
            side = system.side[i]
            noise = PIVOT_NOISE * largest
            if side == INSIDE:
                short = frame.lower[i] - x[i]
                over = x[i] - frame.upper[i]
                if greater(short, over) > noise * frame.column_scale[i]:
                    system.side[i] = AT_LOWER if short > over else AT_UPPER
            elif frame.lower[i] < frame.upper[i] and side * _slack(M, frame.q, x, i) * frame.row_scale[i] < -noise:
                system.side[i] = INSIDE
            infeasible += system.side[i] != side
        for i in range(n):
            x[i] = lesser(greater(x[i], frame.lower[i]), frame.upper[i])
        if infeasible == 0:
            return condition
        fewest, tries = (infeasible, TRIES) if infeasible < fewest else (fewest, tries - 1)
    return 0.0


@inner
def solve_by_active_sets(
    M: Band, floats: Dense, integers: Table, lower: Vector, upper: Vector, x: Vector, s: Vector,
    tolerances: Tolerances, path: int,
) -> Outcome:  # fmt: skip
    """A whole solve, as `frame` describes. Path 0 says that x is a start.

    It declines unless the diagonal is positive. It also leaves a start on an M that was seen before to Lemke's method,
    whose inverse will then serve from call to call.
    """
    frame = frame_in(floats, integers)
    if path == 0 and frame.notes[HOLDS] > FRESH_GAUGES:
        return no_answer(FAILED)
    verdict, yardsticks = take_in(M, frame, lower, upper, x, s, tolerances)
    for i in range(len(x)):
        if verdict == 0 and not entry(M, i, i) > 0:
            verdict = FAILED
    if verdict:
        return no_answer(verdict)
    system = free_system_in(floats, integers)
    reading = np.inf, np.inf, 0.0
    condition = np.nan
    if path and len(x) <= TINY and pivot_singly(M, frame, principal_in(floats), x, yardsticks.scaled_load):
        reading = check(M, frame, yardsticks, x, s)
    if not reading[0] <= min(ACCURATE, yardsticks.tol):
        condition = pivot_blocks(M, frame, system, x)
        if condition == 0:
            return no_answer(FAILED)
        reading = check(M, frame, yardsticks, x, s)
    if not condition * STAND_IN_PIVOT < 1:  # it is then that of the stand-in
        condition = np.nan
    reading, evidence = gather_evidence(M, frame, system, yardsticks, x, s, reading, condition)
    return conclude(frame, yardsticks, x, s, reading, evidence)
