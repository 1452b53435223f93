"""Each row of `auto` is reached, is in the manual, and is held to its budget."""

import math
import re

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from sparselcp import Problem, Solver, generators, solve
from sparselcp.engine.budget import Budget
from sparselcp.lcp import table
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.run.stage import Progress
from sparselcp.run.table import Stage
from support import (
    ROOT,
    assert_solved,
    band,
    bodies,
    definite,
    dented,
    layers,
    planted,
    random_sparse,
    stages,
    time_steps,
    with_friction,
)


def dense_symmetric():
    root = np.random.default_rng(0).standard_normal((450, 450))
    return planted(root @ root.T + 900 * np.eye(450))[0]


def indefinite(n, seed):
    return planted(random_sparse(n, n, seed, per_row=6))[0]


def long_game():
    payoffs = np.random.default_rng(0).uniform(1, 2, (2, 55, 375))
    return Problem(sp.block_array([[None, payoffs[0]], [payoffs[1].T, None]]), -np.ones(430))


def constrained(G):
    M = sp.block_array([[definite(300), G.T], [-G, None]])
    return Problem(M, -np.ones(M.shape[0]), lower=-np.inf)


def near_its_solution(M):
    problem, x = planted(M)
    return solve(problem, x0=1.01 * x)


def shuffled(problem):
    order = np.random.default_rng(0).permutation(problem.n)
    return Problem(problem.M[order][:, order], problem.q[order])


def jammed():
    return Problem([[1, -1], [-1, 1]], [-1, 1 - 1.9e-4])


ROWS = list(dict.fromkeys(row.name for row in table.AUTO.rows))
NO_SOLUTION = Problem([[-1, 1], [0, 1]], [-1, 1])
REACHES = {
    "start": lambda: solve(definite(200), np.ones(200)),
    "band": lambda: solve(planted(band(500, 1))[0]),
    "operator": lambda: solve(aslinearoperator(definite(30)), -np.ones(30)),
    "active-set": lambda: near_its_solution(definite(300, skew=20.0)),
    "rest": lambda: solve([[-1, 2], [2, -1]], [1, 1], x0=[5, 3], max_iter=0),
    "primal": lambda: solve(*bodies(300, 40)),
    "primal-factors": lambda: solve(*bodies(300, 40), backend="superlu"),
    "entries": lambda: solve(*bodies(30, 4), backend="superlu"),
    "conjugate-gradients": lambda: solve(dense_symmetric()),
    "constraints": lambda: solve(constrained(sp.eye_array(20, 300))),
    "schur-complement": lambda: solve(constrained(sp.csr_array(np.ones((1, 300))))),
    "working-set": lambda: solve(dented(80), x0=np.zeros(80 * 80)),
    "reordering": lambda: solve(shuffled(planted(band(3000, 3))[0])),
    "incomplete-lu": lambda: [*time_steps(layers(80, 30, 0.5), 2)][-1],
    "sor": lambda: solve(generators.obstacle_3d(8000)),
    "multigrid": lambda: solve(generators.obstacle_2d(60_000)),
    "pivoting": lambda: solve(generators.contact_3d(100)),
    "blocks": lambda: solve(
        planted(sp.block_diag([definite(20, skew=30.0)] * 60).tocsr()[::-1, ::-1])[0], backend="superlu"
    ),
    "mehrotra": lambda: solve(generators.contact_2d(5000)),
    "regularization": lambda: solve(jammed(), atol=1e-4, backend="superlu"),
    "proximal-lemke": lambda: solve(with_friction(150, 1)),
    "embedding": lambda: solve(NO_SOLUTION),
    "lemke": lambda: solve(long_game()),
    "restarts": lambda: solve(indefinite(140, 1)),
    "enumeration": lambda: solve(NO_SOLUTION),
}


@pytest.mark.parametrize("name", ROWS)
def test_auto_reaches_each_row(name):
    result = REACHES[name]()
    assert name in stages(result) and (result.success or result.certificate is not None)


def test_the_manual_has_the_same_rows():
    page = (ROOT / "docs/methods.md").read_text().partition("## How `auto` works")[2]
    assert re.findall(r"^\| `([\w-]+)` \|", page, re.MULTILINE) == ROWS


def test_the_last_winner_leads_only_where_it_serves():
    friction, mesh = with_friction(150, 1), generators.obstacle_2d(10_000)
    with Solver(friction.M) as solver:
        assert stages(solver.solve(friction.q))[-1] == "proximal-lemke"
        solver.update(mesh.M)
        assert stages(solver.solve(mesh.q, lower=mesh.lower)) == stages(solve(mesh))


def test_sor_follows_where_the_steps_on_a_band_fail():
    n, rng = 20_000, np.random.default_rng(1)
    M = sp.diags_array([rng.random(n - abs(k)) * (3 - abs(k)) for k in (-2, -1, 1, 2)], offsets=[-2, -1, 1, 2])
    problem = Problem((M + M.T) / 2 + sp.eye_array(n), rng.normal(size=n))  # strictly copositive
    assert_solved(problem, result := solve(problem))
    assert stages(result) == ["start", "band", "sor"]


def test_factorisations_in_lemkes_method_are_counted_under_another_backend():
    assert_solved(problem := with_friction(150, 1), result := solve(problem, backend="dense"))
    assert result.stats.factorizations.keys() == {"dense", "superlu"}


def test_mehrotra_by_name_uses_a_start_as_the_row_does():
    problem = generators.contact_2d(3000)
    cold = solve(problem, method="mehrotra")
    assert solve(problem, method="mehrotra", x0=1.0001 * cold.x).iterations < cold.iterations


def test_a_start_does_not_cost_mehrotra_a_problem_that_it_solves_without():
    M = np.eye(20) - np.tri(20, k=-1)
    problem = Problem(M, 0.5 - 2 * M.sum(axis=1))
    assert_solved(problem, solve(problem, method="mehrotra", x0=np.full(20, 2.0)))


@pytest.mark.parametrize(
    ("error", "last"),
    [
        (lambda work: math.exp(-work / 40), None),  # it meets the goal at 829
        (lambda work: math.exp(-work / 60), 160),
        (lambda work: 1.0, 160),
        (lambda work: math.nan, 10),
    ],
)
def test_a_stage_is_stopped_as_soon_as_its_rate_shows_that_it_will_overspend(error, last):
    budget = Budget(Stage("any", None, effort=1000), in_own_form(np.eye(2)))
    refused = (work for work in range(10, 900, 10) if budget.refusal(Progress(work, error(work), goal=1e-9)))
    assert next(refused, None) == last


def test_a_search_has_no_rate_and_spends_its_budget():
    budget = Budget(Stage("any", None, effort=1000), in_own_form(np.eye(2)))
    assert [budget.refusal(Progress(work)) for work in (500, 1000, 1001)] == [None, None, "its budget is spent"]
