"""Where factors are at hand, a run goes on from the tolerance until the signs are right to rounding."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, solve, solve_many
from sparselcp.data.options import METHOD_NAMES, Options
from sparselcp.lcp.methods.proximal_term import ProximalTerm
from sparselcp.lcp.state import Run
from sparselcp.run.problem import LCP
from sparselcp.run.workspace import Workspace
from support import assert_solved, definite, planted, random_sparse, stages


def controls(seed, n=60):
    """Inputs in [-1, 1] whose effect grows by half at each step. The condition number is about 1e12."""
    rng, lag = np.random.default_rng(seed), np.subtract.outer(np.arange(n // 2), np.arange(n) // 2)
    response = np.where(lag >= 0, 1.5**lag, 0) * rng.uniform(0.5, 1.5, n)
    M, x = response.T @ response + np.eye(n), rng.uniform(-1.5, 1.5, n).clip(-1, 1)
    return Problem(M, -np.where(abs(x) == 1, x, 0) - M @ x, lower=-1, upper=1), x


@pytest.mark.parametrize("options", [{}, {"backend": "superlu"}, *({"method": name} for name in METHOD_NAMES[1:])])
@pytest.mark.parametrize("seed", range(6))
def test_a_small_residual_is_not_taken_for_a_right_x(seed, options):
    problem, x = controls(seed)
    assert solve(problem, **options).x == pytest.approx(x, abs=1e-2)


def test_a_loose_tolerance_is_not_finished():
    problem, _ = controls(0)
    assert solve(problem, method="mehrotra", tol=1e-4).iterations < solve(problem, method="mehrotra").iterations


@pytest.mark.parametrize("options", [{}, {"method": "mehrotra"}, {"method": "long-step"}])
def test_the_message_says_when_x_is_poorly_determined(options):
    M = np.array([[1, 1], [1, 1 + 1e-15]])
    assert "poorly determined" in solve(M, -M @ [1, 1], lower=-np.inf, **options).message
    assert "poorly determined" in solve_many([M], [-M @ [1, 1]], lower=-np.inf, x0=[3, 3], **options)[0].message
    assert "poorly determined" not in solve(planted(definite(30))[0], **options).message


def test_a_stall_on_nearly_parallel_equations_names_the_cause():
    A = np.array([[1, 0], [1, 1e-10]])
    result = solve(np.block([[np.eye(2), -A.T], [A, 0 * A]]), [0, 0, 0, -1], lower=-np.inf)
    assert result.status == "stalled" and "almost parallel" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_redundant_rows_with_forces_far_above_the_load_need_no_last_resort(seed):
    """Some contacts squeeze a body from nearly opposite sides, and every contact is there twice."""
    rng, B, tilt = np.random.default_rng(seed), random_sparse(300, 400, seed), random_sparse(40, 400, seed + 9)
    J = sp.vstack([B, 1e-3 * tilt - B[:40]])
    twice = sp.vstack([sp.eye_array(340), sp.diags_array(rng.uniform(0.5, 2, 340))])
    problem = Problem(twice @ J @ J.T @ twice.T, twice @ (rng.standard_normal(340) - 1))
    assert_solved(problem, result := solve(problem))
    assert result.x.max() > 1e6 and not {"embedding", "lemke"} & set(stages(result))


def test_the_proximal_term_stays_within_a_tolerance_that_shrinks():
    problem = LCP.of(Problem(np.eye(2), [-1, -1e-3]))
    run = Run(problem, None, Workspace(problem.M, "auto"), Options(), np.inf)
    term, x = ProximalTerm(run, run.scaled, np.ones(2)), np.array([1, 1e-3])
    term.follow(x)
    assert 0 < -term.force(x)[1] <= 1e-8 * 2.1e-3
