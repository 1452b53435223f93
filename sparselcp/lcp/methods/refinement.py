"""The last word on a solution: evidence for x, and iterative refinement in twice the precision where that falls short.

The correction δ solves an LCP of its own: the same M, the precise s in place of q, and the box moved by x. Gleixner,
Steffy and Wolter refine linear programs in this way: "Iterative refinement for linear programming" (2016).
If x only diverges, there is no small δ, and what cannot be corrected leads to a proof of infeasibility.
"""

import math
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.data.result import Status
from sparselcp.lcp.certificates.accuracy import Misfit, precise_misfit
from sparselcp.lcp.certificates.solution import Measurement
from sparselcp.lcp.methods.conditioning import Estimate, first_estimate
from sparselcp.lcp.methods.null_vector import try_left_null_vector
from sparselcp.lcp.state import Run
from sparselcp.linalg.kernels.accuracy import is_accurate, is_within_bound, needs_evidence
from sparselcp.run.limits import Limits
from sparselcp.run.stage import FOR_TRIALS, Part
from sparselcp.run.state import Role
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import ESTIMATED_ERROR

CORRECTION_ROUNDS = 6  # each must halve the correction, so more would mean a condition number near 1e16
CORRECTION_ITERATIONS = 60  # of all stages, for one: enough for an interior point run
TOL_SHARE = 0.25  # a correction's tol is what this share of the run's own comes to
TIGHTEST_TOL = 1e-12
LOOSEST_TOL = 3e-2


class Evidence:
    """For one point that passes the test of its residual, or misses by no more than rounding explains."""

    def __init__(self, run: Run, x: Vector, measured: Measurement, estimates: Sequence[Estimate] = ()) -> None:
        self._run = run
        self._x = x
        self._misfit: Misfit | None = None
        self.condition = math.nan
        if run.is_whole and needs_evidence(run.test.against):
            self._misfit = Misfit(run.test, x, measured)
            self.condition = _condition(run, self._misfit, estimates)

    @property
    def is_enough(self) -> bool:
        return self._misfit is None or is_accurate(self._misfit.value, self.condition, self._run.test.against)

    def excess(self, correction: Vector, s: Vector) -> float:
        """The error of x over what is allowed, given the s of x + correction in twice the precision."""
        if self._misfit is None or self.is_enough:
            return 0.0
        test = self._run.test
        left = precise_misfit(test, self._x, correction, s, self._misfit.size)
        units = (1.0, test.scaling.column) if correction.any() else ()
        error = max((abs(correction / unit).max() / abs(self._x / unit).max() for unit in units), default=0.0)
        error += left * self.condition if left else 0.0
        return math.inf if math.isnan(error) else float(error / (ESTIMATED_ERROR * self._run.options.tol))


def _condition(run: Run, misfit: Misfit, estimates: Sequence[Estimate] = ()) -> float:
    """The cheapest estimate that serves."""
    if misfit.value == 0:
        return math.nan
    bound = run.workspace.remember(_bound_for_every_block)
    if is_within_bound(misfit.value, bound, run.test.against):
        return bound
    return first_estimate(run, misfit, estimates)


def _bound_for_every_block(workspace: Workspace) -> float:
    return workspace.M.condition_bound(workspace.scaled.scaling.gauges)


def confirm_as_it_stands(run: Run, estimates: Sequence[Estimate] = ()) -> None:
    """Confirm the best point if it needs no correction."""
    if not run.needs_correction:
        evidence = Evidence(run, run.best, run.measured, estimates)
        if evidence.is_enough or evidence.excess(np.zeros(run.problem.n), run.test.errors(run.best)[0]) <= 1:
            run.confirm(run.best, run.measured, evidence.condition)


def refine(
    run: Run, estimates: Sequence[Estimate] = (), start: Vector | None = None
) -> Generator[Part, Any, tuple[Vector, Vector] | None]:
    """Confirm `start` or the best point, or one near it. Returns that x and its correction. May raise `Proved`.

    A corrected point is rounded, and so needs a correction of its own. `verify` then finds the same one.
    """
    tol = run.options.tol
    x = run.best if start is None else start
    measured = run.measured if x is run.best else run.test.measure(x, tol)
    previous = math.inf
    found = None
    for _ in range(CORRECTION_ROUNDS):
        evidence = Evidence(run, x, measured, estimates)
        if measured.residual <= tol and not measured.needs_correction and evidence.is_enough:
            run.confirm(x, measured, evidence.condition)
            return x, np.zeros(len(x))
        correction, is_solved = yield from _correction(run, x, evidence)
        s, errors = run.test.errors(x, correction)
        was_confirmed = found is not None
        is_near = measured.residual <= tol and run.test.is_small(correction, x)
        if is_near and errors.max() <= tol and evidence.excess(correction, s) <= 1:
            run.confirm(x, measured._replace(residual=float(errors.max())), evidence.condition)
            found = x, correction
        elif not was_confirmed:
            run.try_ray(correction, insist=True)
        corrected = run.problem.moved(x, correction)
        size = abs(correction / run.test.scaling.column).max()
        if was_confirmed or not (is_solved and size < previous / 2) or np.array_equal(corrected, x):
            break
        x = corrected
        measured = run.test.measure(corrected, tol)
        previous = size
    if found is None:
        try_left_null_vector(run, run.best)
    return found


def _correction(run: Run, x: Vector, evidence: Evidence) -> Generator[Part, Any, tuple[Vector, bool]]:
    """δ, and whether it solves its problem, if only loosely."""
    zero = np.zeros(len(x))
    s, errors = run.test.errors(x)
    excess = max(errors.max() / run.options.tol, evidence.excess(zero, s))
    if not 1 < excess < math.inf:
        return zero, excess <= 1
    tol = float(np.clip(TOL_SHARE / excess, TIGHTEST_TOL, LOOSEST_TOL))
    options = run.options._replace(
        is_single=run.options.is_single and evidence.is_enough,  # an x that is unique is found for the data as stored
        method="auto",
        tol=tol,
        max_iter=CORRECTION_ITERATIONS,
        kappa_max=None,
        verbose=False,
        callback=None,
    )
    limits = Limits(options, within=run.limits)
    role = Role.PART if run.role is Role.CORRECTION else Role.CORRECTION  # a part gets no correction, so this ends
    part = Run(run.problem.seen_from(x, s), zero, run.workspace.sibling(), options, limits, role)
    yield Part(part, FOR_TRIALS)
    if part.claim and part.claim.status is Status.INFEASIBLE:
        run.try_dual(part.claim.certificate.vector, insist=True)
    return part.best, part.solved or bool(run.test.errors(x, part.best)[1].max() < LOOSEST_TOL * errors.max())
