"""The dual problem of section 4.2: is F_D empty? It is a linear program, and HiGHS solves it."""

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.matrices.lcp import LCP

QUICK_ENTRIES = 100_000  # up to here HiGHS is done sooner than an interior point run on the embedding
FEASIBILITY = 1e-10


def dual_candidate(problem: LCP, seconds: float = np.inf) -> tuple[Vector | None, str]:
    """An approximate z in F_D for a well-scaled problem, or None and the reason.

    It minimises qᵀz + upperᵀp − lowerᵀm over |z| <= 1 with Mᵀz = p − m, where p and m are nonnegative and
    exist only for finite bounds. The optimum is negative exactly if the problem is infeasible.
    """
    from scipy.optimize import linprog  # slow to import, and most runs never get here

    if not np.isfinite(problem.q).all():
        return None, "the dual problem overflows"
    n, lower, upper = problem.n, problem.lower, problem.upper
    above, below, identity = np.isfinite(upper), np.isfinite(lower), sp.eye_array(n, format="csc")
    slacks = int(above.sum() + below.sum())
    box = np.column_stack([np.where(below, 0.0, -1.0), np.where(above, 0.0, 1.0)])
    answer = linprog(
        np.concatenate([problem.q, upper[above], -lower[below]]),
        A_eq=sp.hstack([problem.M.csr.T, -identity[:, above], identity[:, below]], format="csc"),
        b_eq=np.zeros(n),
        bounds=np.vstack([box, np.tile([0, np.inf], (slacks, 1))]),
        options={
            "time_limit": seconds,
            "primal_feasibility_tolerance": FEASIBILITY,
            "dual_feasibility_tolerance": FEASIBILITY,
        },
    )
    if answer.status != 0:
        return None, "HiGHS did not finish the dual problem"
    if answer.fun >= 0:
        return None, "the dual problem has no solution, so the constraints can be met"
    return answer.x[:n], "the dual solution from HiGHS did not pass the check"
