"""Iterative refinement in twice the precision, for an x that misses by no more than rounding explains.

The correction δ solves an LCP of its own: the same M, the precise s in place of q, and the box moved by x. Gleixner,
Steffy and Wolter refine linear programs in this way: "Iterative refinement for linear programming" (2016).
If x only diverges, there is no small δ, and what cannot be corrected leads to a proof of infeasibility.
"""

from collections.abc import Callable

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.methods.null_vector import try_left_null_vector
from sparselcp.result import Status
from sparselcp.run.state import Run

CORRECTION_ROUNDS = 5  # each must halve the correction, so more would mean a condition number near 1e16
CORRECTION_ITERATIONS = 60  # of all stages, for one: enough for an interior point run
TOL_SHARE, LOOSEST_TOL = 0.25, 1e-3  # a correction's tol is what this share of the run's own comes to, and at most that


def refine(run: Run, solve: Callable[[Run], object]) -> tuple[Vector, Vector] | None:
    """Confirm the run's best point, or a better one near it. Returns that x and its correction. May raise `Proved`.

    A corrected point is rounded, and so needs a correction of its own. `verify` then finds the same one.
    """
    x, previous, found = run.best, np.inf, None
    for _ in range(CORRECTION_ROUNDS):
        correction, is_solved = _correction(run, x, solve)
        was_confirmed = found is not None
        if run.confirm(x, correction):
            found = x, correction
        elif not was_confirmed:
            run.try_ray(correction, insist=True)
        corrected, size = run.problem.moved(x, correction), abs(correction / run.test.scaling.column).max()
        if was_confirmed or not (is_solved and size < previous / 2) or np.array_equal(corrected, x):
            break
        x, previous = corrected, size
    if found is None:
        try_left_null_vector(run, run.best)
    return found


def _correction(run: Run, x: Vector, solve: Callable[[Run], object]) -> tuple[Vector, bool]:
    """δ, and whether it solves its problem."""
    s, errors = run.test.errors(x)
    if (excess := errors.max() / run.options.tol) <= 1:
        return np.zeros(len(x)), True
    if excess == np.inf:
        return np.zeros(len(x)), False
    tol = min(TOL_SHARE / excess, LOOSEST_TOL)
    options = run.options._replace(
        method="auto", tol=tol, max_iter=CORRECTION_ITERATIONS, kappa_max=None, verbose=False, callback=None
    )
    solve(part := Run(run.problem.seen_from(x, s), np.zeros(len(x)), run.workspace.sibling(), options, run.deadline))
    if part.claim and part.claim.status is Status.INFEASIBLE:
        run.try_dual(part.claim.certificate.vector, insist=True)
    return part.best, part.solved
