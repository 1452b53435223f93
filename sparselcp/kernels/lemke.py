"""Lemke's method for any bounds, from any complementary basis.

The covering vector is chosen in the coordinates of the first basis, so a basis that is nearly right gives a short path.
Ties are broken lexicographically, by a perturbation that is carried beside the values, so no basis comes twice.
"""

import numpy as np

from sparselcp.arrays import Band, Dense, Table
from sparselcp.kernels.compiler import inlined, inner
from sparselcp.kernels.crash import largest_rate
from sparselcp.kernels.frame import AT_LOWER, AT_UPPER, INSIDE, LOWER, UPPER
from sparselcp.kernels.lanes import add_row
from sparselcp.kernels.scalars import greater, of_rank, rank
from sparselcp.kernels.scaling import COLUMN_SCALE
from sparselcp.kernels.tableau import (
    AGE,
    BASIC,
    COUNTS,
    HIGH,
    LEFT,
    LOW,
    PLACE_OF_T,
    RATE,
    SHADOW,
    SIDE,
    VALUE,
    exchange,
    find_rates,
    move,
)

LEAST_PIVOT = 1e-10  # of the largest rate
TIE = 1e-14  # of the largest value
WEAK = 1e-4  # of the strongest pivot in a tie: too weak to be chosen
GOLDEN = 0.6180339887498949


@inlined
def scattered(i: int, seed: int) -> float:
    """A number from 1 to 2 that has no simple relation to its neighbours."""
    turns = (i + 1) * (i + 2 + seed) * GOLDEN + seed * np.sqrt(2.0)
    return 1 + turns - np.floor(turns)


@inlined
def _set_range(frame: Dense, index: Table, n: int, place: int) -> None:
    j = index[BASIC, place]
    if j < n:
        low, high = frame[LOWER, j] / frame[COLUMN_SCALE, j], frame[UPPER, j] / frame[COLUMN_SCALE, j]
    elif j == 2 * n:
        low, high = 0.0, np.inf
    else:
        side = INSIDE if frame[LOWER, j - n] == frame[UPPER, j - n] else index[SIDE, j - n]
        low, high = 0.0 if side == AT_LOWER else -np.inf, 0.0 if side == AT_UPPER else np.inf
    frame[LOW, place], frame[HIGH, place] = low, high


@inner
def _cover(frame: Dense, index: Table, n: int, seed: int, covers_x: bool, noise: float) -> tuple[int, float]:
    """Overwrite the rates with those of t, which lift every value into its range. Returns the last place and that t.

    Without `covers_x`, an x that is in its range stays put, which keeps the path within a bounded set, as in a game.
    """
    last, t = -1, 0.0
    for place in range(n):
        _set_range(frame, index, n, place)
        short, over = frame[LOW, place] - frame[VALUE, place], frame[VALUE, place] - frame[HIGH, place]
        excess, inwards, weight = greater(short, over), 1.0 if short >= over else -1.0, scattered(place, seed)
        is_covered = excess > noise or covers_x or index[BASIC, place] >= n
        frame[RATE, place] = inwards * weight if is_covered and excess > -np.inf else 0.0
        frame[SHADOW, place] = inwards * scattered(place, seed + 101)
        if excess > noise and excess > t * weight:
            last, t = place, excess / weight
    for place in range(n if last >= 0 else 0):  # between two bounds, go no further than the middle
        way = (frame[LOW, place] + frame[HIGH, place]) / 2 - frame[VALUE, place]
        if abs(way) < abs(frame[RATE, place]) * t:
            frame[RATE, place] = way / t
    return last, t


@inlined
def _room(frame: Dense, place: int) -> float:
    above, below = frame[VALUE, place] - frame[LOW, place], frame[HIGH, place] - frame[VALUE, place]
    return greater(above if frame[RATE, place] < 0 else below, 0.0)


