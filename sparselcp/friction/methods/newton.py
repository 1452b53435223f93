"""Semismooth Newton steps on the natural map, with a proximal term.

Redundant contacts make W singular. So the steps solve for W + σI about a centre, which moves on once they have gained.
They are taken whole, since a line search stalls on the map's kinks. If a few gain nothing, they begin again from the
centre with a larger σ. Acary, Brémond and Huber, "On solving contact problems with Coulomb friction" (2018).
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.friction.kernels.law import LEAST_SIGMA, first_sigma, linearize
from sparselcp.friction.state import Run
from sparselcp.linalg.newton.system import NewtonFailure
from sparselcp.run.stage import Steps
from sparselcp.run.state import Step

PATIENCE = 5  # steps that may fail to halve the residual, when an interior point run is still to come
STEPS_PER_CENTRE = 6
QUICK = 3  # steps. If so few move the centre, σ falls.
FALL = 6.0
RISE = 8.0


def newton(run: Run) -> Steps:
    yield from newton_steps(run, run.point, PATIENCE)
    return "the steps did not converge"


def newton_steps(run: Run, start: Vector, patience: int, gain: float = 1.0) -> Iterator[Step]:
    """The centre moves once the residual about it has fallen by the factor `gain`."""
    system = run.W.system
    rhs = np.empty(len(start))

    def linearize_at(x: Vector, s: Vector) -> float:
        return linearize(run.law, x, s, system.A, system.B, rhs)

    x = centre = start
    at_centre = best = linearize_at(x, run.slack(x))
    sigma = first_sigma(at_centre, run.load)
    steps = idle = 0
    with suppress(NewtonFailure):
        while idle < patience:
            system.factorize(sigma)
            x = x + system.solve(rhs)
            yield run.offer_point(x)
            steps += 1
            idle += 1
            s = run.slack(x)
            if linearize_at(x, s + sigma * (x - centre)) < at_centre / gain:
                centre = x
                at_centre = linearize_at(x, s)
                sigma = max(sigma / FALL, LEAST_SIGMA) if steps <= QUICK else sigma
                steps = 0
            elif steps == STEPS_PER_CENTRE:
                x = centre
                linearize_at(x, run.slack(x))
                sigma *= RISE
                steps = 0
            if at_centre < best / 2:
                best = at_centre
                idle = 0
