"""Mehrotra's method on the cones, with Gondzio's correctors and a Newton finish.

Friction is not monotone, so the central path folds wherever a cluster of contacts has two states. Newton's direction
then swings to and fro, and its steps are short. Without De Saxcé's term the system is monotone and has no fold. So a
share δ of that term is left to the next step, as in a fixed-point iteration. δ rises after a short step, and falls
after a long one.
"""

import math

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.friction.kernels.cones import aim, correct_outliers
from sparselcp.friction.methods.newton import newton_steps
from sparselcp.friction.methods.point import Direction, InteriorPoint
from sparselcp.friction.state import Run
from sparselcp.jit.lanes import LANES
from sparselcp.run.stage import Steps

MOST_ITERATIONS = 200
IDLE_ITERATIONS = 80  # that may pass without progress. A path often gets past a fold after dozens.
LATE = 1e-6  # below this residual it is rounding that stops the path,
LATE_IDLE_ITERATIONS = 10  # so fewer may pass
DEPTH = 50.0  # loads: how far inside its cones the start lies. From there the first steps are long.
FRACTION = 0.9  # of the step to the boundary
SHORT_STEP = 0.4
LONG_STEP = 0.5
RISE = 0.15  # of what δ lacks of 1
FALL = 0.6
CORRECTORS = 3
NEAR_THE_END = 1e-4  # a residual from which Newton's steps are tried, at each further decade
NEAR_TOL = 30.0  # or from so many times a loose tol, since the barrier inflates an interior point's residual
FINISH_PATIENCE = 8


def mehrotra(run: Run) -> Steps:
    return (yield from follow(run, run.point, DEPTH))


def follow(run: Run, start: Vector, depth: float) -> Steps:
    point = InteriorPoint(run, start, depth)
    directions = Directions(point)
    delta = 0.0
    finish_below = max(NEAR_THE_END, NEAR_TOL * run.tol)
    best = math.inf
    idle = 0
    for _ in range(MOST_ITERATIONS):
        point.factorize(1 - delta)
        d = directions.next()
        theta = min(1.0, FRACTION * d.boundary)
        point.move(d, theta)
        if theta < SHORT_STEP:
            delta += RISE * (1 - delta)
        elif theta > LONG_STEP:
            delta *= FALL
        step = run.offer_point(point.x, theta)
        yield step
        if step.residual < finish_below:
            finish_below = step.residual / 10
            yield from newton_steps(run, point.x, FINISH_PATIENCE)
        idle += 1
        if step.residual < 0.7 * best:
            best = step.residual
            idle = 0
        if idle == (LATE_IDLE_ITERATIONS if best < LATE else IDLE_ITERATIONS):
            return f"{idle} iterations made no progress"
    return f"{MOST_ITERATIONS} iterations were not enough"


class Directions:
    """Several solves with one factorisation."""

    def __init__(self, point: InteriorPoint) -> None:
        self._point = point
        self._a = np.empty(LANES * point.m)
        self._d = Direction(point.m)
        self._spare = Direction(point.m)

    def next(self) -> Direction:
        point = self._point
        a = self._a
        d = self._d
        mu = point.mu
        aim(point.pairs, d.dg, d.dz, 0.0, 0.0, a)
        point.solve(a, d)
        if not mu > 0:  # there are only equations
            return d
        theta = min(1.0, d.boundary)
        sigma = min(1.0, max(point.mu_after(d, theta) / mu, 0.0)) ** 2
        # What δ has left undone must fall first, or the gap would close before the equations hold.
        target = max(sigma * mu, min(point.excess_work, mu))
        aim(point.pairs, d.dg, d.dz, target, 1.0 if theta > 0.1 else theta, a)
        point.solve(a, d)
        for _ in range(CORRECTORS):
            if d.boundary > FRACTION:
                break
            correct_outliers(point.pairs, d.dg, d.dz, min(1.0, 1.5 * d.boundary + 0.2), 0.1 * target, 10 * target, a)
            point.solve(a, self._spare)
            if self._spare.boundary < 1.01 * d.boundary:
                break
            d = self._spare
            self._spare = self._d
            self._d = d
        return d
