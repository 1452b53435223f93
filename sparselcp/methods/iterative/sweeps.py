"""Projected over-relaxation that finds its own factor, and gives up as soon as its rate says that it will lose."""

import math

import numpy as np

from sparselcp.methods.iterative.multigrid import is_coarse_mesh
from sparselcp.methods.iterative.outlook import LEAST_BUDGET, Outlook
from sparselcp.methods.iterative.trend import Trend
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run

PROBE = 6  # sweeps between estimates while the factor is still rising
BATCH = 16  # and once it has settled
REPORT = 200  # sweeps between reports to the driver
WARM_SHARE = 0.4  # active-set steps from a start cost this share of an interior point run
MULTIGRID_COST = 300  # sweeps, its set-up included
DIVERGED = 30.0  # times the least change so far


def can_sweep(run: Run) -> bool:
    """Not after a faster iteration has given up."""
    return run.swept is None and run.workspace.remember(Outlook).mesh is not None


def sweeps(run: Run) -> Steps:
    outlook, problem, tol = run.workspace.remember(Outlook), run.problem, run.options.tol
    relaxation, start, d = outlook.relaxation, run.best, np.empty(problem.n)
    trend = None if run.start is None else run.workspace.remember(Trend)
    x = trend.advanced(problem, start, run.measured.s) if trend else start.copy()
    relaxation.pose(problem.q, problem.lower, problem.upper)
    outlook.loosen()
    if run.test.at_rest and outlook.mesh and not outlook.mesh.is_symmetric:
        outlook.ceiling = 1.0  # or x may swing all the way to that solution, and past any near the start
    share = 1.0 if run.start is None else WARM_SHARE
    spent, change = relaxation.sweep(x, outlook.omega, 1)
    if not change < math.inf:
        return "the first sweep overflows"
    allowed = tol * (run.test.scaled_load or 1.0)
    goal = outlook.sensitivity * allowed or tol * change
    trail, least, reported = [(spent, change)], change, 0
    count = PROBE if not outlook.sensitivity else 2 * BATCH
    while True:
        omega, d[:] = outlook.omega, x
        made, change = relaxation.sweep(x, omega, count, goal)
        spent += made
        if change <= goal or spent >= reported + REPORT:
            step, reported = run.offer(x), spent
            if step.residual < 1e-3:
                goal = 0.5 * change * tol / max(step.residual, 0.01 * tol)
                outlook.sensitivity = goal / allowed if allowed else 0.0
            else:
                goal = min(goal, change * tol)
            if run.solved and trend:
                trend.note(x - start)
            yield step
            if change == 0:
                return "the sweeps have come to rest short of the tolerance"
        if not change < min(DIVERGED * least, math.inf):
            if omega < 1.05:
                return "the sweeps diverge"
            outlook.ceiling, x[:], least, trail = max(1.0, omega - 0.3), run.best, math.inf, []
            continue
        least = min(least, change)
        trail.append((spent, change))
        if made == count:
            outlook.observe(relaxation.stiffness(np.subtract(x, d, out=d)))
        count = PROBE if 2 - outlook.omega < 0.9 * (2 - omega) else BATCH
        needed = spent + _sweeps_to_go(trail, goal, outlook.omega)
        if needed > MULTIGRID_COST and spent > 2 * BATCH and is_coarse_mesh(run):
            run.swept = x
            yield run.offer(x)
            return f"after {spent} sweeps, their rate will not beat the multigrid"
        if not (needed <= share * LEAST_BUDGET or needed <= share * outlook.budget):
            run.swept = x
            yield run.offer(x)
            return f"after {spent} sweeps, their rate will not beat factorising"


def _sweeps_to_go(trail: list[tuple[int, float]], goal: float, omega: float) -> float:
    """From the rate over the latter half of the run. Early on the change may still grow, so theory's rate stands in."""
    (then, before), (now, change) = trail[len(trail) // 2], trail[-1]
    rate = -math.log(omega - 1) if omega > 1.1 else 1.0
    if now > 3 / rate + 2 * BATCH and now > then and before > 0:
        rate = min(rate, math.log(before / change) / (now - then))
    return math.log(max(change / goal, 1.0)) / rate if rate > 0 and goal > 0 else math.inf
