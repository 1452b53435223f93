"""An infeasible predictor-corrector method after Mehrotra, with Gondzio's extra correctors.

Mehrotra, "On the implementation of a primal-dual interior point method" (1992); Gondzio, "Multiple centrality
corrections in a primal-dual method for linear programming" (1996).
"""

import math
from dataclasses import dataclass

import numpy as np

from sparselcp.lcp.certificates.witness import examine
from sparselcp.lcp.kernels.pairs import correct_outliers, products_at, second_order_target
from sparselcp.lcp.methods.interior.finish import NEAR_THE_END, RIPE, Finisher
from sparselcp.lcp.methods.interior.point import Direction, InteriorPoint
from sparselcp.lcp.methods.interior.starts import Waypoint, cold_start, warm_start
from sparselcp.lcp.methods.null_vector import try_left_null_vector
from sparselcp.lcp.methods.proximal_term import ProximalTerm
from sparselcp.lcp.state import Run
from sparselcp.run.stage import Steps
from sparselcp.run.state import Finding

MAX_ITERATIONS = 300  # twice what the hardest public problems take
IDLE_ITERATIONS = 25  # iterations that may pass without progress
FREE_WEIGHT = 1e-16  # keeps the Newton system of a monotone M regular where a variable has no bound
# Gondzio's correctors, and the power in Mehrotra's rule for sigma. Cholesky's solves need no refinement, so are cheap.
BOLD = (4, 5)
CAUTIOUS = (2, 3)
# Of a direction. The next iteration removes its error, and the polish has its own.
LOOSE = 1e-3  # while the steps are long
TIGHT = 1e-7
FEASIBLE = 1e-10  # of the first infeasibility. From there on, a larger start has nothing to offer.
BLOCKED = 0.02  # a sigma above which the predictor was stopped short
LONG_STEP = 0.9  # it needs no further corrector
SHORT_STEP = 0.25  # it may need a larger start
SUSPECT_STEP = 0.5  # its direction may show that M is not monotone, or that there is no solution
NEIGHBOURHOOD = 1e-3  # of the mean product
WAYPOINT = 1e-4  # of the first gap and infeasibility
ENLARGEMENTS = 3  # each gains several decades


@dataclass(frozen=True)
class Compromised(Finding):
    """The run began from a guess, or accepted rough or unpivoted solves, which may be why it failed."""


@dataclass(frozen=True)
class LastCondition(Finding):
    """The condition number of the Newton system at which the method gave up."""

    value: float


def mehrotra(run: Run) -> Steps:
    """From near the best guess, if that is any good."""
    if run.try_rest():
        return "0 is a solution"
    newton = run.scaled.newton
    newton.is_lenient = True
    newton.begin_path()
    try:
        warm = warm_start(run)
        point = warm or cold_start(run)
        point.accuracy = LOOSE
        outcome = yield from _follow(run, point, is_cold=not warm)
    finally:
        newton.is_lenient = False
    if warm or newton.rough_solves or newton.lacks_pivots:
        yield Compromised()
    return outcome


def mehrotra_afresh(run: Run) -> Steps:
    """With none of those savings."""
    run.scaled.newton.ask_for_pivots()
    point = cold_start(run)
    point.accuracy = TIGHT
    return (yield from _follow(run, point, is_cold=True))


def _follow(run: Run, point: InteriorPoint, *, is_cold: bool) -> Steps:
    """Follow the infeasible central path. A witness is kept for later, since such runs often converge."""
    unit = point.problem.x_unit
    directions = Directions(point)
    finisher = Finisher(run, point)
    merit = Merit(point)
    enlargements = 0
    for _ in range(MAX_ITERATIONS):
        point.factorize(FREE_WEIGHT)
        d, theta = directions.next()
        if theta < SUSPECT_STEP or run.options.kappa_max is not None:
            run.test_direction(d.dx * unit, final=False)
        if point.newton.error > TIGHT and point.accuracy == LOOSE:
            yield Compromised()
            if theta < SUSPECT_STEP:
                point.accuracy = TIGHT
        is_cramped = theta < SHORT_STEP and merit.infeasibility > FEASIBLE
        if is_cramped and enlargements < ENLARGEMENTS and _enlarge(point, d):
            finisher = Finisher(run, point)
            merit = Merit(point)
            enlargements = enlargements + 1
            theta = 0.0
        else:
            point.move(d, theta)
            merit.note(theta, run.measured.residual)
        if is_cold and merit.best < WAYPOINT and run.is_whole:
            run.workspace.keep(Waypoint).note(point)
            is_cold = False
        yield finisher.step(theta)
        # Near the end a predictor that is still blocked shows that rows are redundant.
        is_crawling = merit.is_near_the_end and directions.sigma > BLOCKED and run.measured.residual < RIPE
        # A dense M is more often ill-conditioned than singular, and a proximal term would then decide x.
        if (
            is_crawling
            and point.newton.is_definite
            and not (point.proximal_term or run.solved or point.problem.M.is_dense)
        ):
            point.proximal_term = ProximalTerm(run, point.problem, point.x)
        if (theta < SUSPECT_STEP and merit.infeasibility > FEASIBLE) or merit.idle:
            run.try_ray(d.dx * unit)
            run.try_ray(point.x * unit)
        if merit.verdict:
            break
    if not run.solved:
        yield LastCondition(point.newton.condition())
    run.test_null_vector(d.dx * unit, final=False)
    if run.witness is None:
        run.test_null_vector(point.newton.null_vector(d.dx) * unit, final=False)
    finisher.last_try()
    if not run.solved:
        try_left_null_vector(run, run.problem.clipped(point.snapped() * unit))
    return merit.verdict or f"{MAX_ITERATIONS} iterations were not enough"


