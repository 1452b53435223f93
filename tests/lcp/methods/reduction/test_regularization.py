import re

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import InputError, Problem, Solver, generators, solve, verify
from support import METHODS, assert_infeasible, assert_solved, definite, planted, stages

NOISE = {np.float32: 1e-5, np.float64: 1e-13}


def redundant(seed, dtype, n=8, free=False):
    """Rows that balance one another, as a grasp's do, so that rounding makes them conflict. A modest x nearly fits."""
    rng = np.random.default_rng(seed)
    J = rng.standard_normal((n, n // 2)) / n**0.5
    J = (J - J.mean(axis=0)).astype(dtype)
    q = J @ rng.standard_normal(n // 2).astype(dtype) - dtype(NOISE[dtype] / 30)
    return Problem(J @ J.T, q, lower=-np.inf if free else 0)


def violation(problem, x):
    s = problem.M @ x + problem.q
    return np.maximum(np.where(x > problem.lower, s, 0), -s).max()


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("dtype", NOISE)
@pytest.mark.parametrize("seed", range(10))
def test_with_atol_x_is_modest(seed, dtype, free):
    problem = redundant(seed, dtype, free=free)
    result = solve(problem, atol=NOISE[dtype])
    assert result.success and verify(problem, result, atol=NOISE[dtype]) and "atol" not in result.message
    assert violation(problem, result.x) <= NOISE[dtype] + 1e-8 * abs(problem.q).max()
    assert abs(result.x).max() < 300


@pytest.mark.parametrize("method", METHODS)
def test_each_method_takes_atol(method):
    problem = redundant(0, np.float32, n=40, free=True)
    result = solve(problem, atol=1e-5, method=method)
    assert result.success and violation(problem, result.x) < 1.01e-5 and abs(result.x).max() < 300


def test_a_large_sparse_problem_takes_atol():
    parts = [redundant(seed, np.float32) for seed in range(100)]
    problem = Problem(sp.block_diag([part.M for part in parts]), np.concatenate([part.q for part in parts]))
    result = solve(problem, atol=1e-5)
    assert result.success and violation(problem, result.x) < 1.01e-5 and result.x.max() < 1000


@pytest.mark.parametrize("seed", range(10))
def test_an_answer_made_of_noise_suggests_an_atol_that_cures_it(seed):
    quiet = Problem([[2, 0], [0, 1e-33]], [-0.3, -1e-16 * (1 + seed)])  # a row that is rounding error alone
    suggestion = float(re.search(r"atol=(\S+)\.$", solve(quiet).message)[1])
    assert suggestion < 1e-12 and solve(quiet, atol=suggestion).x == pytest.approx([0.15, 0], abs=1e-3)


@pytest.mark.parametrize("digits", [6, 7])
def test_an_inequality_that_repeats_an_equation_to_some_digits_gets_the_hint(digits):
    hints = 0
    for rng in map(np.random.default_rng, range(20)):
        A = np.round(np.outer([1, rng.uniform(0.2, 3)], rng.standard_normal(5)), digits)
        M, q = np.block([[np.eye(4), -A[:, :4].T], [A[:, :4], np.zeros((2, 2))]]), np.r_[rng.normal(size=4), A[:, 4]]
        problem = Problem(M, q, lower=[-np.inf] * 5 + [0])
        result, calm = solve(problem), solve(problem, atol=10.0 ** (1 - digits))
        hints += "atol" in result.message
        assert "atol" in result.message or result.x[:4] == pytest.approx(calm.x[:4], abs=1e-3)
    assert hints


@pytest.mark.parametrize("q", [[-0.3, 0.3 - 1e-7], [-0.7, 0.7 - 1e-5]])
def test_a_conflict_within_the_precision_of_the_data_is_named_as_such(q):
    M = [[1, -1], [-1, 1]]
    single, double = solve(M, np.float32(q), atol=0), solve(M, q)
    assert single.status == double.status == "infeasible"
    assert "atol=" in single.message and "atol" not in double.message


@pytest.mark.parametrize("lower", [0, -np.inf])
@pytest.mark.parametrize("method", ["auto", "long-step"])
def test_a_conflict_counts_exactly_if_it_exceeds_atol(lower, method):
    problem = Problem([[1, -1], [-1, 1]], [-1, 1 - 2e-4], lower=lower)  # each row must miss by 1e-4
    assert_infeasible(problem, proof := solve(problem, atol=0.9e-4, method=method))
    assert verify(problem, proof, atol=0.9e-4, exact=True) and not verify(problem, proof, atol=1.1e-4)
    result = solve(problem, atol=1.1e-4, method=method)
    assert result.success and abs(result.x).max() < 30
    assert verify(problem, result, atol=1.1e-4, exact=True) and not verify(problem, result, atol=0.9e-4)


def test_of_unbounded_solutions_a_modest_one_is_returned():
    problem = Problem([[1, 0], [0, 0]], [-1, 0])
    assert_solved(problem, result := solve(problem, x0=[1, 1e12]))
    assert result.x[1] < 1 and "atol" not in result.message


@pytest.mark.parametrize("atol", [0, 1e-9])
def test_a_well_posed_problem_gets_no_second_solve_and_no_warning(atol):
    for problem in (planted(definite(30))[0], generators.obstacle_2d(2500)):
        result = solve(problem, atol=atol)
        assert result.success and "regularization" not in stages(result) and "atol" not in result.message


def test_a_solver_does_not_repeat_a_false_alarm():
    solver = Solver(np.diag([1, 1e-4]), atol=1e-9)
    first, second = solver.solve([-1, -1e-2]), solver.solve([-1, -1.1e-2])
    assert first.x == pytest.approx([1, 100]) and second.x == pytest.approx([1, 110])
    assert "regularization" in stages(first) and "regularization" not in stages(second)


@pytest.mark.parametrize("atol", [-1, np.nan, np.inf, "1e-6"])
def test_a_bad_atol_is_refused(atol):
    for call in (solve, lambda problem, atol: verify(problem, [1], atol=atol)):
        with pytest.raises(InputError, match="atol must be"):
            call(Problem([[1]], [-1]), atol=atol)
