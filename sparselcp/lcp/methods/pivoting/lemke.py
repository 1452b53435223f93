"""Many long paths of Lemke's method from the origin.

Lemke, "Bimatrix equilibrium points and mathematical programming" (1965).
"""

from collections.abc import Iterator

import numpy as np

from sparselcp.lcp.kernels.frame import RESUME, UNFINISHED
from sparselcp.lcp.methods.pivoting.active_set import polish_vertex
from sparselcp.lcp.methods.pivoting.basis import Basis
from sparselcp.lcp.methods.pivoting.dense import DensePivoting, suits_dense_inverse
from sparselcp.lcp.methods.pivoting.kernels.lemke_solve import PIVOTS_PER_ROW, most_pivots, solve_by_lemke
from sparselcp.lcp.methods.pivoting.standard_form import standard_form
from sparselcp.lcp.state import Run
from sparselcp.run.stage import Progress, Steps
from sparselcp.run.state import Step

PATHS = 15  # each with its own covering vector
REPORT_EFFORT = 10**8  # pivots times n², between two reports on a dense inverse
SIMD_SPEED = 3.0  # entries of that inverse that are updated in the time of one visit
LONG_PATH_NOISE = 1e-11  # the relative error of the values, after thousands of pivots on sparse factors


def lemke(run: Run) -> Steps:
    yield from _on_a_dense_inverse(run) if suits_dense_inverse(run.problem.M) else _on_sparse_factors(run)
    return "every path ended on a ray, was too long or missed the tolerance"


def _on_a_dense_inverse(run: Run) -> Iterator[Step | Progress]:
    pivoting = run.workspace.keep(DensePivoting)
    pivoting.use(run.problem.M)
    n = run.problem.n
    batch = most_pivots(n, REPORT_EFFORT)
    work = 0.0
    for path in range(1, PATHS + 1):
        for count in range(PIVOTS_PER_ROW[1] * n // batch):
            (verdict, *_), x = pivoting.call(solve_by_lemke, run, None, RESUME if count else path, REPORT_EFFORT)
            yield run.offer(x)
            if verdict != UNFINISHED:
                break
            work = work + batch * n * n / SIMD_SPEED
            yield Progress(work)


def _on_sparse_factors(run: Run) -> Iterator[Step | Progress]:
    problem = run.scaled
    rng = np.random.default_rng(0)
    form = standard_form(problem.problem)
    if (form.q >= 0).all():
        yield run.offer(form.origin * problem.x_unit)
        return
    n = len(form.q)
    basis = Basis(form.M, LONG_PATH_NOISE, run.workspace.ledger)
    for path in range(PATHS):
        try:
            basis.begin(form.q, np.arange(n), rng.uniform(1, 2, n))
            batches = basis.follow(basis.cover(rng.uniform(0.1, 1, n) if path else np.ones(n)), 2 * n)
            for finished in batches:
                x = form.raised(basis.point()[0])
                yield from polish_vertex(run, x) if finished else [run.offer(x * problem.x_unit)]
                yield Progress(basis.work)
                if basis.pivots > PIVOTS_PER_ROW[1] * n:
                    break
        except RuntimeError:
            continue
