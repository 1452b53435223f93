"""Many long paths from the origin: Lemke's, and Lemke and Howson's for bimatrix games.

Lemke, "Bimatrix equilibrium points and mathematical programming" (1965); Lemke and Howson, "Equilibrium points of
bimatrix games" (1964).
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices
from sparselcp.lcp.kernels.frame import RESUME, UNFINISHED
from sparselcp.lcp.methods.pivoting.active_set import polish_vertex
from sparselcp.lcp.methods.pivoting.basis import Basis
from sparselcp.lcp.methods.pivoting.dense import DensePivoting, suits_dense_inverse
from sparselcp.lcp.methods.pivoting.kernels.lemke_solve import PIVOTS_PER_ROW, most_pivots, solve_by_lemke
from sparselcp.lcp.methods.pivoting.standard_form import StandardForm, standard_form
from sparselcp.lcp.state import Run
from sparselcp.run.stage import Progress, Steps
from sparselcp.run.state import Step

PATHS = 15  # covering vectors or dropped labels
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
    players = _first_players_strategies(form)
    basis = Basis(form.M, LONG_PATH_NOISE, run.workspace.ledger)
    for path in range(PATHS):
        try:
            basis.begin(form.q, np.arange(n), rng.uniform(1, 2, n))
            if players is None:
                batches = basis.follow(basis.cover(rng.uniform(0.1, 1, n) if path else np.ones(n)), 2 * n)
            else:
                batches = lemke_howson(basis, int(players[path % len(players)]))
            for finished in batches:
                x = form.raised(basis.point()[0])
                yield from polish_vertex(run, x) if finished else [run.offer(x * problem.x_unit)]
                yield Progress(basis.work)
                if basis.pivots > PIVOTS_PER_ROW[1] * n:
                    break
        except RuntimeError:
            continue


def lemke_howson(basis: Basis, label: int) -> Iterator[bool]:
    """One strategy is played, the best reply to it enters, and pivots follow until the first is consistent."""
    reply = basis.enter_until_feasible(basis.n + label)
    leaving = basis.enter_until_feasible(basis.n + reply)
    return iter([True]) if leaving == label else basis.follow(leaving, basis.n + label)


def _first_players_strategies(form: StandardForm) -> Indices | None:
    """For q < 0 and M = [[0, A], [B, 0]] with A and B nonnegative and no empty column, in any order."""
    from scipy.sparse.csgraph import shortest_path

    positive = sp.csc_array(form.M > 0)
    if (form.q >= 0).any() or (form.M.data < 0).any() or not np.diff(positive.indptr).all():
        return None
    distance = shortest_path(positive, directed=False, unweighted=True, indices=0)
    first = np.nan_to_num(distance, posinf=0) % 2 == 0
    rows, columns = positive.nonzero()
    return np.flatnonzero(first) if (first[rows] != first[columns]).all() else None
