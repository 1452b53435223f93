"""Where factors are at hand, a run goes on from the tolerance until the signs are right to rounding."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, solve, solve_many
from support import assert_solved, definite, planted, random_sparse, stages


def controls(seed, n=60):
    """Inputs in [-1, 1] whose effect grows by half at each step. The condition number is about 1e12."""
    rng, lag = np.random.default_rng(seed), np.subtract.outer(np.arange(n // 2), np.arange(n) // 2)
    response = np.where(lag >= 0, 1.5**lag, 0) * rng.uniform(0.5, 1.5, n)
    M, x = response.T @ response + np.eye(n), rng.uniform(-1.5, 1.5, n).clip(-1, 1)
    return Problem(M, -np.where(abs(x) == 1, x, 0) - M @ x, lower=-1, upper=1), x


@pytest.mark.parametrize("options", [{}, {"backend": "superlu"}, {"method": "mehrotra"}])
@pytest.mark.parametrize("seed", range(6))
def test_a_small_residual_is_not_taken_for_a_right_x(seed, options):
    problem, x = controls(seed)
    assert solve(problem, **options).x == pytest.approx(x, abs=1e-3)


def test_a_loose_tolerance_is_not_finished():
    problem, _ = controls(0)
    assert solve(problem, method="mehrotra", tol=1e-4).iterations < solve(problem, method="mehrotra").iterations


@pytest.mark.parametrize("options", [{}, {"method": "mehrotra"}, {"method": "long-step"}])
def test_the_message_says_when_x_is_poorly_determined(options):
    M = np.array([[1, 1], [1, 1 + 1e-13]])
    assert "poorly determined" in solve(M, -M @ [1, 1], lower=-np.inf, **options).message
    assert "poorly determined" in solve_many([M], [-M @ [1, 1]], lower=-np.inf, x0=[3, 3], **options)[0].message
    assert "poorly determined" not in solve(planted(definite(30))[0], **options).message


def test_a_stall_on_nearly_parallel_equations_names_the_cause():
    A = np.array([[1, 0], [1, 1e-10]])
    result = solve(np.block([[np.eye(2), -A.T], [A, 0 * A]]), [0, 0, 0, -1], lower=-np.inf)
    assert result.status == "stalled" and "almost parallel" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_redundant_rows_with_forces_far_above_the_load_need_no_last_resort(seed):
    rng, J = np.random.default_rng(seed), random_sparse(900, 400, seed)
    x = rng.uniform(1, 3, 900) * (rng.random(900) < 0.7)
    J = sp.csr_array(J - (1 - 1e-3) * sp.eye_array(900, 1) @ sp.csr_array((x @ J / x[0] if x[0] else 0 * x @ J)[None]))
    M = J @ J.T
    problem = Problem(M, (x == 0) * rng.random(900) - M @ x)
    assert_solved(problem, result := solve(problem))
    assert not {"dual", "embedding", "pivoting"} & set(stages(result))
