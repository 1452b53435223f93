"""A complete search of the complementary faces, by branching on linear relaxations that HiGHS solves."""

import numpy as np
import scipy.sparse as sp

from sparselcp.methods.pivoting.active_set import polish_vertex
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run

LARGEST = 120  # unknowns
ALWAYS_COMPLETE = 10  # up to this size there is no limit on the nodes
NODES = 1500
COMPLEMENTARY = 1e-9


def is_searchable(run: Run) -> bool:
    return run.problem.n <= LARGEST


def enumeration(run: Run) -> Steps:
    """Each node narrows the ranges of (x, s). A branch puts one x on a bound, or its s at zero."""
    from scipy.optimize import linprog  # slow to import, and most runs never get here

    problem, n = run.scaled, run.problem.n
    lower, upper, equations = (
        problem.lower,
        problem.upper,
        sp.hstack([problem.M.csr, -sp.eye_array(n)], format="csc"),
    )
    s_low, s_high = np.where(np.isinf(upper), 0.0, -np.inf), np.where(np.isinf(lower), 0.0, np.inf)
    stack = [np.column_stack([np.concatenate([lower, s_low]), np.concatenate([upper, s_high])])]
    # One-sided variables are drawn towards their bound and a zero s, which makes most pairs complementary.
    cost, nodes = np.tile(np.isinf(upper).astype(float) - np.isinf(lower), 2), 0
    while stack:
        if (nodes := nodes + 1) > NODES and n > ALWAYS_COMPLETE:
            return "the default effort is spent"
        ranges = stack.pop()
        answer = linprog(cost, A_eq=equations, b_eq=-problem.q, bounds=ranges, options={"presolve": False})
        if answer.x is None:
            yield run.offer(run.best)
            continue
        x, s = answer.x[:n], answer.x[n:]
        distance = np.where(s > 0, x - lower, upper - x)
        undecided = (ranges[:n, 0] < ranges[:n, 1]) & (ranges[n:, 0] < ranges[n:, 1])
        conflict = np.where(undecided, np.minimum(distance, abs(s)), -1.0)
        if conflict[i := int(conflict.argmax())] <= COMPLEMENTARY:
            yield from polish_vertex(run, x)
        else:
            yield run.offer(x * problem.x_unit)
        if conflict[i] > 0:
            branches = [(abs(s[i]), (lower[i], upper[i]), (0.0, 0.0))]
            branches += [(x[i] - lower[i], (lower[i], lower[i]), (0.0, np.inf))] if lower[i] > -np.inf else []
            branches += [(upper[i] - x[i], (upper[i], upper[i]), (-np.inf, 0.0))] if upper[i] < np.inf else []
            for _, x_range, s_range in sorted(branches, reverse=True):  # the nearest is searched first
                stack.append(ranges.copy())
                stack[-1][[i, n + i]] = x_range, s_range
    return "a search of every face, in floating point, found no solution"
