"""One linear system that may be singular. It then gets the least-squares solution of least norm."""

from contextlib import closing, suppress

import numpy as np

from sparselcp.arrays import Dense, Vector
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.scaling import Scaling, equilibrate
from sparselcp.linalg.newton.damping import least_norm_by_damping
from sparselcp.linalg.newton.factors import Ledger
from sparselcp.linalg.newton.system import NewtonFailure, NewtonSystem
from sparselcp_backends import Backend

NEGLIGIBLE = 1e-12, 1e-6  # a singular value of the equilibrated matrix that is a rounding error: in float64, in float32
DOUBTFUL = 100.0  # times that: the probe's estimate is rough, so a decomposition decides where it is affordable
DECOMPOSED = 1000  # unknowns
PROBES = 3  # steps of inverse iteration, which gain the square of the gap each
GOAL = 1e-13  # a relative residual
USELESS = 1e-3  # likewise


def least_norm_solution(A: Matrix, b: Vector, backend: str | Backend, *, is_single: bool) -> tuple[Vector, bool]:
    """The z of least norm among those that minimise ‖Az − b‖, and whether A is singular."""
    scaling = equilibrate(A)
    is_small = A.n <= DECOMPOSED
    scaled = A.scaled(scaling.row, scaling.column)
    negligible = NEGLIGIBLE[is_single]
    with closing(NewtonSystem(scaled, backend, Ledger())) as system, suppress(NewtonFailure):
        system.factorize(np.zeros(A.n))
        if _least_gain(system) > negligible * (DOUBTFUL if is_small else 1.0):
            z = scaling.column * system.solve(scaling.row * b, GOAL)
            if system.error < USELESS:
                return z, False
    if is_small:
        return _by_decomposition(A, scaling, b, negligible)
    return least_norm_by_damping(scaled, scaling, b, negligible, backend), True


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
    scaled = np.empty((A.n, A.n))
    A.write(scaled, scaling.row, scaling.column)
    left, values, right = np.linalg.svd(scaled)
    rank = int((values > negligible * values[0]).sum())
    reachable = _without(b, scaling.row[:, None] * left[:, rank:])
    z = scaling.column * (right[:rank].T @ (left[:, :rank].T @ (scaling.row * reachable) / values[:rank]))
    return _without(z, scaling.column[:, None] * right[rank:].T), rank < A.n


def _without(vector: Vector, directions: Dense) -> Vector:
    basis = np.linalg.qr(directions)[0]
    return vector - basis @ (basis.T @ vector)
