"""The end of an interior point run. The paper stops at a small gap; users need x exactly on its bounds."""

import numpy as np

from sparselcp.methods.active_set import active_set_steps
from sparselcp.methods.interior import InteriorPoint
from sparselcp.methods.run import Run, Step

NEAR_THE_END = 1e-4  # mu has fallen this far
SETTLED = 2e-4  # and at most this share of the guesses has changed while it fell tenfold
POLISH_STEPS = 5


class Finisher:
    """Watches the iterates, guesses the active set, and polishes once the guess has settled."""

    def __init__(self, run: Run, point: InteriorPoint) -> None:
        self._run, self._point = run, point
        self._near = self._retry = NEAR_THE_END * point.mu
        self._reference_mu, self._reference = point.mu, point.g / point.z
        self._active = np.zeros(point.m, bool)

    def step(self, theta: float) -> Step:
        """Check the point after a step of theta."""
        run, point = self._run, self._point
        mu, unit = point.mu, point.problem.x_unit
        residual = run.offer((point.snapped() if mu <= self._near else point.x) * unit).residual
        if mu <= self._reference_mu / 10 and not run.solved:
            changes = self._guess()
            if mu <= self._retry and residual < 0.3 and (changes <= SETTLED * point.m or mu <= 1e-6 * self._retry):
                self._retry = mu / 100
                residual = self._polish(residual)
        gap = point.g @ (point.z * (unit * point.problem.s_unit)[point.variable])
        return Step(point.x * unit, residual, float(gap), theta)

    def last_try(self) -> None:
        """Polish a point from which the method can go no further."""
        if self._point.mu < self._reference_mu:
            self._guess()
        if self._point.mu <= self._near:
            self._polish(np.inf)

    def _guess(self) -> int:
        """A bound is active if its gap falls faster than its multiplier, which holds in any units."""
        ratio = self._point.g / self._point.z
        active = ratio < self._reference
        changes = np.count_nonzero(active != self._active)
        self._active, self._reference, self._reference_mu = active, ratio, self._point.mu
        return int(changes)

    def _polish(self, residual: float) -> float:
        run, point = self._run, self._point
        previous, best = np.inf, residual
        steps = active_set_steps(run, point.problem, point.x, *point.sides(self._active))
        for count, (step, objections) in enumerate(steps, start=1):
            best = min(best, step.residual)
            if run.solved or step.residual > 10 * residual or not 0 < objections < previous or count == POLISH_STEPS or run.seconds_left <= 0:
                break
            previous = objections
        return best
