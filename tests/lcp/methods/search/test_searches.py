import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, solve
from sparselcp.lcp import table
from sparselcp.lcp.methods.pivoting import lemke
from sparselcp.lcp.methods.search.enumeration import enumeration
from sparselcp.lcp.methods.search.restarts import restarts
from sparselcp.lcp.methods.search.spectrum import spectrum
from sparselcp.run.table import Stage
from support import (
    assert_witness,
    definite,
    planted,
    random_sparse,
    solved_by,
    use_only,
)


def test_descent_solves_an_indefinite_problem_on_which_the_path_folds(monkeypatch):
    problem, _ = planted(random_sparse(200, 200, 1, per_row=4) + sp.eye_array(200))
    assert_witness(problem, solve(problem, method="mehrotra"))
    use_only(monkeypatch, Stage("restarts", restarts))
    solved_by(problem, "restarts")


@pytest.mark.parametrize("n", [3, 90])
def test_the_spectrum_gives_a_witness_where_no_small_minor_does(n, monkeypatch):
    problem = Problem(np.eye(n) - 1.2 * np.roll(np.eye(n), 1, axis=0), -np.ones(n))
    use_only(monkeypatch, Stage("spectrum", spectrum))
    assert_witness(problem, solve(problem))


@pytest.mark.parametrize(("steps", "is_dense"), [(lemke.lemke, True), (lemke.lemke, False), (enumeration, True)])
def test_each_search_handles_ties_and_every_kind_of_bound(steps, is_dense, monkeypatch):
    monkeypatch.setattr(lemke, "suits_dense_inverse", lambda _: is_dense)
    use_only(monkeypatch, table.START, Stage("search", steps))
    lower, upper = np.tile([[0, -np.inf, -1, -np.inf, 1], [np.inf, np.inf, 0.1, 0, 1]], 3)
    solved_by(Problem(definite(15, skew=2.0).rint(), -np.ones(15), lower, upper), "search", backend="superlu")


@pytest.mark.parametrize("tiny", [1e-9, 1e-10, 1e-11])
def test_enumeration_keeps_a_branch_whose_solution_needs_a_tiny_entry(tiny, monkeypatch):
    use_only(monkeypatch, Stage("enumeration", enumeration))
    assert solve([[0, 1, -2], [2, -tiny, 1], [-1, 0, 1]], [-1, 1, 1]).x == pytest.approx([0, 1 / tiny, 0])
