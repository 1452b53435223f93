"""Tikhonov regularisation: solutions for M + εI as ε falls, so that x grows as the violation εx shrinks.

Its first point that passes the test is about the smallest that does. A point that misses only by the data's rounding
errors shows that a much larger solution, or the lack of one, rests on those errors.

Tikhonov, "Solution of incorrectly formulated problems and the regularization method" (1963). Authors of physics
engines know it as constraint force mixing.
"""

import math
from dataclasses import dataclass

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.data.result import Status
from sparselcp.lcp.kernels import noise
from sparselcp.lcp.methods.false_alarms import FalseAlarms
from sparselcp.lcp.methods.refinement import Evidence
from sparselcp.lcp.state import Run
from sparselcp.run.problem import LCP
from sparselcp.run.stage import FOR_TRIALS, Part, Steps
from sparselcp.run.state import Finding
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import ROUNDING, SMALL_IF_DENSE

SINGLE = 3e-3  # of the largest |q|: the most that rounding errors in forming M and q may add up to in float32
DOUBLE = 1e-10  # and in float64
PRINTED = 1e-6  # and those of printing them. It takes a huge x, and not a mere conflict, to suspect these.
EPSILONS = 10  # to try: they span more decades than floating point has
STIFFENING = 30.0  # from one to the next
SHRINKAGE = 3.0  # what a second solution must gain, to take the first one's place
OVERSIZED = 30.0  # and what makes the first worth a warning


@dataclass(frozen=True)
class Noise(Finding):
    """A point of a modest size misses by no more than the data's rounding errors may be."""

    level: float
    size: float


@dataclass(frozen=True)
class Regularized(Finding):
    """The solution is the smallest that regularisation gives."""


def may_rest_on_noise(run: Run) -> bool:
    """Whether the end that a run has come to deserves a second look."""
    if run.problem.M.is_operator or run.found(Regularized):
        return False
    if run.solved:
        return run.workspace.keep(FalseAlarms).suspects(_suspicion(run))
    if _noise(run) > 0:
        return False
    if run.claim and run.claim.status is Status.INFEASIBLE:
        return _conflict(run) <= _noise_level(run)
    if not (noise.is_rounded(run.problem.q) or noise.is_rounded(run.problem.M.values)):
        return False
    return run.options.kappa_max is None and (
        run.problem.n <= SMALL_IF_DENSE or noise.is_single_precision(run.problem.q)
    )


def regularization(run: Run) -> Steps:
    """With atol, or if x is too large, look for a modest solution. Without, also note what atol would give one."""
    problem = run.problem
    tol = run.options.tol
    rest = run.problem.clipped(0.0)
    # A large x in float32 may rest on more noise than that type's own, so it is searched as if there were none.
    atol = run.test.against.atol if run.solved else _noise(run)
    found, accounted = noise.sizes(*_gauged(run))
    largest = found / SHRINKAGE if run.solved else math.inf
    if run.solved:
        run.workspace.keep(FalseAlarms).clear(_suspicion(run))
    else:
        accounted = 0.0
    accounted = max(accounted, np.float64(run.test.load) / run.test.scaling.largest_entry)
    x: Vector | None = None
    noted = None
    is_single = _looks_single(run)
    # In double precision x gets no second chance to grow, so the first point must already be within the noise.
    first_miss = atol or _noise_level(run) / (1.0 if is_single else STIFFENING)
    epsilon = np.full(problem.n, max(first_miss, tol * run.test.load / 10) / 2) / accounted
    if run.test.is_noisy and run.test.allowances.min() > 0:  # a row takes up as much of a conflict as it may miss by
        epsilon *= run.test.allowances / run.test.allowances.max()
    for _ in range(EPSILONS if 0 < epsilon.max() < math.inf else 0):
        part = _regularized(run, epsilon, x)
        previous = x
        try:
            halt = yield Part(part, FOR_TRIALS)
        finally:
            part.workspace.close()
        x = part.best
        size = abs(part.best - rest).max()
        if halt or not part.solved or size > largest:
            return halt or "it gave no smaller x"
        wrong = run.test.failures(x, problem.M.multiply(x, problem.q), tol)
        if not wrong.any() and (_is_as_right(run, x) if run.solved else atol > 0):
            run.workspace.keep(FalseAlarms).clear(0.0)
            yield Regularized()
            yield run.offer(x, preferred=True)
            return "the regularised solution was not accepted"
        if atol > 0:
            if previous is not None and not run.solved:
                run.try_ray(x - previous, insist=True)
            # Each row is stiffened as much as it needs, which also spreads a conflict evenly over its rows.
            epsilon *= np.clip(np.nan_to_num(run.test.allowances / (2 * epsilon * abs(x - rest)), nan=1.0), 1e-4, 1.0)
            continue
        miss = max(wrong.max(), _conflict(run), ROUNDING * run.test.load)
        if noted and miss > noted.level / 2:
            break
        if miss <= _noise_level(run) and not (run.solved and found < OVERSIZED * size):
            run.workspace.keep(FalseAlarms).clear(0.0)
            noted = Noise(miss, size)
            yield noted
        if noted or not is_single:
            largest = min(largest, SHRINKAGE * size)
        # Noise in double precision is near the tolerance, so the next point may as well be one that could pass.
        leap = 0.0 if is_single else 3 * run.test.measure(x, tol).residual / tol
        epsilon /= np.clip(leap, STIFFENING, STIFFENING**2)
    return "no regularised solution passed"


def _is_as_right(run: Run, x: Vector) -> bool:
    """Where the solution is unique, a smaller x is another problem's, however small its residual."""
    return not run.is_whole or Evidence(run, x, run.test.measure(x, run.options.tol)).is_enough


def _regularized(run: Run, epsilon: Vector, start: Vector | None) -> Run:
    """The problem with a proximal term about the point of the box nearest 0."""
    whole = run.problem
    workspace = Workspace(whole.M.plus_diagonal(epsilon), run.workspace.backend, run.workspace.ledger)
    problem = LCP(workspace.M, whole.q - epsilon * whole.clipped(0.0), whole.lower, whole.upper)
    return run.part(problem, start, workspace, tol=run.options.tol / 2, atol=0.0)


def _noise(run: Run) -> float:
    """How much of s may be given up for a smaller x. A conflict that is proved lies beyond float32's own."""
    if run.claim and run.claim.status is Status.INFEASIBLE:
        return run.test.against.atol
    return noise.noise_at(run.measured.condition if run.solved else math.nan, run.test.against)


def _gauged(run: Run) -> tuple[Vector, Vector, Vector, Vector, Vector, Vector, float, float]:
    p = run.problem
    test = run.test
    return run.best, run.measured.s, p.q, p.lower, p.upper, test.scaling.gauges, test.load, _noise(run)


def _suspicion(run: Run) -> float:
    return noise.suspicion(*_gauged(run), run.measured.growth)


def _looks_single(run: Run) -> bool:
    """This decides only whether to suggest an atol, so it goes by q's values too."""
    return run.options.is_single or noise.is_single_precision(run.problem.q)


def _noise_level(run: Run) -> float:
    q = run.problem.q
    double = PRINTED if run.solved else DOUBLE
    return (SINGLE if _looks_single(run) else double) * max(run.test.load, abs(q).max())


def _conflict(run: Run) -> float:
    """The change of q that would undo the proof of infeasibility, if there is one."""
    is_infeasible = run.claim is not None and run.claim.status is Status.INFEASIBLE
    return 1 / abs(run.claim.certificate.vector).sum() if run.claim and is_infeasible else 0.0
