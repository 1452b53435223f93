"""Lemke's method for any bounds, from any complementary basis.

The covering vector is chosen in the coordinates of the first basis, so a basis that is nearly right gives a short path.
Ties are broken lexicographically, by a perturbation that is carried beside the values, so no basis comes twice.

Lemke, "Bimatrix equilibrium points and mathematical programming" (1965); with bounds, as in Dirkse and Ferris,
"The PATH solver" (1995).
"""

import numpy as np

from sparselcp.arrays import Band
from sparselcp.jit.compiler import inlined, inner
from sparselcp.jit.simd import axpy
from sparselcp.lcp.kernels.frame import AT_LOWER, AT_UPPER, INSIDE, Frame
from sparselcp.lcp.methods.pivoting.kernels.crash import largest_rate
from sparselcp.lcp.methods.pivoting.kernels.tableau import AGE, LEFT, PLACE_OF_T, Tableau, exchange, find_rates, move
from sparselcp.linalg.kernels.scalars import GOLDEN, greater, of_rank, rank
from sparselcp.thresholds import PIVOT_NOISE

LEAST_PIVOT = 1e-10  # of the largest rate: a smaller one is taken for 0
WEAK = 1e-4  # of the strongest pivot in a tie: too weak to be chosen


@inlined
def scattered(i: int, seed: int) -> float:
    """A number from 1 to 2 that has no simple relation to its neighbours."""
    turns = (i + 1) * (i + 2 + seed) * GOLDEN + seed * np.sqrt(2.0)
    return 1 + turns - np.floor(turns)


@inlined
def _set_range(frame: Frame, basis: Tableau, n: int, place: int) -> None:
    j = basis.variable[place]
    if j < n:
        low = frame.lower[j] / frame.column_scale[j]
        high = frame.upper[j] / frame.column_scale[j]
    elif j == 2 * n:
        low = 0.0
        high = np.inf
    else:
        side = INSIDE if frame.lower[j - n] == frame.upper[j - n] else basis.side[j - n]
        low = 0.0 if side == AT_LOWER else -np.inf
        high = 0.0 if side == AT_UPPER else np.inf
    basis.low[place] = low
    basis.high[place] = high


@inner
def _cover(frame: Frame, basis: Tableau, n: int, seed: int, covers_x: bool, noise: float) -> tuple[int, float]:
    """Overwrite the rates with those of t, which lift every value into its range. Returns the last place and that t.

    Without `covers_x`, an x that is in its range stays put, which keeps the path within a bounded set, as in a game.
    """
    last = -1
    t = 0.0
    for place in range(n):
        _set_range(frame, basis, n, place)
        short = basis.low[place] - basis.value[place]
        over = basis.value[place] - basis.high[place]
        excess = greater(short, over)
        inwards = 1.0 if short >= over else -1.0
        weight = scattered(place, seed)
        is_covered = excess > noise or covers_x or basis.variable[place] >= n
        basis.rate[place] = inwards * weight if is_covered and excess > -np.inf else 0.0
        basis.perturbation[place] = inwards * scattered(place, seed + 101)
        if excess > noise and excess > t * weight:
            last = place
            t = excess / weight
    for place in range(n if last >= 0 else 0):  # between two bounds, go no further than the middle
        way = (basis.low[place] + basis.high[place]) / 2 - basis.value[place]
        if abs(way) < abs(basis.rate[place]) * t:
            basis.rate[place] = way / t
    return last, t


@inlined
def _room(basis: Tableau, place: int) -> float:
    above = basis.value[place] - basis.low[place]
    below = basis.high[place] - basis.value[place]
    return greater(above if basis.rate[place] < 0 else below, 0.0)


