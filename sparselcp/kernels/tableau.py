"""A basis of the equilibrated equations s − Mx − t·d = q, held as an inverse that each pivot updates.

The variables are numbered x, then s, then t. While s_i is basic, column i of the inverse is a unit vector and is not
stored. So with k tight rows, those whose s is not basic, a pivot costs 2nk.
"""

import numpy as np

from sparselcp.arrays import Band, Dense, Table
from sparselcp.kernels.compiler import inlined, inner
from sparselcp.kernels.frame import FRAME_ROWS, LOWER, UPPER
from sparselcp.kernels.lanes import add_row
from sparselcp.kernels.layout import entry
from sparselcp.kernels.scalars import of_rank, rank
from sparselcp.kernels.scaling import COLUMN_SCALE, ROW_SCALE

# More rows of the frame. For each place in the basis: its value, the perturbation that breaks ties, its range, and
# its rate of change. Then a right-hand side, by row of M, the first x that passed, and the columns of the inverse.
VALUE, SHADOW, LOW, HIGH, RATE, RIGHT_SIDE, PASSED, INVERSE = range(FRAME_ROWS, FRAME_ROWS + 8)

# More rows of the index: the variable in each place; the places of x and of s, or −1; the tight rows; where x sits if
# it is not basic; the variables that a chain of pivots has displaced; and some counts.
BASIC, PLACE_OF_X, PLACE_OF_S, TIGHT, SIDE, TRAIL, COUNTS = range(2, 9)
INDEX_ROWS = 9
# The tight rows; the pivots since the inverse was the identity; the place of t; and the variable that left last.
TIGHT_COUNT, AGE, PLACE_OF_T, LEFT = range(4)


@inner
def reset(index: Table, n: int) -> None:
    """Make every s basic."""
    for i in range(n):
        index[BASIC, i], index[PLACE_OF_X, i], index[PLACE_OF_S, i] = n + i, -1, i
    index[COUNTS, TIGHT_COUNT] = index[COUNTS, AGE] = 0


@inner
def respond(frame: Dense, index: Table, n: int, target: int) -> None:
    """Overwrite the row `target` with the change of the basic variables when q changes by the right-hand side."""
    for place in range(n):
        i = index[BASIC, place] - n
        frame[target, place] = frame[RIGHT_SIDE, i] if 0 <= i < n else 0.0
    for count in range(index[COUNTS, TIGHT_COUNT]):
        i = index[TIGHT, count]
        if frame[RIGHT_SIDE, i] != 0:
            add_row(frame, target, frame[RIGHT_SIDE, i], INVERSE + i, 0, n)


@inner
def condition_of(frame: Dense, index: Table, n: int) -> float:
    """About the condition number of the basis: a bound on the norm of its inverse. A free x may have been left out."""
    top = 0
    for j in range(n):
        if frame[LOWER, j] == -np.inf and frame[UPPER, j] == np.inf and index[PLACE_OF_X, j] < 0:
            return np.inf
    for count in range(index[COUNTS, TIGHT_COUNT]):
        row = np.uint64(INVERSE + index[TIGHT, count])
        for place in range(np.uint64(n)):
            top = max(top, rank(frame[row, place]))
    return of_rank(top) * index[COUNTS, TIGHT_COUNT]


@inner
def find_rates(M: Band, frame: Dense, index: Table, variable: int, direction: float) -> None:
    """Overwrite the rates with those at which the basic variables change as this x or s moves in a direction, ±1."""
    n = M[0]
    if variable < n:
        scale = direction * frame[COLUMN_SCALE, variable]
        for i in range(n):
            frame[RIGHT_SIDE, i] = entry(M, i, variable) * frame[ROW_SCALE, i] * scale
        respond(frame, index, n, RATE)
    else:
        for place in range(n):
            frame[RATE, place] = -direction * frame[INVERSE + variable - n, place]


@inlined
def move(frame: Dense, n: int, row: int, step: float, place: int, value: float) -> None:
    """Take a step along the rates in a row of the frame, and give `place` to the entering variable's value."""
    add_row(frame, row, step, RATE, 0, n)
    frame[row, place] = value


@inner
def exchange(frame: Dense, index: Table, n: int, variable: int, direction: float, place: int) -> int:
    """Put the variable whose rates were found last in a place, and return the one that leaves it."""
    leaving, count, steepness = index[BASIC, place], index[COUNTS, TIGHT_COUNT], -1 / frame[RATE, place]
    if n <= leaving < 2 * n:
        for other in range(n):
            frame[INVERSE + leaving - n, other] = 0.0
        frame[INVERSE + leaving - n, place], index[TIGHT, count] = 1.0, leaving - n
        count += 1
    kept = 0
    for k in range(count):
        i = index[TIGHT, k]
        if n + i != variable:
            index[TIGHT, kept] = i
            kept += 1
            step = frame[INVERSE + i, place] * steepness
            if step != 0:
                move(frame, n, INVERSE + i, step, place, direction * step)
    for changed, new_place in ((leaving, -1), (variable, place)):
        if changed < 2 * n:
            index[PLACE_OF_X if changed < n else PLACE_OF_S, changed if changed < n else changed - n] = new_place
    index[BASIC, place], index[COUNTS, TIGHT_COUNT] = variable, kept
    index[COUNTS, AGE] += 1
    return leaving
