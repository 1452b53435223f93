import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, generators, solve
from support import (
    assert_infeasible,
    assert_solved,
    linear_program,
    planted,
    random_sparse,
    solved_by,
)


@pytest.mark.parametrize("seed", range(4))
def test_degenerate_singular_problems_with_empty_rows(seed):
    root = sp.vstack([random_sparse(297, 100, seed), sp.csr_array((3, 100))])
    problem, _ = planted(root @ root.T, seed, degenerate=0.3)
    assert_solved(problem, solve(problem))


@pytest.mark.parametrize("decades", [0, 6])
@pytest.mark.parametrize("seed", range(3))
def test_degenerate_linear_programs_in_any_units(seed, decades):
    problem = linear_program(120, 300, seed)
    row, unit = 10 ** np.random.default_rng(seed).uniform(-decades, decades, (2, problem.n))
    problem = Problem(sp.diags_array(row) @ problem.M @ sp.diags_array(unit), row * problem.q, problem.lower)
    assert_solved(problem, solve(problem))


@pytest.mark.parametrize("method", ["auto", "mehrotra", "long-step"])
@pytest.mark.parametrize("huge", [1e9, 1e19])
def test_huge_bounds_that_are_not_active_do_no_harm(method, huge):
    problem = linear_program(60, 150)
    boxed = Problem(problem.M, problem.q, np.maximum(problem.lower, -huge), huge)
    result = solve(boxed, method=method)
    assert_solved(boxed, result)
    assert_solved(problem, result)


def test_a_fine_rod_takes_few_iterations():
    n = 50_000
    rod = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) * n**2
    assert solved_by(Problem(rod, np.sin(np.linspace(0, 14, n)) + 0.1), "mehrotra", method="mehrotra").iterations < 30


def test_infeasibility_is_noticed_from_the_iterates():
    problem = generators.infeasible(5000)
    result = solve(problem, method="mehrotra")
    assert_infeasible(problem, result)
    assert result.iterations < 25
