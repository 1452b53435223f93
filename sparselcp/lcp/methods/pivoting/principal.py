"""Principal pivoting as a stage, on whichever storage suits M: a band, a dense array, or a backend's factors."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sparselcp.lcp.methods.pivoting.active_set import active_set_steps
from sparselcp.lcp.methods.pivoting.band import BAND_STEPS, BandPivoting, is_narrow
from sparselcp.lcp.methods.pivoting.compiled import Attempt, Compiled, call_for
from sparselcp.lcp.methods.pivoting.dense import DensePivoting, is_small
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.newton.choice import allows_kernels
from sparselcp.run.stage import FACTORIZATIONS_PER_RUN, Progress, Steps, interior_point_work
from sparselcp.run.state import Run, Step

if TYPE_CHECKING:
    from sparselcp_backends import Backend

# A start is good if no more than so many indices, and this share of all, are infeasible. More seldom settle.
FEW_INFEASIBLE = 20, 0.03


def suits_dense_kernels(M: Matrix, backend: "str | Backend") -> bool:
    return is_small(M) and allows_kernels(backend, "dense")


def kernel_for(M: Matrix, backend: "str | Backend") -> type[Compiled] | None:
    if is_narrow(M) and allows_kernels(backend, "banded"):
        return BandPivoting
    return DensePivoting if suits_dense_kernels(M, backend) else None


def has_good_start(run: Run) -> bool:
    """By how many variables a projected step would move on or off a bound."""
    if run.start is None:
        return False
    p, x, scaling = run.problem, run.best, run.test.scaling
    target = x - run.measured.s * scaling.row * scaling.column
    moved = ((x <= p.lower) != (target <= p.lower)) | ((x >= p.upper) != (target >= p.upper))
    return int(np.count_nonzero(moved & (p.lower < p.upper))) <= FEW_INFEASIBLE[0] + FEW_INFEASIBLE[1] * p.n


def principal_pivoting(run: Run) -> Steps:
    M, backend = run.problem.M, run.options.backend
    if (compiled := kernel_for(M, backend)) is BandPivoting:
        yield from _on_a_band(run)
    if not run.solved and suits_dense_kernels(M, backend):
        yield from _offer(run, run.workspace.keep(DensePivoting).attempt_for(run))
    if compiled is None:
        yield from _on_factors(run)
    return "the active set did not settle"


def _offer(run: Run, attempt: Attempt) -> Iterator[Step]:
    (_, residual, *_), x, _ = attempt
    if residual < np.inf:
        yield run.offer(x)


def _on_a_band(run: Run) -> Iterator[Step]:
    band = run.workspace.keep(BandPivoting)
    yield from _offer(run, attempt := band.attempt_for(run))
    for done in range(band.effort, BAND_STEPS, band.effort):
        if run.solved or not attempt[0][1] < np.inf:
            break
        yield from _offer(run, attempt := band.call(band.kernel, call_for(run, attempt[1]), done, done + band.effort))


def _on_factors(run: Run) -> Iterator[Step | Progress]:
    problem = run.scaled
    x = run.best / problem.x_unit
    # After a small change of q, the start's own active set is the better guess, and its factors may still be there.
    is_start = run.start is not None and np.array_equal(run.best, run.start)
    guess = x if is_start else x - problem.slack(x)
    steps = active_set_steps(run, problem, x, guess <= problem.lower, guess >= problem.upper)
    for count, (step, infeasible) in enumerate(steps, start=1):
        yield step
        if not infeasible:
            break
        yield Progress(count * interior_point_work(run.problem.M) / FACTORIZATIONS_PER_RUN, infeasible + 1, goal=1)
