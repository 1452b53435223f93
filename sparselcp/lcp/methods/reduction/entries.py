"""For the stages that need entries: a factored M formed if it is small, and else the equivalent system in (v, x)."""

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.methods.reduction.equivalent import DOES_NOT_HOLD, Equivalent, solve_equivalent
from sparselcp.linalg.matrices.factored import FactoredMatrix
from sparselcp.run.problem import LCP
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run


def is_factored(run: Run) -> bool:
    return isinstance(run.problem.M, FactoredMatrix)


def by_entries(run: Run) -> Steps:
    """The system also serves where the rounding errors of forming M have spoilt the answer."""
    if _factored(run.problem).formed and (outcome := (yield from solve_equivalent(run, _formed))) != DOES_NOT_HOLD:
        return outcome
    return (yield from solve_equivalent(run, _as_system))


def _factored(problem: LCP) -> FactoredMatrix:
    assert isinstance(problem.M, FactoredMatrix)
    return problem.M


def _formed(run: Run, problem: LCP, start: Vector | None) -> Equivalent:
    M = _factored(problem).formed
    assert M is not None
    return Equivalent(problem._replace(M=M), run.workspace.restated("formed", M), start, np.copy, np.copy)


def _as_system(run: Run, problem: LCP, start: Vector | None) -> Equivalent:
    M = _factored(problem)

    def tail(y: Vector) -> Vector:
        return y[M.m :].copy()

    start = None if start is None else np.r_[M.solve_mass(M.J.T @ start), start]
    return Equivalent(problem.in_velocities(), run.workspace.restated("system", M.system), start, tail, tail)
