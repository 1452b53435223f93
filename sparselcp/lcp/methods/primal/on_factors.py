"""The primal method with exact Newton steps from a backend.

They are solved in (v, x), where a row on its bound is pinned. So the pattern, and with it the analysis, never changes.
"""

from itertools import count

import numpy as np

from sparselcp.lcp.kernels.frame import NOTES, frame_in
from sparselcp.lcp.methods.primal.compiled import suits_primal
from sparselcp.lcp.methods.primal.kernels import descent
from sparselcp.lcp.state import Run
from sparselcp.run.stage import AT_REST, FACTORIZATIONS_PER_RUN, Progress, Steps, interior_point_work
from sparselcp.thresholds import SMALL


def suits_primal_on_factors(run: Run) -> bool:
    """For few rows, forming M takes less time than one factorisation."""
    M = run.problem.M.factored
    return M is not None and M.n > SMALL and suits_primal(M)


def primal_on_factors(run: Run) -> Steps:
    _, q, lower, upper = run.problem
    M = run.problem.M.factored
    assert M is not None
    x = run.best.copy()
    width = max(M.n, M.m, NOTES)
    work = np.zeros((descent.ITERATE_ROWS, width)), np.zeros((descent.ITERATE_INTEGERS, width), np.int64)
    frame = frame_in(*work)
    point = descent.iterate_in(*work, M.n, M.m)
    frame.q[: M.n] = q
    frame.lower[: M.n] = lower
    frame.upper[: M.n] = upper
    point.v[:] = M.solve_mass(M.J.T @ x)
    system = run.workspace.child("system", M.system).congruent
    unit = system.scaling.column
    goal = run.goal * run.test.scaled_load / 10
    length = 0.0
    descent.begin(M.packed, *work, x)
    for steps in count():
        _, _, is_stuck = descent.reassess(M.packed, *work, x, goal)
        yield run.offer(x)._replace(theta=length)
        if is_stuck:
            break
        run.try_ray(x - point.anchor)
        yield Progress(steps * interior_point_work(M) / FACTORIZATIONS_PER_RUN)
        D = np.pad(np.where(point.is_free, point.softness - M.factors.R, np.inf), (M.m, 0))
        system.newton.factorize(unit * D * unit)
        point.step[:] = -(unit * system.newton.solve(unit * np.pad(point.gradient, (0, M.n))))[: M.m]
        length = descent.search_line(M.packed, *work, x)
    return AT_REST
