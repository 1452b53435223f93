"""What a user might run instead. Each makes a function from (q, last x) to x, or returns None if it does not apply."""

from collections.abc import Callable

import numba
import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices, Vector

Stepper = Callable[[Vector, Vector | None], Vector]


@numba.njit(cache=True)
def _relax(starts: Indices, columns: Indices, values: Vector, step: Vector, q: Vector, x: Vector) -> float:
    """One projected sweep; returns the largest residual that moved an x."""
    largest = 0.0
    for row in range(len(x)):
        slack = q[row]
        for entry in range(starts[row], starts[row + 1]):
            slack += values[entry] * x[columns[entry]]
        change = max(-x[row], -step[row] * slack)
        x[row] += change
        largest = max(largest, abs(change) / step[row])
    return largest


def projected_sor(M: sp.csr_array) -> Stepper | None:
    """The usual hand-written loop: a fixed factor of 1.7, warm starts, and a normwise tolerance of 1e-8."""
    step = 1.7 / M.diagonal()

    def solve(q: Vector, last: Vector | None) -> Vector:
        x, goal = np.zeros(len(q)) if last is None else last.copy(), 1e-8 * abs(q).max()
        while _relax(M.indptr, M.indices, M.data, step, q, x) > goal:
            pass
        return x

    return solve


def piqp_solver(M: sp.csr_array) -> Stepper | None:
    """The bound-constrained QP of a symmetric M, set up once."""
    import piqp

    if abs(M - M.T).max() > 1e-12 * abs(M).max():
        return None
    solver, zero = piqp.SparseSolver(), np.zeros(M.shape[0])
    solver.settings.eps_abs = solver.settings.eps_rel = 1e-9
    solver.setup(P=sp.csc_matrix(M), c=zero, x_l=zero)

    def solve(q: Vector, last: Vector | None) -> Vector:
        solver.update(c=q)
        if solver.solve() != piqp.PIQP_SOLVED:
            raise ArithmeticError("PIQP failed")
        return np.array(solver.result.x)

    return solve


def lemke(M: sp.csr_array) -> Stepper | None:
    """QuantEcon's compiled dense pivoting."""
    from quantecon.optimize import lcp_lemke

    if M.shape[0] > 1000:
        return None
    dense = M.toarray()

    def solve(q: Vector, last: Vector | None) -> Vector:
        if not (answer := lcp_lemke(dense, q)).success:
            raise ArithmeticError("Lemke's method failed")
        return answer.z

    return solve
