"""Active-set steps on a banded problem, each one elimination along the band.

A plain step frees only the neighbours of the free set, so a boundary that is far off costs a step for each node. Here
the elimination frees a variable as it reaches it, knowing how all before it will respond, and the back substitution
stops each at its bounds, as Brennan and Schwartz's does. So one step can move a boundary any distance. That works for
a boundary with the free side first, so the steps alternate in direction.

Brennan and Schwartz, "The valuation of American put options" (1977); Murty, "Note on a Bard-type scheme for solving
the complementarity problem" (1974).
"""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Band, Dense, Indices, Table, Tolerances, Vector, Yardsticks
from sparselcp.jit.compiler import fused_inlined, fused_inner, inner, kernel, passes
from sparselcp.jit.interpreter import signed, unsigned
from sparselcp.lcp.kernels.frame import (
    AT_LOWER,
    BOUND,
    DIRECTION,
    FRAME_INTEGERS,
    FRAME_ROWS,
    FRESH_GAUGES,
    HOLDS,
    INSIDE,
    LANDMARK,
    NO_EVIDENCE,
    SWAPS,
    UNSCALED,
    Evidence,
    Frame,
    Outcome,
    check,
    conclude,
    find_misfit,
    frame_in,
    list_active,
    multiply,
    no_answer,
    side_of,
    take_in,
)
from sparselcp.linalg.kernels.accuracy import condition_by_dominance, is_within_bound, needs_evidence, probe_entry
from sparselcp.linalg.kernels.layout import is_tridiagonal, tridiagonal
from sparselcp.linalg.kernels.residuals import finishing_goal
from sparselcp.linalg.kernels.scalars import greater, lesser, of_rank, rank
from sparselcp.thresholds import FINISHING_STEPS, SINGULAR, STAND_IN_PIVOT

LEAPS = 8  # steps, after which plain ones follow


class BandFactors(NamedTuple):
    row: Vector  # the one that is being eliminated
    pivots: Vector  # the last that each row has had,
    inverses: Vector  # and their reciprocals
    upper: Vector  # the rows of U, each divided by its pivot


OWN_ROWS = 3  # of floats, beside those of U


@fused_inlined
def _eliminate_row(
    M: Band, frame: Frame, side: Indices, factors: BandFactors, s: Vector, way: int, leaps: bool, i: int, back: int,
    forth: int,
) -> float:  # fmt: skip
    """Row i, of which so many entries behind and ahead count. Returns as `_eliminate` does."""
    _, stride, below, above, values = M
    ahead = above if way > 0 else below
    row = factors.row
    own = unsigned(i)
    centre = i * stride + i
    left = s[own]
    for d in range(back + forth + 1):
        row[d] = values[unsigned(centre + way * (d - back))]
    for d in range(back):
        j = unsigned(i - way * (back - d))
        if side[j] == INSIDE:
            factor = row[d]
            start = j * unsigned(ahead)
            left -= factor * s[j]
            for e in range(unsigned(min(ahead, back + forth - d))):
                row[unsigned(d + 1) + e] -= factor * factors.upper[start + e]
    if side[own] != INSIDE:
        if not (leaps and side[own] * left < 0 and frame.lower[own] < frame.upper[own]):
            return np.inf
        side[own] = INSIDE
    pivot = row[back]
    unit = frame.row_scale[own] * frame.column_scale[own]
    size = np.inf
    if not abs(pivot) * unit > STAND_IN_PIVOT:
        pivot = STAND_IN_PIVOT / unit
        size = 0.0
        for e in range(forth + 1):
            k = i + way * e
            size += abs(row[back + e]) * frame.row_scale[own] * frame.column_scale[k] if side[k] == INSIDE else 0.0
    # Most pivots are as in the last step. The processor guesses so, and the next row waits for no division.
    if pivot != factors.pivots[own]:
        factors.pivots[own] = pivot
        factors.inverses[own] = 1 / pivot
    inverse = factors.inverses[own]
    s[own] = left * inverse
    for e in range(forth):
        factors.upper[unsigned(i * ahead + e)] = row[unsigned(back + 1 + e)] * inverse
    return size


