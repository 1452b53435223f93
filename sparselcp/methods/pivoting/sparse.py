"""Complementary pivoting on the factors of a large sparse M: Lemke's method, and Lemke and Howson's for bimatrix games.

The variables of w − My − d·t = q are numbered w, then y, then t. Ties are broken lexicographically, by a
random perturbation of q that is carried beside it.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices, Vector
from sparselcp.kernels.basis import apply_pivots, blocking_row
from sparselcp.methods.pivoting.active_set import polish_vertex
from sparselcp.methods.pivoting.standard_form import StandardForm, standard_form
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run

UPDATES = 40  # pivots between factorisations, and between reports to the driver
PATHS = 12  # covering vectors or dropped labels
PIVOTS_PER_ROW = 30  # on one path
EFFORT = 3e9  # entries visited on all paths


class Basis:
    """A basis as SuperLU factors and the pivots made since."""

    def __init__(self, form: StandardForm, covering: Vector, perturbation: Vector) -> None:
        self.n = n = len(form.q)
        self._columns = sp.hstack([sp.eye_array(n), -form.M, sp.csc_array(-covering[:, None])], format="csc")
        self._data = np.array([form.q, perturbation])
        self._pivot_columns, self._pivot_rows = np.empty((UPDATES, n)), np.empty(UPDATES, np.int64)
        self.variables, self.work = np.arange(n), 0.0
        self._factorize()

    def column(self, variable: int) -> Vector:
        """How fast each basic variable falls as this one rises."""
        span = slice(*self._columns.indptr[variable : variable + 2])
        column = np.zeros(self.n)
        column[self._columns.indices[span]] = self._columns.data[span]
        column = self._factors.solve(column)
        apply_pivots(self._pivot_columns, self._pivot_rows, self._updates, column)
        self.work += self._factors.nnz + UPDATES * self.n + 10_000
        return column

    def exchange(self, variable: int, column: Vector, row: int) -> int:
        """Pivot, and return the variable that leaves. Raises RuntimeError if the basis has become singular."""
        leaving, self.variables[row] = int(self.variables[row]), variable
        amounts = self.values[:, row] / column[row]
        self.values -= amounts[:, None] * column
        self.values[:, row] = amounts
        self._pivot_columns[self._updates], self._pivot_rows[self._updates] = column, row
        self._updates += 1
        if self._updates == UPDATES:
            self._factorize()
        return leaving

    def enter_until_feasible(self, variable: int) -> int:
        """Raise a variable until all that it lifts is nonnegative; the last of those leaves."""
        column = self.column(variable)
        lifted = np.flatnonzero(column < 0)
        ratios = self.values[:, lifted] / column[lifted]
        tied = ratios[0] >= ratios[0].max() - 1e-12 * abs(ratios[0].max())
        return self.exchange(variable, column, int(lifted[np.where(tied, ratios[1], -np.inf).argmax()]))

    def point(self) -> Vector:
        everything = np.zeros(2 * self.n + 1)
        everything[self.variables] = self.values[0]
        return everything[self.n : -1]

    def _factorize(self) -> None:
        from scipy.sparse.linalg import splu  # slow to import, and most runs never get here

        self._factors, self._updates = splu(self._columns[:, self.variables]), 0
        self.values = np.ascontiguousarray(self._factors.solve(self._data.T).T)


def sparse_paths(run: Run) -> Steps:
    problem, rng = run.scaled, np.random.default_rng(0)
    form = standard_form(problem.problem)
    n, work, outcome = len(form.q), 0.0, "every path ended on a ray or was too long"
    if (form.q >= 0).all():
        yield run.offer(form.origin * problem.x_unit)
        return "there was nothing to pivot on"
    players = _first_players_strategies(form)
    for path in range(PATHS):
        try:
            basis = Basis(form, rng.uniform(0.1, 1, n) if path else np.ones(n), rng.uniform(1, 2, n))
            pivots = lemke(basis) if players is None else lemke_howson(basis, int(players[path % len(players)]))
            for count, finished in enumerate(pivots, start=1):
                if finished:
                    yield from polish_vertex(run, form.origin + form.lift @ basis.point())
                    outcome = "the solution found misses the tolerance"
                elif count % UPDATES == 0:
                    yield run.offer((form.origin + form.lift @ basis.point()) * problem.x_unit)
                    if work + basis.work > EFFORT:
                        return "the default effort is spent"
                    if count > PIVOTS_PER_ROW * n + 1000:
                        break
        except RuntimeError:
            continue
        work += basis.work
    return outcome


def lemke(basis: Basis) -> Iterator[bool]:
    artificial = 2 * basis.n
    return _complementary_pivots(basis, basis.enter_until_feasible(artificial), {artificial})


def lemke_howson(basis: Basis, label: int) -> Iterator[bool]:
    """One strategy is played, the best reply to it enters, and pivots follow until the first is consistent."""
    reply = basis.enter_until_feasible(basis.n + label)
    return _complementary_pivots(basis, basis.enter_until_feasible(basis.n + reply), {label, basis.n + label})


def _complementary_pivots(basis: Basis, leaving: int, goals: set[int]) -> Iterator[bool]:
    """Bring in the complement of whatever left. Yields after each pivot whether a goal has left."""
    preferred = int(np.flatnonzero(basis.variables == max(goals))[0])
    while leaving not in goals:
        yield False
        entering = (leaving + basis.n) % (2 * basis.n)
        column = basis.column(entering)
        if (row := blocking_row(basis.values, column, preferred)) < 0:
            return
        leaving = basis.exchange(entering, column, row)
    yield True


def _first_players_strategies(form: StandardForm) -> Indices | None:
    """For q < 0 and M = [[0, A], [B, 0]] with A and B nonnegative and no empty column, in any order."""
    from scipy.sparse.csgraph import shortest_path

    positive = sp.csc_array(form.M > 0)
    if (form.q >= 0).any() or (form.M.data < 0).any() or not np.diff(positive.indptr).all():
        return None
    distance = shortest_path(positive, directed=False, unweighted=True, indices=0)
    first, (rows, columns) = np.nan_to_num(distance, posinf=0) % 2 == 0, positive.nonzero()
    return np.flatnonzero(first) if (first[rows] != first[columns]).all() else None
