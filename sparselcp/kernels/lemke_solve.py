"""A small or dense problem in one call: a basis from the start, Lemke's path, refinement and the check."""

import numpy as np

from sparselcp.arrays import Band, Dense, Table, Vector, Yardsticks
from sparselcp.kernels.compiler import inlined, inner, lean_kernel
from sparselcp.kernels.crash import crash, still_fits
from sparselcp.kernels.frame import (
    AT_LOWER,
    BASIS,
    GAUGES,
    HOLDS,
    INSIDE,
    LOWER,
    NOTES,
    SOLVED,
    SPARE,
    UNFINISHED,
    UPPER,
    Outcome,
    Q,
    check,
    conclude,
    multiply,
    side_of,
    take_in,
)
from sparselcp.kernels.lemke import begin_path, follow_path, is_complementary, remaining
from sparselcp.kernels.residuals import ACCURATE, FINISHED_FROM, FINISHING_GROWTH, ROUNDING, Reading, finishing_goal
from sparselcp.kernels.scalars import greater, lesser
from sparselcp.kernels.scaling import COLUMN_SCALE, ROW_SCALE
from sparselcp.kernels.tableau import (
    AGE,
    BASIC,
    COUNTS,
    PASSED,
    PLACE_OF_X,
    RIGHT_SIDE,
    SIDE,
    VALUE,
    condition_of,
    respond,
)

REFINEMENTS, FINISHING_PATHS = 2, 3
PRIME = 7919  # spreads the paths' first steps over the variables
RESUME = -1
PIVOTS_PER_ROW = 3, 50  # the least that a call may take, and the most


