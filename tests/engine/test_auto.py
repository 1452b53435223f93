import numpy as np
import pytest

import sparselcp
from sparselcp import Problem, generators, solve
from support import (
    assert_infeasible,
    assert_solved,
    assert_witness,
    band,
    corpus,
    definite,
    planted,
    solved_by,
    stages,
)


def test_a_start_that_solves_costs_no_iteration():
    problem, x = planted(definite(200))
    assert solved_by(problem, "start", x0=x).iterations == 0
    assert solved_by(Problem(problem.M, abs(problem.q)), "start").x.max() == 0
    assert solve(problem.M, abs(problem.q), x0=x, max_iter=0).success


@pytest.mark.parametrize("seed", range(10))
def test_without_a_load_x_does_not_fade_into_underflow(seed):
    x0 = np.random.default_rng(seed).uniform(-1, 1, 20)
    assert not solve(band(20, 1, seed), np.zeros(20), lower=-1, upper=1, x0=x0).x.any()


@pytest.mark.parametrize("n", [3, 40, 300])
def test_a_start_picks_a_near_solution_though_zero_is_one(n):
    rng = np.random.default_rng(n)
    debts = np.roll(np.eye(n), 1, axis=0) + 0.3 * np.roll(np.eye(n), 2, axis=0)
    M = 1.3 * np.eye(n) - debts  # any equal payments clear them
    result = solve(M, np.zeros(n), upper=2, x0=2 + 1e-3 * rng.standard_normal(n))
    assert result.success and result.x == pytest.approx(np.full(n, 2), abs=1e-2)


@pytest.mark.parametrize("n", [20, 300])
@pytest.mark.parametrize("lower", [0, -np.inf])
def test_without_a_load_a_start_that_is_near_no_solution_soon_gives_zero(n, lower):
    result = solve(definite(n), np.zeros(n), lower=lower, x0=np.ones(n))
    assert result.success and not result.x.any() and result.iterations <= 2


@pytest.mark.parametrize(
    ("family", "n", "stage"),
    [
        ("contact-3d", 100, "pivoting"),
        ("obstacle-3d", 8000, "sor"),
        ("option", 2500, "sor"),
        ("obstacle-2d", 60_000, "multigrid"),
        ("convection", 60_000, "multigrid"),
        ("contact-2d", 5000, "mehrotra"),
    ],
)
def test_the_cheapest_stage_that_suits_wins_and_runs_repeat(family, n, stage):
    problem = generators.FAMILIES[family](n, 0)
    assert np.array_equal(solved_by(problem, stage).x, solve(problem).x)


@pytest.mark.parametrize("size", [-1e300, 1e12, 1e300])
@pytest.mark.parametrize("n", [20, 300])
def test_a_bad_start_does_no_harm(n, size):
    problem, x = planted(definite(n))
    assert solve(problem, x0=np.full(n, size)).x == pytest.approx(x, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "mehrotra", "long-step"])
@pytest.mark.parametrize("overlap", [1e-5, 1e-7])
@pytest.mark.parametrize("lever", [1, 3])
def test_a_barely_infeasible_problem_does_not_hide_in_a_large_x(method, overlap, lever):
    problem = Problem([[1, -lever], [-1, lever]], [-1, 1 - overlap])
    for x0 in (None, [lever * 1e10 + 1, 1e10]):
        assert_infeasible(problem, solve(problem, method=method, x0=x0))


def test_a_limit_during_the_search_still_returns_the_witness():
    problem = Problem([[-1, 1], [0, 1]], [-1, 1])
    result = solve(problem, max_iter=solve(problem).iterations - 1)
    assert_witness(problem, result)
    assert "may still exist" in result.message and "raise max_iter" in result.message


def test_a_problem_with_no_solution_gets_a_witness_and_an_account():
    problem = Problem([[-1, 1], [0, 1]], [-1, 1])
    result = solve(problem)
    assert_witness(problem, result)
    assert {"mehrotra", "embedding", "lemke", "enumeration"} <= set(stages(result))
    assert "every face" in result.stats.stages[-1].outcome
    assert "every complementary face" in result.message and "may still exist" not in result.message


@pytest.mark.parametrize("group", ["classic", "circuit", "small", "contact"])
def test_public_problems(group):
    for path in corpus(f"{group}/*.npz"):
        problem = sparselcp.read(path)
        with np.load(path) as file:
            expected, result = str(file["expect"]), solve(problem)
        checks = {"solved": assert_solved, "infeasible": assert_infeasible}
        checks.get(result.status if expected == "unknown" else expected, assert_witness)(problem, result)
