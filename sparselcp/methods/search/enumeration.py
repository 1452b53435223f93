"""A complete search of the complementary faces, by branching on linear relaxations that HiGHS solves.

Al-Khayyal, "An implicit enumeration procedure for the general linear complementarity problem" (1987).
"""

import numpy as np
import scipy.sparse as sp

from sparselcp.certificates import highs
from sparselcp.methods.pivoting.active_set import active_set_steps, polish_vertex
from sparselcp.run.stage import Progress, Steps
from sparselcp.run.state import Run

ALWAYS_COMPLETE = 10  # unknowns: so few faces are all searched, whatever the budget
NODE_WORK = 2e6  # a call of HiGHS on a small problem takes as long as visiting this many entries
COMPLEMENTARY = 1e-9  # HiGHS is no more exact


def enumeration(run: Run) -> Steps:
    """Each node narrows the ranges of (x, s). A branch puts one x on a bound, or its s at zero."""
    problem, n = run.scaled, run.problem.n
    lower, upper, equations = problem.lower, problem.upper, sp.hstack([problem.M.csr, -sp.eye_array(n)], format="csc")
    s_low, s_high = np.where(np.isinf(upper), 0.0, -np.inf), np.where(np.isinf(lower), 0.0, np.inf)
    stack = [np.column_stack([np.concatenate([lower, s_low]), np.concatenate([upper, s_high])])]
    # One-sided variables are drawn towards their bound and a zero s, which makes most pairs complementary.
    cost, nodes, lost = np.tile(np.isinf(upper).astype(float) - np.isinf(lower), 2), 0, 0
    while stack:
        yield Progress((nodes := nodes + 1) * NODE_WORK * (n > ALWAYS_COMPLETE))
        ranges = stack.pop()
        answer = highs.minimize(cost, equations, -problem.q, ranges, run.seconds_left, presolve=False)
        undecided = (ranges[:n, 0] < ranges[:n, 1]) & (ranges[n:, 0] < ranges[n:, 1])
        if answer.status == highs.INFEASIBLE:
            yield run.offer(run.best)
            continue
        if answer.x is None:  # HiGHS could not tell, so branch blindly, down to a face whose equations give its point
            x, s = np.clip(0.0, *ranges.T).reshape(2, n)
            conflict, at_bound = np.where(undecided, 1.0, -1.0), ranges[:n, 0] == ranges[:n, 1]
            face = active_set_steps(run, problem, x, at_bound & (x == lower), at_bound & (x == upper))
            yield run.offer(run.best) if undecided.any() else next(face)[0]
        else:
            x, s = answer.x.reshape(2, n)
            conflict = np.where(undecided, np.minimum(np.where(s > 0, x - lower, upper - x), abs(s)), -1.0)
            yield from polish_vertex(run, x) if conflict.max() <= COMPLEMENTARY else [run.offer(x * problem.x_unit)]
        if conflict[i := int(conflict.argmax())] <= 0:
            lost += 1  # it may hold a solution, but none passed
        else:
            branches = [(abs(s[i]), (lower[i], upper[i]), (0.0, 0.0))]
            branches += [(x[i] - lower[i], (lower[i], lower[i]), (0.0, np.inf))] if lower[i] > -np.inf else []
            branches += [(upper[i] - x[i], (upper[i], upper[i]), (-np.inf, 0.0))] if upper[i] < np.inf else []
            for _, x_range, s_range in sorted(branches, reverse=True):  # the nearest is searched first
                stack.append(ranges.copy())
                stack[-1][[i, n + i]] = x_range, s_range
    if lost:
        return f"rounding errors left branches undecided: {lost}"
    run.searched_all = True
    return "a search of every face, in floating point, found no solution"
