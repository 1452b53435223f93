"""One linear system that may be singular. It then gets the least-squares solution of least norm."""

from contextlib import closing, suppress

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Vector
from sparselcp.matrices.base import Matrix
from sparselcp.matrices.forms import in_own_form
from sparselcp.matrices.scaling import Scaling, equilibrate
from sparselcp.newton.choice import check_named_backend
from sparselcp.newton.factors import Ledger
from sparselcp.newton.system import NewtonFailure, NewtonSystem
from sparselcp_backends import Backend, BackendError, FactorizationError

# For data in double precision, and in single: a singular value of the equilibrated matrix that is a rounding error,
# and a damping whose square is well above such errors.
NEGLIGIBLE, DAMPING = (1e-12, 1e-6), (1e-5, 3e-3)
DOUBTFUL = 100.0  # times that: the probe's estimate is rough, so a decomposition decides where it is affordable
DECOMPOSED = 1000  # unknowns
PROBES = 3  # steps of inverse iteration, which gain the square of the gap each
GOAL, USELESS = 1e-13, 1e-3  # relative residuals
SHRINKING = 0.7  # a damped step that is not this much shorter than the last is made of noise
NEGLIGIBLE_STEP = 1e-8  # of z


def least_norm_solution(A: Matrix, b: Vector, backend: str | Backend, *, is_single: bool) -> tuple[Vector, bool]:
    """The z of least norm among those that minimise ‖Az − b‖, and whether A is singular."""
    scaling, is_small = equilibrate(A), A.n <= DECOMPOSED
    scaled, negligible = A.scaled(scaling.row, scaling.column), NEGLIGIBLE[is_single]
    with closing(NewtonSystem(scaled, backend, Ledger())) as system, suppress(NewtonFailure, FactorizationError):
        system.factorize(np.zeros(A.n))
        if _least_gain(system) > negligible * (DOUBTFUL if is_small else 1.0):
            z = scaling.column * system.solve(scaling.row * b, GOAL)
            if system.error < USELESS:
                return z, False
    if is_small:
        return _by_decomposition(A, scaling, b, negligible)
    return _by_damping(A, b, DAMPING[is_single], backend), True


def _least_gain(system: NewtonSystem) -> float:
    """About the least ‖Ay‖ / ‖y‖, by inverse iteration. A solve does not tell, if b happens to be in A's range."""
    y = np.random.default_rng(0).standard_normal(system.M.n)
    least = np.inf
    for _ in range(PROBES):
        y = system.solve_unchecked(y)
        y /= np.linalg.norm(y)
        least = np.minimum(least, np.linalg.norm(system.M.multiply(y)))
    return float(least)


def _by_decomposition(A: Matrix, scaling: Scaling, b: Vector, negligible: float) -> tuple[Vector, bool]:
    """The rank is that of the equilibrated matrix, so that no row is lost for its units. The norms are the user's."""
    A.write(scaled := np.empty((A.n, A.n)), scaling.row, scaling.column)
    left, values, right = np.linalg.svd(scaled)
    rank = int((values > negligible * values[0]).sum())
    reachable = _without(b, scaling.row[:, None] * left[:, rank:])
    z = scaling.column * (right[:rank].T @ (left[:, :rank].T @ (scaling.row * reachable) / values[:rank]))
    return _without(z, scaling.column[:, None] * right[rank:].T), rank < A.n


def _without(vector: Vector, directions: Dense) -> Vector:
    basis = np.linalg.qr(directions)[0]
    return vector - basis @ (basis.T @ vector)


def _by_damping(A: Matrix, b: Vector, damping: float, backend: str | Backend) -> Vector:
    """Tikhonov's steps, each the minimum of ‖Az − r‖² + δ²‖z‖². A mere shift of A would give a z of size 1 / δ."""
    z, size = np.zeros(A.n), abs(A.values).max(initial=0)
    if size == 0:
        return z
    skew = in_own_form(sp.block_array([[None, A.csr / size], [-A.csr.T / size, None]], format="csr"))
    try:
        if backend != "auto":
            check_named_backend(skew, backend)
    except BackendError:  # it takes only definite matrices
        backend = "auto"
    with closing(NewtonSystem(skew, backend, Ledger())) as system:
        system.factorize(np.full(skew.n, damping))
        last = np.inf
        while True:
            step = system.solve(np.pad((b - A.multiply(z)) / size, (0, A.n)))[A.n :]
            if not NEGLIGIBLE_STEP * np.linalg.norm(z) < (length := float(np.linalg.norm(step))) < SHRINKING * last:
                return z
            z, last = z + step, length
