"""The end of an interior point run. The paper stops at a small gap; users need x exactly on its bounds."""

import numpy as np

from sparselcp.lcp.methods.interior.point import InteriorPoint
from sparselcp.lcp.methods.pivoting.active_set import active_set_steps, is_accurate_enough
from sparselcp.lcp.state import Run
from sparselcp.run.state import Step

NEAR_THE_END = 1e-4  # mu has fallen this far
RIPE = 0.05  # and the residual is below this: time to polish
OVERDUE = 1e-9  # on a degenerate problem the residual may stay large, so this further fall of mu will do
UNSETTLED = 8, 2.5e-4  # pairs, and a share of all, whose guess may still have changed when a polish begins
GENTLE_POLISHES = 2  # so many come first
GENTLE = 1e-7  # their further proximal term
POLISH_WEIGHT = 1e-4  # the share of z / g that the polish keeps as a proximal term
FEW_TO_SWAP = 10  # infeasible indices, plus one in a thousand pairs, that a polish may always go on from
POLISH_STEPS = 5  # further iterations are then the cheaper way to a better guess
DUST = 1e-11  # of the largest entry of x
AT_REST = 1e-3  # loads


class Finisher:
    """Watches the iterates, guesses the active set, and polishes when the end is near."""

    def __init__(self, run: Run, point: InteriorPoint) -> None:
        self._run = run
        self._point = point
        self._near = self._retry = NEAR_THE_END * point.mu
        self._reference_mu = point.mu
        self._reference = point.g / point.z
        self._rest = np.clip(0.0, point.problem.lower, point.problem.upper)
        self._active = np.zeros(point.m, bool)
        self._polishes = 0

    def step(self, theta: float) -> Step:
        """Check the point after a step of theta."""
        run = self._run
        point = self._point
        mu = point.mu
        unit = point.problem.x_unit
        residual = run.offer((point.snapped() if mu <= self._near else point.x) * unit).residual
        if mu <= self._near and (run.test.load == 0 or abs(point.x - self._rest).max() < AT_REST):
            residual = min(residual, self._offer_rest())
        if mu <= self._reference_mu / 2 and not self._is_finished:
            is_settled = self._guess() <= UNSETTLED[0] + UNSETTLED[1] * point.m
            is_ripe = (residual < RIPE and is_settled) or (run.solved and not self._polishes)
            if mu <= self._retry and (is_ripe or mu <= OVERDUE * self._retry):
                self._retry = mu / 10
                residual = self._try_polish(residual)
        if run.solved:
            self._offer_without_dust()
        gap = point.g @ (point.z * (unit * point.problem.s_unit)[point.variable])
        return Step(point.x * unit, residual, float(gap), theta, is_last=point.proximal_term is not None)

    def last_try(self) -> None:
        """Polish a point from which the method can go no further."""
        if self._point.mu < self._reference_mu:
            self._guess()
        if self._point.mu <= self._near:
            self._offer_rest()
        if self._point.mu <= self._near and not self._is_finished:
            self._polish(np.inf)

    @property
    def _is_finished(self) -> bool:
        return is_accurate_enough(self._run, self._point.proximal_term)

    def _offer_without_dust(self) -> None:
        """A degenerate entry can pass while just off its bound, by an amount that is large in its own units."""
        problem = self._point.problem
        x = self._run.best / problem.x_unit
        dust = DUST * abs(x).max()
        cleaned = np.where(
            x - problem.lower <= dust, problem.lower, np.where(problem.upper - x <= dust, problem.upper, x)
        )
        if not np.array_equal(cleaned, x):
            self._run.offer(cleaned * problem.x_unit)

    def _offer_rest(self) -> float:
        """The point of the box nearest 0. No other is close to it, relatively, so iterates cannot reach it."""
        return self._run.offer(self._rest * self._point.problem.x_unit, only_if_solved=True).residual

    def _guess(self) -> int:
        """A bound is active if its gap falls faster than its multiplier, in any units. Returns how many changed."""
        ratio = self._point.g / self._point.z
        before = self._active
        self._active = ratio < self._reference
        self._reference = ratio
        self._reference_mu = self._point.mu
        return int(np.count_nonzero(self._active != before))

    def _try_polish(self, residual: float) -> float:
        """A guess often leaves a singular block, which upsets any factorisation but Cholesky's. So begin gently."""
        newton = self._point.newton
        self._polishes = self._polishes + 1
        is_gentle = self._polishes <= GENTLE_POLISHES
        if newton.is_definite or (newton.factors.pivots and not is_gentle):
            return self._polish(residual)
        with newton.tentatively():
            return self._polish(residual, GENTLE * is_gentle)
        return residual

    def _polish(self, residual: float, proximal: float = 0.0) -> float:
        run = self._run
        point = self._point
        previous = np.inf
        best = residual
        weights = POLISH_WEIGHT * np.bincount(point.variable, np.minimum(point.z / point.g, 1.0), len(point.x)).astype(
            float
        )
        steps = active_set_steps(
            run, point.problem, point.x, *point.sides(self._active), weights + proximal, point.proximal_term
        )
        for count, (step, infeasible) in enumerate(steps, start=1):
            best = min(best, step.residual)
            closing_in = 0 < infeasible < previous and (
                step.residual < residual or infeasible <= FEW_TO_SWAP + point.m / 1000
            )
            if self._is_finished or not closing_in or count == POLISH_STEPS:
                break
            previous = infeasible
        return best