@inner
def blocking_place(frame: Dense, n: int, preferred: int, noise: float) -> int:
    """The ratio test, or −1 if nothing blocks. `preferred` wins any tie that it is in."""
    least, fastest = LEAST_PIVOT * largest_rate(frame, n), 0
    for place in range(n):
        rate = abs(frame[RATE, place])
        fastest = max(fastest, rank((rate if rate > least else 0.0) / (_room(frame, place) + noise)))
    urgency, chosen, first, strongest = of_rank(fastest), -1, np.inf, 0.0
    for place in range(n if fastest else 0):
        rate = abs(frame[RATE, place])
        if (_room(frame, place) * urgency <= rate * (1 + TIE)) & (rate > least):
            if place == preferred:
                return place
            order = -frame[SHADOW, place] / frame[RATE, place]
            if (order < first and rate > WEAK * strongest) or WEAK * rate > strongest:
                chosen, first, strongest = place, order, rate
    return chosen


@inner
def _noise(frame: Dense, n: int) -> float:
    height = 0
    for place in range(n):
        height = max(height, rank(frame[VALUE, place]))
    return TIE * of_rank(height) + 1e-300


@inner
def _pivot(frame: Dense, index: Table, n: int, entering: int, direction: float, step: float, place: int) -> int:
    """Move the entering variable by a step from zero, and exchange it. Returns the variable that leaves."""
    shadow_step, rises = -frame[SHADOW, place] / frame[RATE, place], frame[RATE, place] > 0
    move(frame, n, VALUE, step, place, direction * step)
    move(frame, n, SHADOW, shadow_step, place, direction * shadow_step)
    leaving = exchange(frame, index, n, entering, direction, place)
    if leaving < n:
        index[SIDE, leaving] = AT_UPPER if rises != (entering == 2 * n) else AT_LOWER
    _set_range(frame, index, n, place)
    return leaving


@inlined
def remaining(frame: Dense, index: Table) -> float:
    """The value of t, while it is basic."""
    return frame[VALUE, index[COUNTS, PLACE_OF_T]]


@inlined
def is_complementary(index: Table, n: int) -> bool:
    """Whether t is out of the basis."""
    return index[COUNTS, PLACE_OF_T] < 0 or index[BASIC, index[COUNTS, PLACE_OF_T]] != 2 * n


@inner
def begin_path(frame: Dense, index: Table, n: int, seed: int, covers_x: bool) -> None:
    """From a complementary basis and its values, raise t until all are in range."""
    place, t = _cover(frame, index, n, seed, covers_x, _noise(frame, n))
    index[COUNTS, PLACE_OF_T] = place
    index[COUNTS, LEFT] = _pivot(frame, index, n, 2 * n, 1.0, t, place) if place >= 0 else 2 * n


@inner
def follow_path(M: Band, frame: Dense, index: Table, goal: float, last_age: int) -> bool:
    """Bring in the complement of whatever left, until t leaves or a ray opens.

    Returns true if it has only paused, because t is down to `goal` or the basis has reached an age.
    """
    n, leaving = M[0], index[COUNTS, LEFT]
    while leaving != 2 * n:
        if remaining(frame, index) <= goal or index[COUNTS, AGE] >= last_age:
            index[COUNTS, LEFT] = leaving
            return 0 < remaining(frame, index) < np.inf
        entering = leaving + n if leaving < n else leaving - n
        j = min(entering, leaving)
        direction, unit = float(index[SIDE, j]), frame[COLUMN_SCALE, j]
        find_rates(M, frame, index, entering, direction)
        place = blocking_place(frame, n, index[COUNTS, PLACE_OF_T], _noise(frame, n))
        step = _room(frame, place) / abs(frame[RATE, place]) if place >= 0 else np.inf
        width = (frame[UPPER, j] - frame[LOWER, j]) / unit if entering < n else np.inf
        if width < step:  # x crosses to its other bound
            add_row(frame, VALUE, width, RATE, 0, n)
            leaving, index[SIDE, j] = j, -index[SIDE, j]
            index[COUNTS, AGE] += 1
        elif step < np.inf:
            leaving = _pivot(frame, index, n, entering, direction, step, place)
            if entering < n:
                frame[VALUE, place] += frame[LOWER if direction > 0 else UPPER, j] / unit
        else:
            break
    return False