@inlined
def blocking_place(basis: Tableau, n: int, preferred: int, noise: float) -> int:
    """The ratio test, or −1 if nothing blocks. `preferred` wins any tie that it is in."""
    least = LEAST_PIVOT * largest_rate(basis, n)
    fastest = 0
    for place in range(n):
        rate = abs(basis.rate[place])
        fastest = max(fastest, rank((rate if rate > least else 0.0) / (_room(basis, place) + noise)))
    urgency = of_rank(fastest)
    chosen = -1
    first = np.inf
    strongest = 0.0
    for place in range(n if fastest else 0):
        rate = abs(basis.rate[place])
        if (_room(basis, place) * urgency <= rate * (1 + PIVOT_NOISE)) & (rate > least):
            if place == preferred:
                return place
            order = -basis.perturbation[place] / basis.rate[place]
            if (order < first and rate > WEAK * strongest) or WEAK * rate > strongest:
                chosen = place
                first = order
                strongest = rate
    return chosen


@inlined
def _noise(basis: Tableau, n: int) -> float:
    height = 0
    for place in range(n):
        height = max(height, rank(basis.value[place]))
    return PIVOT_NOISE * of_rank(height) + 1e-300


@inlined
def _pivot(frame: Frame, basis: Tableau, n: int, entering: int, direction: float, step: float, place: int) -> int:
    """Move the entering variable by a step from zero, and exchange it. Returns the variable that leaves."""
    shift = -basis.perturbation[place] / basis.rate[place]
    rises = basis.rate[place] > 0
    move(basis, n, basis.value, step, place, direction * step)
    move(basis, n, basis.perturbation, shift, place, direction * shift)
    leaving = exchange(basis, n, entering, direction, place)
    if leaving < n:
        basis.side[leaving] = AT_UPPER if rises != (entering == 2 * n) else AT_LOWER
    _set_range(frame, basis, n, place)
    return leaving


@inlined
def remaining(basis: Tableau) -> float:
    """The value of t, while it is basic."""
    return basis.value[basis.counts[PLACE_OF_T]]


@inlined
def is_complementary(basis: Tableau, n: int) -> bool:
    """Whether t is out of the basis."""
    return basis.counts[PLACE_OF_T] < 0 or basis.variable[basis.counts[PLACE_OF_T]] != 2 * n


@inner
def begin_path(frame: Frame, basis: Tableau, n: int, seed: int, covers_x: bool) -> None:
    """From a complementary basis and its values, raise t until all are in range."""
    place, t = _cover(frame, basis, n, seed, covers_x, _noise(basis, n))
    basis.counts[PLACE_OF_T] = place
    basis.counts[LEFT] = _pivot(frame, basis, n, 2 * n, 1.0, t, place) if place >= 0 else 2 * n


@inner
def follow_path(M: Band, frame: Frame, basis: Tableau, goal: float, last_age: int) -> bool:
    """Bring in the complement of whatever left, until t leaves or a ray opens.

    Returns true if it has only paused, because t is down to `goal` or the basis has reached an age.
    """
    n = M[0]
    leaving = basis.counts[LEFT]
    while leaving != 2 * n:
        if remaining(basis) <= goal or basis.counts[AGE] >= last_age:
            basis.counts[LEFT] = leaving
            return 0 < remaining(basis) < np.inf
        entering = leaving + n if leaving < n else leaving - n
        j = min(entering, leaving)
        direction = 1.0 * basis.side[j]
        unit = frame.column_scale[j]
        find_rates(M, frame, basis, entering, direction)
        place = blocking_place(basis, n, basis.counts[PLACE_OF_T], _noise(basis, n))
        step = _room(basis, place) / abs(basis.rate[place]) if place >= 0 else np.inf
        width = (frame.upper[j] - frame.lower[j]) / unit if entering < n else np.inf
        if width < step:  # x crosses to its other bound
            axpy(basis.value, width, basis.rate, 0, n)
            leaving = j
            basis.side[j] = -basis.side[j]
            basis.counts[AGE] += 1
        elif step < np.inf:
            leaving = _pivot(frame, basis, n, entering, direction, step, place)
            if entering < n:
                basis.value[place] += (frame.lower[j] if direction > 0 else frame.upper[j]) / unit
        else:
            break
    return False
