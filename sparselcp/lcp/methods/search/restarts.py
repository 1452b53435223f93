"""Descent on the Fischer–Burmeister residual, restarted around whatever stays violated.

If M is not P0, a central path can end in a fold, far from any solution. A descent ends in a local minimum that
is usually wrong in only a few places, so a restart keeps the rest.

Fischer, "A special Newton-type optimization method" (1992); Marquardt, "An algorithm for least-squares estimation of
nonlinear parameters" (1963).
"""

from collections.abc import Generator

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.lcp.methods.pivoting.active_set import polish_vertex
from sparselcp.lcp.methods.pivoting.standard_form import standard_form
from sparselcp.lcp.methods.search.kernels.descent import damped_step
from sparselcp.lcp.state import Run
from sparselcp.linalg.kernels.layout import rows_of
from sparselcp.run.stage import Progress, Steps

RESTARTS_PER_ROW = 2
MOST_RESTARTS = 300  # later ones seldom find what these have missed
DESCENT_STEPS = 150  # a descent that needs more is creeping along a valley
INNER_STEPS = 300
NEAR = 1e-6  # a residual from which the polish may finish
WORST = 0.3  # of the largest violation: where a restart draws new values
UPHILL = 1.1  # a restart is kept if its residual is at most this many times the last


class Descent:
    """Levenberg–Marquardt steps for a plain LCP."""

    def __init__(self, M: sp.csr_array, q: Vector) -> None:
        self._M = M
        self._q = q
        self._step = np.empty(len(q))
        self._work = np.empty((4, len(q)))
        self.work = 0.0

    def minimize(self, y: Vector) -> Generator[Progress, None, tuple[Vector, Vector]]:
        """A local minimum near y, and its residuals."""
        f, *slopes = self._linearize(y)
        damping = 1.0
        sizes: list[float] = []
        while len(sizes) < DESCENT_STEPS and abs(f).max() > NEAR / 100:
            yield Progress(self.work)
            made = damped_step(rows_of(self._M), slopes[0], slopes[1], f, damping, INNER_STEPS, self._step, self._work)
            self.work += made * (2 * self._M.nnz + 8 * len(y)) + 30_000
            trial, *trial_slopes = self._linearize(y + self._step)
            if trial @ trial < f @ f:
                y = y + self._step
                f = trial
                slopes = trial_slopes
                damping = max(damping / 4, 1e-12)
            else:
                damping *= 4
            sizes.append(float(f @ f))
            if len(sizes) > 15 and sizes[-1] > 0.95 * sizes[-10]:
                break
        return y, f

    def _linearize(self, y: Vector) -> tuple[Vector, Vector, Vector]:
        """√(y² + s²) − y − s, which is zero exactly at a complementary pair, and its slopes in y and in s."""
        s = self._M @ y + self._q
        radius = np.hypot(y, s) + np.finfo(float).tiny
        return radius - y - s, y / radius - 1, s / radius - 1


def restarts(run: Run) -> Steps:
    problem = run.scaled
    rng = np.random.default_rng(0)
    form = standard_form(problem.problem)
    M = sp.csr_array(form.M)
    n = len(form.q)
    descent = Descent(M, form.q)
    links = abs(form.M.T)
    y = np.zeros(n)
    f = np.full(n, np.inf)
    start = np.full(n, 0.2)
    typical = 0.2
    for _ in range(min(RESTARTS_PER_ROW * n, MOST_RESTARTS)):
        trial, left = yield from descent.minimize(start)
        if np.linalg.norm(left) <= UPHILL * np.linalg.norm(f):
            y = trial
            f = left
        if abs(left).max() <= NEAR:
            trial = np.where(trial > M @ trial + form.q, trial, 0.0)
            yield from polish_vertex(run, form.raised(trial))
            f = np.full(n, np.inf)
        else:
            yield run.offer(form.raised(trial) * problem.x_unit)
        wrong = abs(f) >= WORST * abs(f).max()
        typical = float(np.median(abs(y))) + float(np.quantile(abs(y), 0.75)) or typical
        start = np.where(wrong | (links @ wrong.astype(float) > 0), rng.exponential(typical, n), y)
    return "every descent ended in a local minimum"
