"""Active-set steps on a banded problem, each one elimination along the band.

A plain step frees only the neighbours of the free set, so a boundary that is far off costs a step for each node. Here
the elimination frees a variable as it reaches it, knowing how all before it will respond, and the back substitution
stops each at its bounds, as Brennan and Schwartz's does. So one step can move a boundary any distance. That works for
a boundary with the free side first, so the steps alternate in direction.
"""

import numpy as np

from sparselcp.arrays import Band, Dense, Table, Vector
from sparselcp.kernels.compiler import fused_inner, inner, lean_kernel
from sparselcp.kernels.frame import (
    FRAME_ROWS,
    INSIDE,
    LOWER,
    NOTES,
    SPARE,
    UPPER,
    Outcome,
    Q,
    check,
    conclude,
    multiply,
    side_of,
    take_in,
)
from sparselcp.kernels.residuals import ILL_CONDITIONED, finishing_goal
from sparselcp.kernels.scalars import greater, lesser
from sparselcp.kernels.scaling import COLUMN_SCALE, ROW_SCALE

LEAST_PIVOT = 1 / ILL_CONDITIONED  # as equilibrated; it stands in for a smaller one, since no rows are exchanged
LEAPS = 8  # steps, after which plain ones follow
FINISHING_STEPS = 2  # after the first that passes
SIDE = 2  # a row of the index
WAY = 1  # a note: the direction that solved the last problem


@fused_inner
def eliminate(M: Band, frame: Dense, index: Table, factors: Vector, s: Vector, way: int, leaps: bool) -> bool:
    """Factorise the free block row by row, forwards if `way` is 1 and backwards if it is −1.

    A row of `factors` gets the row of U divided by its pivot, and s becomes the solution for L. Returns whether a pivot
    was too small.
    """
    n, stride, below, above, values = M
    behind, ahead = (below, above) if way > 0 else (above, below)
    row, is_singular = frame[SPARE], False
    for count in range(n):
        i = count if way > 0 else n - 1 - count
        back, forth, centre, left = min(behind, count), min(ahead, n - 1 - count), i * stride + i, s[i]
        for d in range(1, back + 1):
            if index[SIDE, np.uint64(i - way * d)] == INSIDE:
                break
        else:
            back = 0
        for d in range(back + forth + 1):
            row[d] = values[np.uint64(centre + way * (d - back))]
        for d in range(back):
            j = np.uint64(i - way * (back - d))
            if index[SIDE, j] == INSIDE:
                factor, start = row[d], j * np.uint64(ahead)
                left -= factor * s[j]
                for e in range(np.uint64(min(ahead, back + forth - d))):
                    row[np.uint64(d + 1) + e] -= factor * factors[start + e]
        if leaps and index[SIDE, i] * left < 0 and frame[LOWER, i] < frame[UPPER, i]:
            index[SIDE, i] = INSIDE
        if index[SIDE, i] == INSIDE:
            least = LEAST_PIVOT / (frame[ROW_SCALE, i] * frame[COLUMN_SCALE, i])
            inverse = 1 / (row[back] if abs(row[back]) > least else least)
            s[i], is_singular = left * inverse, is_singular or not abs(row[back]) > least
            for e in range(forth):
                factors[np.uint64(i * ahead + e)] = row[np.uint64(back + 1 + e)] * inverse
    return is_singular


@fused_inner
def substitute(
    M: Band, frame: Dense, index: Table, factors: Vector, x: Vector, s: Vector, way: int, leaps: bool
) -> None:
    """Move the free entries of x, against the way of the elimination. s becomes what was taken from each."""
    n, _, below, above, _ = M
    ahead = above if way > 0 else below
    for count in range(n):
        i, change = np.uint64(n - 1 - count if way > 0 else count), 0.0
        if index[SIDE, i] == INSIDE:
            change = s[i]
            for e in range(min(ahead, count) - 1, -1, -1):
                change -= factors[i * np.uint64(ahead) + np.uint64(e)] * s[np.uint64(np.int64(i) + way * (e + 1))]
            new = x[i] - change
            if leaps and not frame[LOWER, i] <= new <= frame[UPPER, i]:
                new = lesser(greater(new, frame[LOWER, i]), frame[UPPER, i])
                change = x[i] - new
            x[i] = new
        s[i] = change


@inner
def _swap_objectors(frame: Dense, index: Table, x: Vector, s: Vector, most: int) -> int:
    """After a plain step, with Mx in s: swap at most so many objectors, and put x in the box. Returns a signature."""
    signature = 0
    for i in range(len(x)):
        side = index[SIDE, i]
        if side == INSIDE:
            wanted = side_of(frame, x, i) if x[i] < frame[LOWER, i] or x[i] > frame[UPPER, i] else INSIDE
        else:
            wanted = INSIDE if side * (s[i] + frame[Q, i]) < 0 and frame[LOWER, i] < frame[UPPER, i] else side
        if wanted != side and most > 0:
            index[SIDE, i], most = wanted, most - 1
        x[i] = lesser(greater(x[i], frame[LOWER, i]), frame[UPPER, i])
        signature = signature * 1_000_003 + index[SIDE, i]
    return signature


@lean_kernel
def solve_band(
    M: Band, frame: Dense, index: Table, lower: Vector, upper: Vector, x: Vector, s: Vector, tol: float,
    atol: float, first_step: int, last_step: int,
) -> Outcome:  # fmt: skip
    """A whole solve, as `kernels.frame` describes. The frame has a further row for each diagonal on M's wider side.

    Leaps can overshoot unless M is an M-matrix, so plain steps follow them. If those come round to the same set, only
    the first objector is swapped from then on. That is Murty's rule, which cannot cycle on a P-matrix.
    """
    verdict, yardsticks = take_in(M, frame, index, lower, upper, x, s, atol)
    if verdict:
        return verdict, np.inf, 0.0, 0.0, 0.0
    n, way, swaps, landmark, reading = len(x), index[NOTES, WAY], len(x), 0, (np.inf, np.inf, 0.0)
    factors, is_singular, extra = frame[FRAME_ROWS:].reshape(-1), False, 0
    multiply(M, frame, index, x, s)
    for i in range(n):
        s[i] += frame[Q, i]
    for step in range(first_step, last_step):
        for i in range(n if step <= max(LEAPS, first_step) else 0):
            index[SIDE, i] = side_of(frame, x, i)
        is_singular = eliminate(M, frame, index, factors, s, way, step < LEAPS)
        substitute(M, frame, index, factors, x, s, way, step < LEAPS)
        if step >= LEAPS:
            multiply(M, frame, index, x, s)
            signature, count = _swap_objectors(frame, index, x, s, swaps), step - max(LEAPS, first_step)
            swaps = 1 if signature == landmark else swaps
            landmark = landmark if count & (count - 1) else signature  # Brent's search for a cycle
        reading = check(M, frame, index, yardsticks, x, s)
        if reading[0] <= tol:  # on a singular block, a further step would follow the noise
            extra += FINISHING_STEPS + 1 if is_singular else 1
        if not finishing_goal(tol, atol) < reading[0] < np.inf or extra > FINISHING_STEPS:
            index[NOTES, WAY] = way
            break
        way = -way
    return conclude(frame, yardsticks, x, s, reading, tol, ILL_CONDITIONED * is_singular)