@fused_inlined
def _eliminate(M: Band, frame: Frame, side: Indices, factors: BandFactors, s: Vector, way: int, leaps: bool) -> float:
    """Factorise the free block row by row, forwards if `way` is 1 and backwards if it is −1.

    s becomes the solution for L. No rows are exchanged. Returns the size of the least row whose pivot was too small,
    as equilibrated, or infinity if there was none.
    """
    n, _, below, above, _ = M
    behind, ahead = (below, above) if way > 0 else (above, below)
    weakest = np.inf
    reach = 0  # the rows that the latest free one still acts on
    for count in range(n):
        i = count if way > 0 else n - 1 - count
        if reach <= 0 and side[unsigned(i)] * s[unsigned(i)] > 0:
            continue
        back = min(behind, count) if reach > 0 else 0
        forth = min(ahead, n - 1 - count)
        if back == behind and forth == ahead:  # the same call, with widths that the compiler may know
            size = _eliminate_row(M, frame, side, factors, s, way, leaps, i, behind, ahead)
        else:
            size = _eliminate_row(M, frame, side, factors, s, way, leaps, i, back, forth)
        weakest = lesser(size, weakest)
        reach = behind if side[unsigned(i)] == INSIDE else reach - 1
    return weakest


@fused_inlined
def _substitute(
    M: Band, frame: Frame, side: Indices, factors: BandFactors, x: Vector, s: Vector, way: int, leaps: bool
) -> None:
    """Move the free entries of x, against the way of the elimination. s becomes what was taken from each."""
    n, _, below, above, _ = M
    ahead = above if way > 0 else below
    for count in range(n):
        i = unsigned(n - 1 - count if way > 0 else count)
        change = 0.0
        if side[i] == INSIDE:
            change = s[i]
            for e in range(min(ahead, count) - 1, -1, -1):
                change -= factors.upper[i * unsigned(ahead) + unsigned(e)] * s[unsigned(signed(i) + way * (e + 1))]
            new = x[i] - change
            if leaps and not frame.lower[i] <= new <= frame.upper[i]:
                new = lesser(greater(new, frame.lower[i]), frame.upper[i])
                change = x[i] - new
            x[i] = new
        s[i] = change


@fused_inner
def eliminate(M: Band, frame: Frame, side: Indices, factors: BandFactors, s: Vector, way: int, leaps: bool) -> float:
    if is_tridiagonal(M):
        return _eliminate(tridiagonal(M), frame, side, factors, s, way, leaps)
    return _eliminate(M, frame, side, factors, s, way, leaps)


@fused_inner
def substitute(
    M: Band, frame: Frame, side: Indices, factors: BandFactors, x: Vector, s: Vector, way: int, leaps: bool
) -> None:
    if is_tridiagonal(M):
        _substitute(tridiagonal(M), frame, side, factors, x, s, way, leaps)
    else:
        _substitute(M, frame, side, factors, x, s, way, leaps)


@inner
def _swap_infeasible(frame: Frame, side: Indices, x: Vector, s: Vector, most: int) -> int:
    """With Mx in s: swap at most so many infeasible indices, and put x in the box. Returns a signature."""
    signature = 0
    for i in range(len(x)):
        was = side[i]
        if was == INSIDE:
            wanted = side_of(frame, x, i) if x[i] < frame.lower[i] or x[i] > frame.upper[i] else INSIDE
        else:
            wanted = INSIDE if was * (s[i] + frame.q[i]) < 0 and frame.lower[i] < frame.upper[i] else was
        if wanted != was and most > 0:
            side[i] = wanted
            most = most - 1
        x[i] = lesser(greater(x[i], frame.lower[i]), frame.upper[i])
        signature = signature * 1_000_003 + side[i]
    return signature


