"""Linear programs for HiGHS, with a time limit, and with the small entries that it would drop."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Vector

NUMERICAL_TROUBLE = 4  # a status
LIFT = 2.0**-27  # HiGHS takes an entry of 1e-9 or less for zero


def minimize(cost: Vector, A: sp.csc_array, b: Vector, box: Dense, seconds: float, **options: Any) -> Any:
    """SciPy's result for the least costᵀx with Ax = b in a box. Entries of A count down to 1e-17.

    A column's small entries move to a new variable that equals LIFT times the old, and so grow by 1 / LIFT.
    """
    from scipy.optimize import OptimizeResult, linprog  # slow to import, and most runs never get here

    if not all(np.isfinite(part).all() for part in (cost, A.data, b)):  # scaling has overflowed
        return OptimizeResult(status=NUMERICAL_TROUBLE, x=None)
    n = len(cost)
    small = A.copy()
    small.data[(abs(A.data) >= LIFT / 4) | (abs(A.data) < LIFT * LIFT / 4)] = 0
    small.eliminate_zeros()
    lifted = np.flatnonzero(np.diff(small.indptr))
    count = len(lifted)
    if count:
        links = -LIFT * sp.eye_array(n, format="csr")[lifted]
        A = sp.block_array([[A - small, small[:, lifted] / LIFT], [links, sp.eye_array(count)]], format="csc")
        cost = np.pad(cost, (0, count))
        b = np.pad(b, (0, count))
        box = np.vstack([box, LIFT * box[lifted]])
    answer = linprog(cost, A_eq=A, b_eq=b, bounds=box, options={"time_limit": max(seconds, 0.0), **options})
    answer.x = None if answer.x is None else answer.x[:n]
    return answer