@inlined
def most_pivots(n: int, effort: int) -> int:
    return min(max(effort // (n * n), PIVOTS_PER_ROW[0] * n), PIVOTS_PER_ROW[1] * n)


@lean_kernel
def solve_by_lemke(
    M: Band, frame: Dense, index: Table, lower: Vector, upper: Vector, x: Vector, s: Vector, tol: float,
    atol: float, path: int, effort: int,
) -> Outcome:  # fmt: skip
    """A whole solve, as `kernels.frame` describes, along one path.

    Path 0 starts from the basis of x, and paths 1 and 2 from a corner of the box. The others start one exchange
    away from it, which on a bimatrix game does what Lemke and Howson's first two pivots do. `RESUME` goes on
    with an unfinished path. `effort` limits the pivots times n².
    """
    holds, n = index[NOTES, HOLDS], len(x)
    verdict, yardsticks = take_in(M, frame, index, lower, upper, x, s, atol)
    if verdict:
        return verdict, np.inf, 0.0, 0.0, 0.0
    scaled_load = yardsticks[1]
    if path != RESUME:
        _choose_sides(frame, index, x, path)
        if path > 0 or holds != BASIS or not still_fits(index, n):
            _scaled_slacks(M, frame, index, x, s, SPARE, 1 / (scaled_load + 1e-300))
            crash(M, frame, index, x)
        _read_point(frame, index, x, False)
        _scaled_slacks(M, frame, index, x, s, RIGHT_SIDE, 1.0)
        respond(frame, index, n, VALUE)
        begin_path(frame, index, n, path, path == 0 or path == 2)
    # Near its end, the path of a singular problem is made of rounding errors. So it pauses as soon as x may pass.
    goal, last_age = min(tol, FINISHED_FROM) * scaled_load, index[COUNTS, AGE] + most_pivots(n, effort)
    for i in range(n):
        goal = greater(atol * frame[ROW_SCALE, i], goal)
    while True:
        goes_on, reading = _advance(M, frame, index, yardsticks, x, s, tol, goal, last_age)
        if reading[0] <= tol or not goes_on:
            break
        if index[COUNTS, AGE] >= last_age:
            return UNFINISHED, reading[1], 0.0, 0.0, 0.0
        goal = remaining(frame, index) / 2
    # It then goes on until the signs are right to rounding, and falls back on the x that passed.
    is_kept = True
    for _ in range(FINISHING_PATHS):
        if not finishing_goal(tol, atol) < reading[0] <= tol:
            break
        size = _size(frame, x)
        for i in range(n):
            frame[PASSED, i] = x[i]
        if not goes_on:
            if not is_complementary(index, n):
                break
            _refine(frame, index, x, s)
            begin_path(frame, index, n, path, path >= 0)
        goal, last_age = ROUNDING * scaled_load, index[COUNTS, AGE] + most_pivots(n, 0)
        goes_on, reading = _advance(M, frame, index, yardsticks, x, s, tol, goal, last_age)
        if not (is_kept := reading[0] <= tol and _size(frame, x) <= FINISHING_GROWTH * size):
            for i in range(n):
                x[i] = frame[PASSED, i]
            reading = check(M, frame, index, yardsticks, x, s)
            break
    outcome = conclude(frame, yardsticks, x, s, reading, tol, condition_of(frame, index, n))
    index[NOTES, HOLDS] = BASIS if outcome[0] == SOLVED and is_kept else GAUGES
    return outcome


@inner
def _advance(
    M: Band, frame: Dense, index: Table, yardsticks: Yardsticks, x: Vector, s: Vector, tol: float, goal: float,
    last_age: int,
) -> tuple[bool, Reading]:  # fmt: skip
    """Follow the path, and check its point. Returns whether it has only paused. At its end, x is refined."""
    goes_on = follow_path(M, frame, index, goal, last_age)
    for refinement in range(REFINEMENTS + 1):
        _read_point(frame, index, x, True)
        reading = check(M, frame, index, yardsticks, x, s)
        if goes_on or reading[0] <= min(ACCURATE, tol) or refinement == REFINEMENTS:
            break
        _refine(frame, index, x, s)
    return goes_on, reading


@inlined
def _size(frame: Dense, x: Vector) -> float:
    size = 0.0
    for i in range(len(x)):
        size = greater(abs(x[i] / frame[COLUMN_SCALE, i]), size)
    return size


@inlined
def _choose_sides(frame: Dense, index: Table, x: Vector, path: int) -> None:
    for i in range(len(x)):
        low, high = frame[LOWER, i], frame[UPPER, i]
        if path > 0:
            x[i] = 0.0 if low == -np.inf and high == np.inf else low if abs(low) <= abs(high) else high
        index[SIDE, i] = side_of(frame, x, i)
    if path > 2:
        i = (path - 3) * PRIME % len(x)
        index[SIDE, i] = INSIDE if frame[LOWER, i] < frame[UPPER, i] else AT_LOWER


@inner
def _scaled_slacks(M: Band, frame: Dense, index: Table, x: Vector, s: Vector, row: int, factor: float) -> None:
    multiply(M, frame, index, x, s)
    for i in range(len(x)):
        frame[row, i] = (s[i] + frame[Q, i]) * frame[ROW_SCALE, i] * factor


@inner
def _read_point(frame: Dense, index: Table, x: Vector, with_basics: bool) -> None:
    """Overwrite x with the basic values, or zeros in their place, and with every other entry on its side."""
    for j in range(len(x)):
        low, high, place, side = frame[LOWER, j], frame[UPPER, j], index[PLACE_OF_X, j], index[SIDE, j]
        if place >= 0 and with_basics:
            x[j] = lesser(greater(frame[VALUE, place] * frame[COLUMN_SCALE, j], low), high)
        else:
            x[j] = 0.0 if place >= 0 or side == INSIDE else low if side == AT_LOWER else high


@inlined
def _refine(frame: Dense, index: Table, x: Vector, s: Vector) -> None:
    """Correct the basic values for what x leaves in the tight rows."""
    n = len(x)
    for i in range(n):
        frame[RIGHT_SIDE, i] = s[i] * frame[ROW_SCALE, i]
    respond(frame, index, n, VALUE)
    for place in range(n):
        j = index[BASIC, place]
        if j < n:
            frame[VALUE, place] += x[j] / frame[COLUMN_SCALE, j]