class Directions:
    """Several solves with one factorisation, on work arrays that are used again and again."""

    def __init__(self, point: InteriorPoint) -> None:
        self._point = point
        self._a = np.empty(point.m)
        self.sigma = 0.0
        self._d = Direction(point.m)
        self._spare = Direction(point.m)

    def next(self) -> tuple[Direction, float]:
        """A direction and its step length."""
        point = self._point
        a = self._a
        d = self._d
        mu = self._point.mu
        # Predictor: how far could mu fall?
        point.solve(np.negative(np.multiply(point.g, point.z, out=a), out=a), d)
        theta = min(1.0, d.boundary)
        if not mu > 0:  # there are only equations
            return d, theta
        correctors, power = BOLD if point.newton.is_definite else CAUTIOUS
        self.sigma = sigma = min(1.0, max(products_at(*point.along(d), theta)[1] / mu, 0.0)) ** power
        # Corrector: aim at sigma · mu, and cancel the predictor's second-order error. After a very short
        # predictor that term is far too large, so it is damped.
        second_order_target(*point.along(d), sigma * mu, 1.0 if theta > 0.1 else theta, a)
        point.solve(a, d)
        # Gondzio: ask for a longer step, and correct only the products that it would spoil.
        for _ in range(correctors):
            theta = d.boundary
            if theta > LONG_STEP:
                break
            correct_outliers(*point.along(d), min(1.0, 1.5 * theta + 0.2), 0.1 * sigma * mu, 10 * sigma * mu, a)
            if point.solve(a, self._spare).boundary < 1.01 * theta:
                break
            d = self._spare
            self._spare = self._d
            self._d = d
        return d, self._step_length(d, sigma)

    def _step_length(self, d: Direction, sigma: float) -> float:
        """Nearly to the boundary, but no product may fall far below the mean."""
        along = self._point.along(d)
        theta = min(1.0, max(0.99, 1 - max(sigma, 1e-4)) * d.boundary)
        least, mean, _ = products_at(*along, 0.0)
        floor = min(NEIGHBOURHOOD, 0.5 * least / mean)
        for _ in range(20):
            least, mean, _ = products_at(*along, theta)
            if least >= floor * mean:
                break
            theta *= 0.9
        return theta


class Merit:
    """Tells when a run has stopped reducing the larger of mu and the infeasibility."""

    def __init__(self, point: InteriorPoint) -> None:
        self._point = point
        self._first_mu = point.mu
        self.infeasibility = 1.0
        self.best = math.inf
        self.idle = 0
        self.verdict = ""

    @property
    def is_near_the_end(self) -> bool:
        return self.best < NEAR_THE_END

    def note(self, theta: float, residual: float) -> None:
        self.infeasibility *= 1 - theta
        merit = max(self._point.mu / self._first_mu, self.infeasibility) if self._point.m else residual
        self.best, self.idle = (merit, 0) if merit < 0.7 * self.best else (self.best, self.idle + 1)
        if not theta > 1e-10:
            self.verdict = "the steps became too short"
        elif not merit > 1e-40:
            self.verdict = "the gap closed, but rounding errors keep x from the tolerance"
        elif self.idle == IDLE_ITERATIONS:
            self.verdict = f"{IDLE_ITERATIONS} iterations made no progress"


def _enlarge(point: InteriorPoint, d: Direction) -> bool:
    """Start afresh farther out, if the direction dwarfs the point: the method is slow to grow towards a solution."""
    reach = abs(d.dx).max()
    if not point.m or not 10 * point.g.max() < reach:
        return False
    if examine(point.problem.M, d.dx).kappa > 1:  # the path is folding, which no larger start cures
        return False
    point.g += reach
    point.z += point.z.mean()
    return True
