"""The dual problem of section 4.2: is F_D empty? It is a linear program, and HiGHS solves it."""

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.lcp.certificates.highs import minimize
from sparselcp.run.problem import LCP

QUICK_ENTRIES = 100_000  # up to here HiGHS is done sooner than an interior point run on the embedding
FEASIBILITY = 1e-10


def dual_candidate(problem: LCP, noise: Vector, seconds: float) -> tuple[Vector | None, str]:
    """An approximate z in F_D for a well-scaled problem, or None and the reason.

    It minimises qᵀz + noiseᵀ|z| + upperᵀp − lowerᵀm over |z| <= 1 with Mᵀz = p − m, where p and m are nonnegative and
    exist only for finite bounds. The optimum is negative exactly if the problem is infeasible beyond the noise.
    """
    if not np.isfinite(problem.q).all():
        return None, "the dual problem overflows"
    n = problem.n
    lower = problem.lower
    upper = problem.upper
    above = np.isfinite(upper)
    below = np.isfinite(lower)
    identity = sp.eye_array(n, format="csc")
    box = np.column_stack([np.where(below, 0.0, -1.0), np.where(above, 0.0, 1.0)])
    split = ~above & ~below & (noise > 0)  # such a z_i is the difference of two parts, so that |z_i| is their sum
    box[split, 0] = 0.0
    transposed = sp.csc_array(problem.M.csr.T)
    answer = minimize(
        np.concatenate(
            [problem.q + np.where(above, -noise, noise), (noise - problem.q)[split], upper[above], -lower[below]]
        ),
        sp.hstack([transposed, -transposed[:, split], -identity[:, above], identity[:, below]], format="csc"),
        np.zeros(n),
        np.vstack([box, box[split], np.tile([0, np.inf], (above.sum() + below.sum(), 1))]),
        seconds,
        primal_feasibility_tolerance=FEASIBILITY,
        dual_feasibility_tolerance=FEASIBILITY,
    )
    if answer.status != 0:
        return None, "HiGHS did not finish the dual problem"
    if answer.fun >= 0:
        return None, "the dual problem has no solution, so the constraints can be met"
    z = answer.x[:n]
    z[split] -= answer.x[n : n + split.sum()]
    return z, "the dual solution from HiGHS did not pass the check"
