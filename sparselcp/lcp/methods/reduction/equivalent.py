"""Solving an equivalent problem in place of the user's, and checking its answer on the user's own."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.data.result import Status
from sparselcp.run.problem import LCP
from sparselcp.run.stage import ALL_KINDS, Kinds, Part, Steps
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace

ROUNDS = 4  # the later ones solve for a correction, and each must halve the residual
TOL_SHARE, LOOSEST_TOL = 0.1, 1e-2  # a correction's tol is what this share of the run's own comes to, and at most that
DOES_NOT_HOLD = "the answer to the equivalent problem does not pass on this one"


class Equivalent(NamedTuple):
    problem: LCP
    workspace: Workspace
    start: Vector | None
    whole_x: Callable[[Vector], Vector]  # from its x to that of the problem that it stands for
    whole_z: Callable[[Vector], Vector]  # and the same for a proof of infeasibility


def solve_equivalent(
    run: Run, restate: Callable[[Run, LCP, Vector | None], Equivalent], kinds: Kinds = ALL_KINDS
) -> Steps:
    """The two problems have different loads and rounding errors, so a solution of one may need a correction."""
    problem, start, options, origin, last = run.problem, run.start, run.options, None, np.inf
    for _ in range(ROUNDS):
        other = restate(run, problem, start)
        part = Run(other.problem, other.start, other.workspace, options, run.deadline)
        whole_x = partial(_placed, run.problem, origin, other.whole_x)
        halt = yield Part(part, kinds, whole_x, is_equivalent=True)
        step = run.offer(whole_x(part.best))
        run.noise, run.is_slow = part.noise, part.is_slow
        if origin is None or not np.isnan(part.condition):  # a loose correction needs no estimate
            run.condition = part.condition
        run.start_is_unused |= part.start_is_unused and origin is None
        proof = part.claim.certificate if part.claim and part.claim.status is Status.INFEASIBLE else None
        if proof:
            run.try_dual(other.whole_z(proof.vector), insist=True)
        if halt or run.solved or not (part.solved or proof):
            return halt or "the equivalent problem stayed unsolved"
        if proof or not step.residual < last / 2:
            break
        origin, last, start = step.x, step.residual, np.zeros(run.problem.n)
        problem = run.problem.seen_from(origin, run.problem.M.multiply_precisely(origin, run.problem.q))
        options = options._replace(tol=min(TOL_SHARE * run.options.tol / last, LOOSEST_TOL))
    return DOES_NOT_HOLD


def _placed(problem: LCP, origin: Vector | None, whole_x: Callable[[Vector], Vector], y: Vector) -> Vector:
    return whole_x(y) if origin is None else problem.moved(origin, whole_x(y))
