"""Where an x from anywhere fails Coulomb's law."""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.friction.kernels.law import linearize
from sparselcp.friction.state import Run
from sparselcp.jit.lanes import LANES

CONE_ROUNDING = 1e-14  # of a tangential force: no float may lie exactly on a round cone


class Fault(NamedTuple):
    row: int
    size: float  # in the user's units of x, or of s


def outside_its_limits(run: Run, x: Vector) -> Fault | None:
    """The entry that is farthest outside its cone or its bounds."""
    if not np.isfinite(x).all():
        return Fault(int(np.isfinite(x).argmin()), np.inf)
    is_contact = run.W.places.place < LANES * len(run.law.mu)
    distances = abs(x - np.where(is_contact, run.forces(run.scaled(x)), run.problem.clipped(x)))
    distances[is_contact & (distances <= CONE_ROUNDING * abs(x))] = 0
    return Fault(int(distances.argmax()), float(distances.max())) if distances.any() else None


def largest_miss(run: Run, x: Vector, s: Vector) -> Fault:
    """The row with the largest share of the residual."""
    place, _, unit = run.W.places
    A, B = np.empty((2, run.W.d * run.W.length))
    misses = np.empty(run.W.length)
    linearize(run.law, run.scaled(x), run.scaled_slack(s), A, B, misses)
    row = int(abs(misses[place]).argmax())
    return Fault(row, float(abs(misses[place[row]]) * run.size / unit[place[row]]))
