"""From a point to a complementary basis in which the entries that are off their bounds are basic, if they can be."""

import numpy as np

from sparselcp.arrays import Band, Vector
from sparselcp.jit.compiler import inlined, inner
from sparselcp.lcp.kernels.frame import AT_LOWER, AT_UPPER, INSIDE, Frame
from sparselcp.lcp.methods.pivoting.kernels.tableau import AGE, Tableau, exchange, find_rates, reset
from sparselcp.linalg.kernels.scalars import of_rank, rank

SOUND = 1e-3  # of the largest rate: a pivot that needs no second thought
DEPENDENT = 1e-6  # below this a column is taken to depend on the basis; float32 data are about as noisy
OLDEST = 300  # pivots, after which an inverse from the last solve is built anew


@inlined
def largest_rate(basis: Tableau, n: int) -> float:
    top = 0
    for place in range(n):
        top = max(top, rank(basis.rate[place]))
    return of_rank(top)


@inner
def still_fits(basis: Tableau, n: int) -> bool:
    """Whether the basis of the last solve is the one that the sides ask for."""
    fits = basis.counts[AGE] < OLDEST
    for i in range(n):
        fits &= (basis.place_of_x[i] >= 0) == (basis.side[i] == INSIDE) == (basis.place_of_s[i] < 0)
    return fits


@inner
def crash(M: Band, frame: Frame, basis: Tableau, x: Vector) -> None:
    """Build the basis for the sides. The farther its slack is from zero, the poorer a partner.

    A variable that cannot be made basic goes to its nearer bound. If it has none, it stays inside and does not move.
    """
    n = len(x)
    reset(basis, n)
    # Sound diagonal pivots go first, and variables without bounds before the others, which may have to give way.
    for turn in range(4):
        for j in range(n):
            is_free = frame.lower[j] == -np.inf and frame.upper[j] == np.inf
            if basis.side[j] == INSIDE and basis.place_of_x[j] < 0 and is_free == (turn < 2):
                _enter(M, frame, basis, j, turn % 2 == 1)
    for j in range(n):
        above = x[j] - frame.lower[j]
        below = frame.upper[j] - x[j]
        if basis.side[j] == INSIDE and basis.place_of_x[j] < 0 and min(above, below) < np.inf:
            basis.side[j] = AT_LOWER if above <= below else AT_UPPER


@inner
def _enter(M: Band, frame: Frame, basis: Tableau, j: int, with_partners: bool) -> None:
    """Exchange x_j for s_j. With partners, another s may leave first, whose x enters next, and so on."""
    n = M[0]
    goal = basis.place_of_s[j]
    entering = j
    length = 0
    while True:
        find_rates(M, frame, basis, entering, 1.0)
        largest = max(largest_rate(basis, n), 1.0)
        place = goal if abs(basis.rate[goal]) > SOUND * largest else -1
        if place < 0 and with_partners:
            place = _partner(frame, basis, n, goal, DEPENDENT * largest)
        if place < 0:
            break
        entering = basis.trail[length] = exchange(basis, n, entering, 1.0, place) - n
        if place == goal:
            return
        length += 1
    for link in range(length - 1, -1, -1):  # the chain did not close, so take it back
        find_rates(M, frame, basis, n + basis.trail[link], 1.0)
        exchange(basis, n, n + basis.trail[link], 1.0, basis.place_of_x[basis.trail[link - 1] if link else j])


@inlined
def _partner(frame: Frame, basis: Tableau, n: int, goal: int, least: float) -> int:
    """The place of the s that is nearest zero for its rate, or −1."""
    best = 0.0
    chosen = -1
    for place in range(n):
        i = basis.variable[place] - n
        rate = abs(basis.rate[place])
        if i >= 0 and rate > least and frame.lower[i] < frame.upper[i]:
            merit = rate / (SOUND + (0.0 if basis.side[i] == INSIDE else abs(basis.slack[i])))
            merit *= 10.0 if place == goal else 1.0
            if merit > best:
                best = merit
                chosen = place
    return chosen
