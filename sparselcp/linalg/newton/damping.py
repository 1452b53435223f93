"""The least-squares solution of least norm, for a singular system that is too large to decompose.

Tikhonov's steps each minimise ‖Az − r‖² + δ²‖z‖². They run on the equilibrated matrix, so that no row is lost for its
units. The norms are the user's, so what lies in a null space is then taken out in those.
"""

from collections.abc import Callable
from contextlib import closing, suppress

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.errors import InputError
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.linalg.matrices.scaling import Scaling
from sparselcp.linalg.newton.choice import check_named_backend
from sparselcp.linalg.newton.factors import Ledger
from sparselcp.linalg.newton.system import NewtonFailure, NewtonSystem
from sparselcp_backends import Backend, BackendError

DAMPINGS = 0.5, 0.75  # powers of a negligible singular value. The larger δ is the more stable, and goes first.
SHRINKING = 0.7  # a step that is not this much shorter than the last is made of noise
NEGLIGIBLE_STEP = 1e-10  # of the vector
PROJECTION_STEPS = 200


def least_norm_by_damping(A: Matrix, scaling: Scaling, b: Vector, negligible: float, backend: str | Backend) -> Vector:
    """A is equilibrated, and b and the answer are in the user's units. Raises `InputError` if the rank is unclear."""
    skew = in_own_form(sp.block_array([[None, A.csr], [-A.csr.T, None]], format="csr"))
    try:
        if backend != "auto":
            check_named_backend(skew, backend)
    except BackendError:  # it takes only definite matrices
        backend = "auto"
    with closing(NewtonSystem(skew, backend, Ledger())) as system:
        for power in DAMPINGS:
            with suppress(NewtonFailure):
                damped = _Damped(A, system, negligible**power)
                if damped.keeps_only_null_vectors(negligible):
                    reachable = _without(b, scaling.row, damped.left_null_part)
                    z = scaling.column * damped.solution(scaling.row * reachable)
                    return _without(z, scaling.column, damped.null_part)
    raise InputError(
        "the equations of the variables that are off their bounds are redundant, and too ill-conditioned to tell "
        "which of them are; add a little to the diagonal of M, which makes the gradient unique"
    )


class _Damped:
    def __init__(self, A: Matrix, system: NewtonSystem, damping: float) -> None:
        self._A = A
        self._system = system
        self._damping = damping
        system.factorize(np.full(2 * A.n, damping))

    def solution(self, b: Vector) -> Vector:
        def step(z: Vector) -> Vector:
            return self._system.solve(np.pad(b - self._A.multiply(z), (0, len(z))))[len(z) :]

        return _settled(np.zeros(len(b)), step)

    def null_part(self, vector: Vector) -> Vector:
        n = len(vector)
        return _settled(vector, lambda y: self._damping * self._system.solve(np.pad(y, (n, 0)))[n:] - y)

    def left_null_part(self, vector: Vector) -> Vector:
        n = len(vector)
        return _settled(vector, lambda y: self._damping * self._system.solve(np.pad(y, (0, n)))[:n] - y)

    def keeps_only_null_vectors(self, negligible: float) -> bool:
        """The damping takes any smaller singular value for 0."""
        probe = np.random.default_rng(0).standard_normal(self._A.n)
        return bool(abs(self._A.multiply(self.null_part(probe))).max() <= 10 * negligible)


def _settled(vector: Vector, step_from: Callable[[Vector], Vector]) -> Vector:
    size = float(np.linalg.norm(vector))
    last = np.inf
    while True:
        step = step_from(vector)
        length = float(np.linalg.norm(step))
        if not length < SHRINKING * last:
            return vector
        vector = vector + step
        if length <= NEGLIGIBLE_STEP * max(size, float(np.linalg.norm(vector))):
            return vector
        last = length


def _without(vector: Vector, unit: Vector, null_part: Callable[[Vector], Vector]) -> Vector:
    """Less its part in the null space, as the user's units measure it. That takes one step where they are uniform."""
    from scipy.sparse.linalg import LinearOperator, lsmr  # slow to import

    oblique = LinearOperator(
        (len(vector),) * 2, lambda y: unit * null_part(y / unit), lambda y: null_part(y * unit) / unit, dtype=float
    )
    # The vector's own oblique part is the first guess. With it, the steps see no null space that is only noise.
    rest = vector - oblique.matvec(vector)
    if np.linalg.norm(oblique.rmatvec(rest)) <= np.sqrt(NEGLIGIBLE_STEP) * np.linalg.norm(rest):
        return rest
    weights, _, steps = lsmr(oblique, rest, atol=1e-6, btol=1e-6, maxiter=PROJECTION_STEPS)[:3]
    if steps == PROJECTION_STEPS:
        raise NewtonFailure("the projection did not settle")
    return rest - oblique.matvec(weights)
