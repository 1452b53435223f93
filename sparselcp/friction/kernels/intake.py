"""From the user's order and units to the kernels', and back."""

import numpy as np

from sparselcp.arrays import INFINITE_BOUND, Table, Vector
from sparselcp.friction.kernels.law import Law, clipped, defect, project
from sparselcp.jit.compiler import inlined, kernel
from sparselcp.jit.lanes import LANES, lane, triple
from sparselcp.linalg.kernels.block_rows import Places, part
from sparselcp.linalg.kernels.scalars import lesser, of_rank, rank
from sparselcp.linalg.kernels.scaling import EXPONENT_BITS


@inlined
def group_count(contacts: Table, n: int) -> int:
    return (n + contacts.shape[1] - 1) // contacts.shape[1]


@kernel
def arrange(contacts: Table, diagonal: Vector, places: Places) -> bool:
    """Overwrite `places`. False if a contact's diagonal or another row's is not positive, and so gives it no unit."""
    k, d = contacts.shape
    place, origin, unit = places
    place[:] = -1
    origin[:] = -1
    unit[:] = 1.0
    is_positive = True
    for contact in range(k):
        mean = 0.0
        for j in range(d):
            place[contacts[contact, j]] = LANES * contact + j
            mean += diagonal[contacts[contact, j]] / d
        unit[LANES * contact : LANES * contact + d] = 1 / np.sqrt(mean)
        is_positive &= mean > 0
    count = k * d
    for i in range(len(place)):
        if place[i] < 0:
            place[i] = LANES * (count // d) + count % d
            unit[place[i]] = 1 / np.sqrt(diagonal[i])
            is_positive &= diagonal[i] > 0
            count += 1
        origin[place[i]] = i
    return is_positive


@inlined
def _bound(bound: Vector, i: int) -> float:
    value = bound[i if len(bound) > 1 else 0]
    return value if abs(value) < INFINITE_BOUND else value * np.inf


@kernel
def take_in(law: Law, places: Places, q: Vector, lower: Vector, upper: Vector) -> bool:
    """Overwrite the law's vectors, which come zeroed. A bound of length 1 holds for all. False for bad input."""
    is_sound = True
    for i in range(len(q)):
        place = places.place[i]
        unit = places.unit[place]
        low = _bound(lower, i)
        high = _bound(upper, i)
        if place < LANES * len(law.mu):
            is_sound &= ((low == 0) | (low == -np.inf)) & ((high == np.inf) | ((high == 0) & (place % LANES == 0)))
            low = 0.0
        is_sound &= (abs(q[i]) < np.inf) & (low <= high) & (low < np.inf) & (high > -np.inf)
        law.q[place] = q[i] * unit
        law.lower[place] = low / unit
        law.upper[place] = high / unit
    return is_sound


@kernel
def normalize(law: Law, rest: Vector, s: Vector) -> tuple[float, float, bool]:
    """Divide the law by a power of two near the largest violation at rest, given s there.

    Returns that power, the load after it, and whether rest is a solution. If it is, the largest |s| stands in.
    """
    violation = largest = 0
    for group in range(len(s) // LANES):
        at = LANES * group
        if group < len(law.mu):
            miss = triple(clipped(law, at, -s[at]), 0.0, 0.0)
        else:
            miss = defect(law, group, part(rest, group), part(s, group))
        for j in range(law.d):
            violation = max(violation, rank(lane(miss, j)))
            largest = max(largest, rank(s[at + j]))
    cap = of_rank(violation or largest)
    size = of_rank(rank(cap) & EXPONENT_BITS) or 1.0
    square = 0.0
    for i in range(len(s)):
        square += (lesser(abs(s[i]), cap) / size) ** 2
        law.q[i] /= size
        law.lower[i] /= size
        law.upper[i] /= size
    return size, np.sqrt(square), violation == 0


@inlined
def relative(length: float, load: float) -> float:
    return length / load if 0 < load < np.inf else np.inf if length else 0.0


@kernel
def find_noise(places: Places, atol: float, rounding: float, noise: Vector) -> None:
    """Overwrite each row's: atol in its units, and its share of a length that rounding of the data explains."""
    for i in range(len(noise)):
        noise[i] = atol * places.unit[i] + rounding / np.sqrt(len(places.place))


@kernel
def forces_in(places: Places, size: float, x: Vector, scaled: Vector) -> None:
    for i in range(len(x)):
        scaled[places.place[i]] = x[i] / places.unit[places.place[i]] / size


@kernel
def slack_in(places: Places, size: float, s: Vector, scaled: Vector) -> None:
    for i in range(len(s)):
        scaled[places.place[i]] = s[i] * places.unit[places.place[i]] / size


@kernel
def forces_out(law: Law, places: Places, size: float, lower: Vector, upper: Vector, scaled: Vector, x: Vector) -> None:
    """Put the scaled forces within their limits, and overwrite x with them. One on a bound is exactly on the user's."""
    project(law, scaled)
    for i in range(len(x)):
        place = places.place[i]
        x[i] = scaled[place] * size * places.unit[place] + 0.0
        if place >= LANES * len(law.mu):
            low = _bound(lower, i)
            high = _bound(upper, i)
            x[i] = low if scaled[place] == law.lower[place] else high if scaled[place] == law.upper[place] else x[i]
            x[i] = min(max(x[i], low), high)
