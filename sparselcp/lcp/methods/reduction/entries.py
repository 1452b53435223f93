"""For the stages that need entries: a factored M formed if it is small, and else the equivalent system in (v, x)."""

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.methods.conditioning import condition_by_factors, condition_of_its_part
from sparselcp.lcp.methods.reduction.equivalent import DOES_NOT_HOLD, Equivalent, solve_equivalent
from sparselcp.lcp.state import Run
from sparselcp.run.stage import ALL_KINDS, Steps

ESTIMATES = condition_of_its_part, condition_by_factors


def is_factored(run: Run) -> bool:
    return run.problem.M.factored is not None


def by_entries(run: Run) -> Steps:
    """The system also serves where the rounding errors of forming M have spoilt the answer."""
    M = run.problem.M
    if M.formed:
        workspace = run.workspace.child("formed", M.formed)
        formed = Equivalent(run.problem._replace(M=M.formed), workspace, run.start, np.copy, np.copy)
        outcome = yield from solve_equivalent(run, formed, ALL_KINDS, ESTIMATES)
        if run.solved or outcome != DOES_NOT_HOLD:
            return outcome

    def tail(y: Vector) -> Vector:
        return y[len(y) - M.n :].copy()

    start = None if run.start is None else M.with_velocity(run.start)
    system = Equivalent(run.problem.in_velocities(), run.workspace.child("system", M.system), start, tail, tail)
    return (yield from solve_equivalent(run, system, ALL_KINDS, ESTIMATES))
