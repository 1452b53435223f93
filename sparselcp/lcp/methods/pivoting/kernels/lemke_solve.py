"""A small or dense problem in one call: a basis from the start, Lemke's path, refinement and the check."""

import numpy as np

from sparselcp.arrays import Band, Dense, Table, Tolerances, Vector, Yardsticks
from sparselcp.jit.compiler import inlined, inner, kernel, passes
from sparselcp.lcp.kernels.frame import (
    AT_LOWER,
    BASIS,
    GAUGES,
    HOLDS,
    INSIDE,
    RESUME,
    SOLVED,
    UNFINISHED,
    Frame,
    Outcome,
    check,
    conclude,
    frame_in,
    multiply,
    no_answer,
    side_of,
    take_in,
)
from sparselcp.lcp.methods.pivoting.kernels.crash import crash, still_fits
from sparselcp.lcp.methods.pivoting.kernels.dense_block import free_system_in, gather_evidence
from sparselcp.lcp.methods.pivoting.kernels.lemke import begin_path, follow_path, is_complementary, remaining
from sparselcp.lcp.methods.pivoting.kernels.tableau import AGE, Tableau, condition_of, respond, tableau_in
from sparselcp.linalg.kernels.residuals import Reading, allowance, finishing_goal
from sparselcp.linalg.kernels.scalars import greater, lesser
from sparselcp.thresholds import ACCURATE, FINISHED_FROM, FINISHING_GROWTH, ROUNDING

INVERSE_REFINEMENTS = 2  # an updated inverse loses digits, which these win back
FINISHING_PATHS = 3  # likewise
PRIME = 7919  # spreads the paths' first steps over the variables
PIVOTS_PER_ROW = 3, 50  # the least that a call may take, and the most


