"""Rounding is no excuse for a wrong x, and no reason to refuse a right one."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, Solver, generators, solve, solve_many, verify
from support import METHODS, assert_infeasible, assert_solved, chain, stages


def unsupported(n, order, net_load, lower=-np.inf):
    """A string or a beam that nothing holds. Under a net load, the vector of ones proves it infeasible."""
    M, q = chain(n, order), np.full(n, -net_load)
    q[[0, n // 2, -1]] += 1, -2, 1
    return Problem(M, q, lower=lower)


def at_rest(n, seed):
    """The lower bound is the solution, rounded, so the load is nothing but rounding error."""
    rng = np.random.default_rng(seed)
    M, x = chain(n, 1) + 0.01 * sp.eye_array(n), rng.uniform(0.2, 0.8, n)
    return Problem(M, np.nextafter(-M @ x, rng.choice([-9.0, 9.0], n)), lower=x, upper=1)


@pytest.mark.parametrize("lower", [0, -np.inf])
@pytest.mark.parametrize(("n", "order"), [(21, 1), (5001, 1), (101, 2), (2001, 2)])
@pytest.mark.slow
def test_a_small_net_load_on_an_unsupported_body_is_infeasible(n, order, lower):
    problem = unsupported(n, order, 1e-6, lower)
    for x0 in (None, np.full(n, 1e12), np.full(n, 1e34)):
        assert_infeasible(problem, solve(problem, x0=x0))
    balanced = unsupported(n, order, 0.0, lower)
    assert_solved(balanced, result := solve(balanced))
    assert verify(balanced, result) and not verify(problem, result.x + 1e12)


@pytest.mark.parametrize("size", [1e13, 1e20, 1e34, 1e100])
def test_a_huge_start_along_a_null_vector_is_no_solution(size):
    jammed, balanced = Problem([[0.1, -0.1], [-0.1, 0.1]], [-1, -1]), unsupported(201, 1, 0.0)
    assert not verify(jammed, [size, size]) and solve(jammed, x0=[size, size]).status == "infeasible"
    result = solve(balanced, x0=np.full(201, size))
    assert result.success and abs(result.s).max() < 1e-4
    assert size < 1e15 or not verify(balanced, np.full(201, size))


def test_a_batch_and_a_solver_apply_the_same_rule():
    problem = unsupported(21, 1, 1e-6)
    M, x0 = problem.M.toarray(), np.full(21, 1e12)
    assert Solver(M, lower=-np.inf).solve(problem.q, x0=x0).status == "infeasible"
    assert solve_many(M, [problem.q], lower=-np.inf, x0=x0)[0].status == "infeasible"


@pytest.mark.parametrize("n", [30, 3000])
def test_the_proof_is_found_without_highs_when_it_is_not_the_direction_of_x(n):
    weights = np.random.default_rng(0).uniform(0.5, 2, n)
    flow = (
        sp.diags_array(weights)
        - sp.diags_array(weights[:-1], offsets=-1)
        - sp.coo_array((weights[-1:], ([0], [n - 1])), shape=(n, n))
    )
    problem = Problem(flow + chain(n, 1), np.cos(2 * np.pi * np.arange(n) / n) - 1e-6, lower=-np.inf)
    assert_infeasible(problem, result := solve(problem))
    assert "embedding" not in stages(result)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [30, 600])
def test_a_load_that_is_only_rounding_error_is_solved(n, method):
    problem = at_rest(n, 0)
    result = solve(problem, method=method)
    assert result.success and result.x == pytest.approx(problem.lower, rel=1e-12)
    assert verify(problem, result) and verify(problem, problem.lower, exact=True)
    assert not verify(problem, problem.lower + 1e-9)


@pytest.mark.parametrize("weight", [1e10, 3e13])
def test_the_rounded_solution_of_a_heavy_penalty_passes(weight):
    """Least weight · t² / 2 with t >= 0.7: the multiplier's row cancels terms of 1e13 loads."""
    problem = Problem([[weight, -1], [1, 0]], [0.1, -0.7])
    rounded = [0.7, float(Fraction(weight) * Fraction(0.7) + Fraction(0.1))]
    assert "after a small correction" in verify(problem, rounded).message and verify(problem, rounded, exact=True)
    assert solve(problem).x == pytest.approx(rounded, rel=1e-14)


def test_a_correction_uses_the_named_backend_alone_and_no_iteration(each_backend):
    result = solve(at_rest(200, 1), backend=each_backend, max_iter=0)
    assert result.success and result.iterations == 0 and set(result.stats.factorizations) <= {each_backend}


def test_a_mesh_is_corrected_without_factors():
    problem = generators.obstacle_2d(20_000)
    result = solve(problem, tol=1e-14)
    assert result.success and not result.stats.factorizations and verify(problem, result, tol=1e-14)