@inner
def _evidence(
    M: Band, frame: Frame, side: Indices, factors: BandFactors, x: Vector, s: Vector, yardsticks: Yardsticks
) -> Evidence:
    """From the dominance of the diagonal, or else from one more elimination. Overwrites the sides and the terms."""
    misfit, miss, _ = find_misfit(frame, x, s)
    if is_within_bound(misfit, of_rank(frame.notes[BOUND]), yardsticks):
        return misfit, of_rank(frame.notes[BOUND])
    count = list_active(frame, x, s, miss, frame.support)
    response = frame.terms[: len(x)]
    for i in range(len(x)):
        side[i] = AT_LOWER
        response[i] = probe_entry(i) / frame.row_scale[i]
    for a in range(count):
        side[frame.support[a]] = INSIDE
    way = frame.notes[DIRECTION]
    leaps = count < 0  # for a literal False, numba would compile both parts once more
    weakest = eliminate(M, frame, side, factors, response, way, leaps)
    if weakest < np.inf:  # a row that vanishes is redundant. Any other small pivot asks for an exchange of rows.
        return misfit, np.inf if weakest * SINGULAR <= 1 else np.nan
    substitute(M, frame, side, factors, response, response, way, leaps)
    condition = 0
    for i in range(len(x)):
        condition = max(condition, rank(response[i] / frame.column_scale[i]))
    return misfit, of_rank(condition)


@passes(20)
@kernel
def solve_band(
    M: Band, floats: Dense, integers: Table, lower: Vector, upper: Vector, x: Vector, s: Vector,
    tolerances: Tolerances, first_step: int, last_step: int,
) -> Outcome:  # fmt: skip
    """A whole solve, as `frame` describes. It needs `OWN_ROWS` more, zeroed, and one per diagonal on a side.

    Leaps can overshoot unless M is an M-matrix, so plain steps follow them. If those come round to the same set, only
    the first infeasible index is swapped from then on. That is Murty's rule, which cannot cycle on a P-matrix.
    With a later first step, a call goes on from where the last one paused.
    """
    frame = frame_in(floats, integers)
    side = integers[FRAME_INTEGERS]
    is_new = frame.notes[HOLDS] <= FRESH_GAUGES
    verdict, yardsticks = take_in(M, frame, lower, upper, x, s, tolerances)
    if is_new and verdict != UNSCALED:
        frame.notes[BOUND] = rank(condition_by_dominance(M, len(x), frame.gauges))
    if verdict:
        return no_answer(verdict)
    tol = yardsticks.tol
    n = len(x)
    notes = frame.notes
    reading = (np.inf, np.inf, 0.0)
    way = -notes[DIRECTION] if first_step % 2 else notes[DIRECTION]
    if first_step <= LEAPS:
        notes[SWAPS] = n
        notes[LANDMARK] = 0
    own = floats[FRAME_ROWS:]
    factors = BandFactors(own[0], own[1], own[2], own[OWN_ROWS:].reshape(-1))
    extra = 0
    multiply(M, frame, x, s)
    for i in range(n):
        s[i] += frame.q[i]
    for step in range(first_step, last_step):
        for i in range(n if step <= LEAPS else 0):
            side[i] = side_of(frame, x, i)
        is_singular = eliminate(M, frame, side, factors, s, way, step < LEAPS) < np.inf
        substitute(M, frame, side, factors, x, s, way, step < LEAPS)
        if step >= LEAPS:
            multiply(M, frame, x, s)
            signature = _swap_infeasible(frame, side, x, s, notes[SWAPS])
            count = step - LEAPS
            notes[SWAPS] = 1 if signature == notes[LANDMARK] else notes[SWAPS]
            notes[LANDMARK] = notes[LANDMARK] if count & (count - 1) else signature  # Brent's search for a cycle
        reading = check(M, frame, yardsticks, x, s)
        if reading[0] <= tol:  # on a singular block, a further step would follow the noise
            extra += FINISHING_STEPS + 1 if is_singular else 1
        if not finishing_goal(yardsticks) < reading[0] < np.inf or extra > FINISHING_STEPS:
            notes[DIRECTION] = way
            break
        way = -way
    is_asked = reading[1] <= tol and needs_evidence(yardsticks)
    evidence = _evidence(M, frame, side, factors, x, s, yardsticks) if is_asked else NO_EVIDENCE
    return conclude(frame, yardsticks, x, s, reading, evidence)
