"""From a point to a complementary basis in which the entries that are off their bounds are basic, if they can be."""

import numpy as np

from sparselcp.arrays import Band, Dense, Table, Vector
from sparselcp.kernels.compiler import inlined, inner
from sparselcp.kernels.frame import AT_LOWER, AT_UPPER, INSIDE, LOWER, SPARE, UPPER
from sparselcp.kernels.scalars import of_rank, rank
from sparselcp.kernels.tableau import (
    AGE,
    BASIC,
    COUNTS,
    PLACE_OF_S,
    PLACE_OF_X,
    RATE,
    SIDE,
    TRAIL,
    exchange,
    find_rates,
    reset,
)

SOUND = 1e-3  # of the largest rate: a pivot that needs no second thought
DEPENDENT = 1e-6  # below this a column is taken to depend on the basis; float32 data are about as noisy
OLDEST = 300  # pivots, after which an inverse from the last solve is built anew


@inlined
def largest_rate(frame: Dense, n: int) -> float:
    top = 0
    for place in range(n):
        top = max(top, rank(frame[RATE, place]))
    return of_rank(top)


@inner
def still_fits(index: Table, n: int) -> bool:
    """Whether the basis of the last solve is the one that the sides ask for."""
    fits = index[COUNTS, AGE] < OLDEST
    for i in range(n):
        fits &= (index[PLACE_OF_X, i] >= 0) == (index[SIDE, i] == INSIDE) == (index[PLACE_OF_S, i] < 0)
    return fits


@inner
def crash(M: Band, frame: Dense, index: Table, x: Vector) -> None:
    """Build the basis for the sides. The spare row holds s in loads: the farther from zero, the poorer a partner.

    A variable that cannot be made basic goes to its nearer bound. If it has none, it stays inside and does not move.
    """
    n = len(x)
    reset(index, n)
    # Sound diagonal pivots go first, and variables without bounds before the others, which may have to give way.
    for turn in range(4):
        for j in range(n):
            is_free = frame[LOWER, j] == -np.inf and frame[UPPER, j] == np.inf
            if index[SIDE, j] == INSIDE and index[PLACE_OF_X, j] < 0 and is_free == (turn < 2):
                _enter(M, frame, index, j, turn % 2 == 1)
    for j in range(n):
        above, below = x[j] - frame[LOWER, j], frame[UPPER, j] - x[j]
        if index[SIDE, j] == INSIDE and index[PLACE_OF_X, j] < 0 and min(above, below) < np.inf:
            index[SIDE, j] = AT_LOWER if above <= below else AT_UPPER


@inner
def _enter(M: Band, frame: Dense, index: Table, j: int, with_partners: bool) -> None:
    """Exchange x_j for s_j. With partners, another s may leave first, whose x enters next, and so on."""
    n, goal, entering, length = M[0], index[PLACE_OF_S, j], j, 0
    while True:
        find_rates(M, frame, index, entering, 1.0)
        largest = max(largest_rate(frame, n), 1.0)
        place = goal if abs(frame[RATE, goal]) > SOUND * largest else -1
        if place < 0 and with_partners:
            place = _partner(frame, index, n, goal, DEPENDENT * largest)
        if place < 0:
            break
        entering = index[TRAIL, length] = exchange(frame, index, n, entering, 1.0, place) - n
        if place == goal:
            return
        length += 1
    for link in range(length - 1, -1, -1):  # the chain did not close, so take it back
        find_rates(M, frame, index, n + index[TRAIL, link], 1.0)
        exchange(frame, index, n, n + index[TRAIL, link], 1.0, index[PLACE_OF_X, index[TRAIL, link - 1] if link else j])


@inlined
def _partner(frame: Dense, index: Table, n: int, goal: int, least: float) -> int:
    """The place of the s that is nearest zero for its rate, or −1."""
    best, chosen = 0.0, -1
    for place in range(n):
        i, rate = index[BASIC, place] - n, abs(frame[RATE, place])
        if i >= 0 and rate > least and frame[LOWER, i] < frame[UPPER, i]:
            merit = rate / (SOUND + (0.0 if index[SIDE, i] == INSIDE else abs(frame[SPARE, i])))
            merit *= 10.0 if place == goal else 1.0
            if merit > best:
                best, chosen = merit, place
    return chosen
