"""Conjugate gradients as a stage for an operator. Nothing stands behind it, so it goes on while its rounds gain."""

import math
from collections.abc import Generator
from typing import cast

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.certificates.accuracy import Misfit
from sparselcp.lcp.methods.conditioning import ProbedBlock
from sparselcp.lcp.methods.iterative.descent import NOT_DEFINITE, descend, reaching
from sparselcp.lcp.methods.iterative.lanczos import least_eigenvalue
from sparselcp.lcp.state import Run
from sparselcp.linalg.matrices.operator import OperatorMatrix
from sparselcp.run.problem import LCP
from sparselcp.run.stage import AT_REST, Progress, Steps
from sparselcp.run.state import Step

STEPS_PER_CHECK = 50  # so many make one iteration, for limits and callbacks
PATIENCE = 1000  # steps beyond 2n that may fail to halve the residual
IDLE_ROUNDS = 3  # and rounds that may


def on_an_operator(run: Run) -> Steps:
    M = cast(OperatorMatrix, run.problem.M)
    if run.try_rest():
        return "0 is a solution"
    if M.flaw:
        return f"a probe shows that the operator is {M.flaw}"
    x = run.best
    least = run.measured.residual
    idle = 0
    while idle < IDLE_ROUNDS:
        end = yield from _round(run, x)
        if end is None:
            return NOT_DEFINITE
        x = end.x
        least, idle = (end.residual, 0) if end.residual < least / 2 else (least, idle + 1)
    return AT_REST


def condition_by_products(run: Run, misfit: Misfit) -> float:
    M = run.problem.M
    scale = run.test.scaling.row[0] ** 2

    def probe_of(block: Mask) -> float:
        return 1 / (scale * least_eigenvalue(run, M.multiply, block, PATIENCE + 2 * M.n))

    return run.workspace.remember(ProbedBlock).estimate(misfit.block, probe_of)


def _round(run: Run, x: Vector) -> Generator[Step | Progress, None, Step | None]:
    """Until s, as the steps carry it along, passes. It is in units of the load, so that no square overflows."""
    problem = run.problem
    load = run.test.load
    change = np.zeros(problem.n)
    s = problem.M.multiply(x, problem.q) / load
    box = LCP(problem.M, s, (problem.lower - x) / load, (problem.upper - x) / load)
    goal = 0.9 * run.options.tol + np.min(run.test.allowances) / load
    mark = math.inf
    marked = 0
    for steps, (error, free) in enumerate(descend(problem.M.multiply, change, s, box.lower, box.upper, None), start=1):
        mark, marked = (error, steps) if error < mark / 2 else (mark, marked)
        fails = error > goal * math.sqrt(free) or box.violations(change, s).max() > goal
        is_over = not fails or steps - marked > PATIENCE + 2 * problem.n
        if is_over or steps % STEPS_PER_CHECK == 0:
            step = run.offer(problem.moved(x, reaching(change, box.lower, box.upper, load)))
            yield step
            if is_over:
                return step
        yield Progress(steps)
    return None