@inlined
def most_pivots(n: int, effort: int) -> int:
    return min(max(effort // (n * n), PIVOTS_PER_ROW[0] * n), PIVOTS_PER_ROW[1] * n)


@passes(10)
@kernel
def solve_by_lemke(
    M: Band, floats: Dense, integers: Table, lower: Vector, upper: Vector, x: Vector, s: Vector,
    tolerances: Tolerances, path: int, effort: int,
) -> Outcome:  # fmt: skip
    """A whole solve, as `frame` describes, along one path.

    Path 0 starts from the basis of x, and paths 1 and 2 from a corner of the box. The others start one exchange
    away from it, which on a bimatrix game does what Lemke and Howson's first two pivots do. `RESUME` goes on
    with an unfinished path. `effort` limits the pivots times n².
    """
    frame = frame_in(floats, integers)
    basis = tableau_in(floats, integers)
    holds = frame.notes[HOLDS]
    n = len(x)
    verdict, yardsticks = take_in(M, frame, lower, upper, x, s, tolerances)
    if verdict:
        return no_answer(verdict)
    tol = yardsticks.tol
    scaled_load = yardsticks.scaled_load
    if path != RESUME:
        _choose_sides(frame, basis, x, path)
        if path > 0 or holds != BASIS or not still_fits(basis, n):
            _scaled_slacks(M, frame, x, s, basis.slack, 1 / (scaled_load + 1e-300))
            crash(M, frame, basis, x)
        _read_point(frame, basis, x, False)
        _scaled_slacks(M, frame, x, s, basis.right_side, 1.0)
        respond(basis, n, basis.value)
        begin_path(frame, basis, n, path, path == 0 or path == 2)
    # Near its end, the path of a singular problem is made of rounding errors. So it pauses as soon as x may pass.
    goal = min(tol, FINISHED_FROM) * scaled_load
    last_age = basis.counts[AGE] + most_pivots(n, effort)
    for i in range(n):
        goal = greater(allowance(yardsticks, frame.q, frame.gauges, i) * frame.row_scale[i], goal)
    while True:
        goes_on, reading = _advance(M, frame, basis, yardsticks, x, s, goal, last_age)
        if reading[0] <= tol or not goes_on:
            break
        if basis.counts[AGE] >= last_age:
            return UNFINISHED, reading[1], 0.0, 0.0, 0.0
        goal = remaining(basis) / 2
    # It then goes on until the signs are right to rounding, and falls back on the x that passed.
    is_kept = True
    for _ in range(FINISHING_PATHS):
        if not finishing_goal(yardsticks) < reading[0] <= tol:
            break
        size = _size(frame, x)
        for i in range(n):
            basis.passed[i] = x[i]
        if not goes_on:
            if not is_complementary(basis, n):
                break
            _refine(frame, basis, x, s)
            begin_path(frame, basis, n, path, path >= 0)
        goal = ROUNDING * scaled_load
        last_age = basis.counts[AGE] + most_pivots(n, 0)
        goes_on, reading = _advance(M, frame, basis, yardsticks, x, s, goal, last_age)
        is_kept = reading[0] <= tol and _size(frame, x) <= FINISHING_GROWTH * size
        if not is_kept:
            for i in range(n):
                x[i] = basis.passed[i]
            reading = check(M, frame, yardsticks, x, s)
            break
    system = free_system_in(floats, integers)
    for i in range(n):
        system.side[i] = INSIDE if basis.place_of_x[i] >= 0 else AT_LOWER
    condition = condition_of(basis, n) if is_kept and is_complementary(basis, n) else np.nan
    reading, evidence = gather_evidence(M, frame, system, yardsticks, x, s, reading, condition)
    outcome = conclude(frame, yardsticks, x, s, reading, evidence)
    frame.notes[HOLDS] = BASIS if outcome[0] == SOLVED and is_kept else GAUGES
    return outcome


@inner
def _advance(
    M: Band, frame: Frame, basis: Tableau, yardsticks: Yardsticks, x: Vector, s: Vector, goal: float,
    last_age: int,
) -> tuple[bool, Reading]:  # fmt: skip
    """Follow the path, and check its point. Returns whether it has only paused. At its end, x is refined."""
    goes_on = follow_path(M, frame, basis, goal, last_age)
    for refinement in range(INVERSE_REFINEMENTS + 1):
        _read_point(frame, basis, x, True)
        reading = check(M, frame, yardsticks, x, s)
        if goes_on or reading[0] <= min(ACCURATE, yardsticks.tol) or refinement == INVERSE_REFINEMENTS:
            break
        _refine(frame, basis, x, s)
    return goes_on, reading


@inlined
def _size(frame: Frame, x: Vector) -> float:
    size = 0.0
    for i in range(len(x)):
        size = greater(abs(x[i] / frame.column_scale[i]), size)
    return size


@inlined
def _choose_sides(frame: Frame, basis: Tableau, x: Vector, path: int) -> None:
    for i in range(len(x)):
        low = frame.lower[i]
        high = frame.upper[i]
        if path > 0:
            x[i] = 0.0 if low == -np.inf and high == np.inf else low if abs(low) <= abs(high) else high
        basis.side[i] = side_of(frame, x, i)
    if path > 2:
        i = (path - 3) * PRIME % len(x)
        basis.side[i] = INSIDE if frame.lower[i] < frame.upper[i] else AT_LOWER


@inner
def _scaled_slacks(M: Band, frame: Frame, x: Vector, s: Vector, scaled: Vector, factor: float) -> None:
    multiply(M, frame, x, s)
    for i in range(len(x)):
        scaled[i] = (s[i] + frame.q[i]) * frame.row_scale[i] * factor


@inner
def _read_point(frame: Frame, basis: Tableau, x: Vector, with_basics: bool) -> None:
    """Overwrite x with the basic values, or zeros in their place, and with every other entry on its side."""
    for j in range(len(x)):
        low = frame.lower[j]
        high = frame.upper[j]
        place = basis.place_of_x[j]
        side = basis.side[j]
        if place >= 0 and with_basics:
            x[j] = lesser(greater(basis.value[place] * frame.column_scale[j], low), high)
        else:
            x[j] = 0.0 if place >= 0 or side == INSIDE else low if side == AT_LOWER else high


@inlined
def _refine(frame: Frame, basis: Tableau, x: Vector, s: Vector) -> None:
    """Correct the basic values for what x leaves in the tight rows."""
    n = len(x)
    for i in range(n):
        basis.right_side[i] = s[i] * frame.row_scale[i]
    respond(basis, n, basis.value)
    for place in range(n):
        j = basis.variable[place]
        if j < n:
            basis.value[place] += x[j] / frame.column_scale[j]
