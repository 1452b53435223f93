"""What a user might run instead. Each takes M, and makes a function from q and the last x to x."""

from collections.abc import Callable

import numba
import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_banded
from scipy.sparse.linalg import LinearOperator
from workloads import Matrix

from sparselcp.arrays import Indices, Vector

Solve = Callable[[Vector, Vector | None], Vector]
Stepper = Callable[[Matrix, Vector, Vector | None], Vector]


class DoesNotApply(Exception):
    """The method is not made for this M."""


def for_each_matrix(set_up: Callable[[Matrix], Solve]) -> Callable[[Matrix], Stepper]:
    """Set a method up again whenever M changes."""

    def start(held: Matrix) -> Stepper:
        if isinstance(held, LinearOperator) and set_up is not projected_cg:
            raise DoesNotApply
        solve = set_up(held)

        def step(M: Matrix, q: Vector, last: Vector | None) -> Vector:
            nonlocal held, solve
            if M is not held:
                held = M
                solve = set_up(M)
            return solve(q, last)

        return step

    return start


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


def projected_sor(M: Matrix) -> Solve:
    """The usual hand-written loop: a fixed factor of 1.7, warm starts, and a normwise tolerance of 1e-8."""
    if not M.diagonal().all():
        raise DoesNotApply
    rows = sp.csr_array(M)
    step = 1.7 / M.diagonal()

    def solve(q: Vector, last: Vector | None) -> Vector:
        x = np.zeros(len(q)) if last is None else last.copy()
        goal = 1e-8 * abs(q).max()
        while _relax(rows.indptr, rows.indices, rows.data, step, q, x) > goal:
            pass
        return x

    return solve


def projected_cg(M: Matrix) -> Solve:
    """Polonsky and Keer's conjugate gradients in NumPy, the usual choice for a dense contact problem or an FFT."""
    if sp.issparse(M) or M.shape[0] < 1000:
        raise DoesNotApply

    def solve(q: Vector, last: Vector | None) -> Vector:
        x = np.zeros(len(q))
        s = q
        direction = np.zeros(len(q))
        before = np.inf
        while abs(residual := s * (free := (x > 0) | (s < 0))).max() > 1e-8 * abs(q).max():
            direction = free * (residual @ residual / before * direction - residual)
            image = M @ direction
            before = float(residual @ residual)
            length = -(residual @ direction) / (direction @ image)
            x = x + length * direction
            s = s + length * image
            if x.min() < 0:
                x = np.maximum(x, 0)
                s = M @ x + q
        return x

    return solve


def piqp_solver(M: Matrix) -> Solve:
    """The bound-constrained QP of a symmetric M, set up once."""
    import piqp

    if abs(M - M.T).max() > 1e-12 * abs(M).max():
        raise DoesNotApply
    solver = piqp.SparseSolver()
    zero = np.zeros(M.shape[0])
    solver.settings.eps_abs = solver.settings.eps_rel = 1e-9
    solver.setup(P=sp.csc_matrix(M), c=zero, x_l=zero)

    def solve(q: Vector, last: Vector | None) -> Vector:
        solver.update(c=q)
        if solver.solve() != piqp.PIQP_SOLVED:
            raise ArithmeticError("PIQP failed")
        return np.array(solver.result.x)

    return solve


def lemke(M: Matrix) -> Solve:
    """QuantEcon's compiled dense pivoting."""
    from quantecon.optimize import lcp_lemke

    if M.shape[0] > 1000:
        raise DoesNotApply
    dense = M.toarray() if isinstance(M, sp.csr_array) else M

    def solve(q: Vector, last: Vector | None) -> Vector:
        answer = lcp_lemke(dense, q)
        if not answer.success:
            raise ArithmeticError("Lemke's method failed")
        return answer.z

    return solve


def banded_steps(M: Matrix) -> Solve:
    """Active-set steps on LAPACK's tridiagonal solver, which finance codes call policy iteration."""
    if not isinstance(M, sp.csr_array) or M.nnz > 3 * M.shape[0]:
        raise DoesNotApply
    below, diagonal, above = (M.diagonal(offset) for offset in (-1, 0, 1))

    def solve(q: Vector, last: Vector | None) -> Vector:
        x = np.zeros(len(q)) if last is None else last
        band = np.zeros((3, len(q)))
        free = x > M @ x + q
        for _ in range(len(q) + 1):
            band[0, 1:] = above * free[:-1]
            band[1] = np.where(free, diagonal, 1)
            band[2, :-1] = below * free[1:]
            x = solve_banded((1, 1), band, -q * free, check_finite=False)
            was_free = free
            free = x > M @ x + q
            if np.array_equal(was_free, free):
                return x
        raise ArithmeticError("the active set did not settle")

    return solve
