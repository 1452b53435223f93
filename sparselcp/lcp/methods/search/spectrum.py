"""A last look for a witness: an eigenvector of M for a negative eigenvalue has only negative products."""

from functools import partial

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.state import Run
from sparselcp.run.stage import Steps

SHIFTS = (0.3, 0.1, 0.03, 1e-3, 0.5, 0.2, 0.05, 0.01)  # of the equilibrated M
EIGENVALUES = 8  # near each shift
FULL_SPECTRUM = 30  # unknowns: ARPACK needs several times as many as eigenvalues


def spectrum(run: Run) -> Steps:
    """Look near each −shift. Any positive diagonal in place of the identity serves too, and moves the eigenvalues."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs  # slow to import, and most runs never get here

    yield from ()
    problem = run.scaled
    n = run.problem.n
    rng = np.random.default_rng(0)
    for shift in SHIFTS:
        D = shift * rng.lognormal(0, 0.3, n)
        problem.newton.factorize(D)
        inverse = LinearOperator((n, n), partial(_shifted_inverse, run, D), dtype=float)
        try:
            if n <= FULL_SPECTRUM:
                values, vectors = np.linalg.eig(inverse @ np.eye(n))
            else:
                values, vectors = eigs(inverse, EIGENVALUES, v0=rng.standard_normal(n), maxiter=30, tol=1e-12)
        except (ArpackError, np.linalg.LinAlgError):
            continue
        # (M + D)⁻¹Dy = νy gives My = (1/ν − 1)Dy.
        for y in vectors.real.T[(values.imag == 0) & (1 / values.real < 1)]:
            run.test_null_vector(y * problem.x_unit, final=True)
    return "no negative eigenvalue was found"


def _shifted_inverse(run: Run, D: Vector, v: Vector) -> Vector:
    run.limits.check_time()
    return run.scaled.newton.solve(D * v.ravel())
