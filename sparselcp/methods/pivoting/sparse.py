"""Paths from the origin on the factors of a large sparse M: Lemke's, and Lemke and Howson's for bimatrix games."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices
from sparselcp.methods.pivoting.active_set import polish_vertex
from sparselcp.methods.pivoting.basis import Basis
from sparselcp.methods.pivoting.standard_form import StandardForm, standard_form
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run

PATHS = 12  # covering vectors or dropped labels
PIVOTS_PER_ROW = 30  # on one path
EFFORT = 6e9  # entries visited on all paths
NOISE = 1e-11


def sparse_paths(run: Run) -> Steps:
    problem, rng = run.scaled, np.random.default_rng(0)
    form = standard_form(problem.problem)
    n, outcome = len(form.q), "every path ended on a ray or was too long"
    if (form.q >= 0).all():
        yield run.offer(form.origin * problem.x_unit)
        return "there was nothing to pivot on"
    players, basis = _first_players_strategies(form), Basis(form.M, NOISE)
    for path in range(PATHS):
        try:
            basis.begin(form.q, np.arange(n), rng.uniform(1, 2, n))
            if players is None:
                batches = basis.follow(basis.cover(rng.uniform(0.1, 1, n) if path else np.ones(n)), 2 * n)
            else:
                batches = lemke_howson(basis, int(players[path % len(players)]))
            for finished in batches:
                x = form.raised(basis.point()[0])
                if finished:
                    yield from polish_vertex(run, x)
                    outcome = "the solution found misses the tolerance"
                else:
                    yield run.offer(x * problem.x_unit)
                if basis.work > EFFORT:
                    return "the default effort is spent"
                if basis.pivots > PIVOTS_PER_ROW * n + 1000:
                    break
        except RuntimeError:
            continue
    return outcome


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
    first, (rows, columns) = np.nan_to_num(distance, posinf=0) % 2 == 0, positive.nonzero()
    return np.flatnonzero(first) if (first[rows] != first[columns]).all() else None
