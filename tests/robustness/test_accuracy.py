"""`solved` means that x is right, however ill-conditioned M is. SPARSELCP_CASES sets the number of seeded problems."""

import os
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from sparselcp import Factored, InputError, Problem, Result, Solver, Status, solve, solve_many, verify
from support import assert_solved, chain, exact_solution, stages

CASES = int(os.environ.get("SPARSELCP_CASES", 3))


def spectrum(rng, condition, n):
    """A dense J whose JJᵀ has eigenvalues that are spread, or that have a gap. Its entries multiply exactly."""
    shares = rng.random(n) if rng.random() < 0.5 else 1.0 * (rng.random(n) < 0.2)
    J = np.linalg.qr(rng.standard_normal((n, n)))[0] * condition ** (-shares / 2)
    return np.round(J * 2**24) / 2**24


def springs(rng, condition, k, dimensions):
    """The same for a chain or a grid that is held at its ends, and has a few stiff springs."""
    line = sp.eye_array(k, k + 1) - sp.eye_array(k, k + 1, k=1)
    J = line if dimensions == 1 else sp.hstack([sp.kron(line, sp.eye_array(k)), sp.kron(sp.eye_array(k), line)])
    stiff = np.round(max(condition / k**2, 1) ** 0.5)
    return sp.csr_array(J @ sp.diags_array(np.where(rng.random(J.shape[1]) < 4 / J.shape[1], stiff, 1.0)))


SHAPES = {
    "small": lambda rng, condition: spectrum(rng, condition, rng.integers(2, 40)),
    "dense": lambda rng, condition: spectrum(rng, condition, 410),
    "banded": lambda rng, condition: springs(rng, condition, 300, 1),
    "sparse": lambda rng, condition: springs(rng, condition, 20, 2),
    "mesh": lambda rng, condition: springs(rng, condition, 70, 2),
}


@cache
def posed(shape, seed):
    """The factors, the problem, its solution, and a load that differs from its own along the softest modes."""
    rng = np.random.default_rng(seed)
    J = SHAPES[shape](rng, 10.0 ** (12 - 3 * (seed % 4)))
    M, n = J @ J.T, J.shape[0]
    x = np.maximum(np.sin(np.linspace(0, rng.uniform(3, 9), n)) + 0.8, 0)
    s = (x == 0) * 10.0 ** rng.uniform(-9, -3)
    load = s - M @ x if shape in ("small", "dense") else s - chain(n + 2, 1)[1:-1, 1:-1] @ x / 10
    lower = 0.0 if shape in ("small", "dense") else x / 2 - 0.2
    problem = Problem(M, load, lower=lower)
    return J, problem, exact_solution(problem, solve(problem).x), load + 1e-9 * abs(load).max()


@pytest.mark.parametrize("form", ["entries", "factors", "operator"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_x_is_right_cold_warm_and_watched(shape, form):
    for seed in range(CASES):
        J, problem, known, earlier = posed(shape, seed)
        M = {"entries": problem.M, "factors": Factored(J), "operator": aslinearoperator(problem.M)}[form]
        options = {"lower": problem.lower, "max_iter": 5 if form == "operator" else None}
        solver = Solver(M, **options)
        start = solve(problem.M, earlier, lower=problem.lower).x
        results = {
            "cold": solver.solve(problem.q),
            "warm": solver.solve(problem.q, x0=start),
            "watched": solve(M, problem.q, x0=start, callback=lambda _: None, **options),
        }
        if form == "entries":
            results["batch"] = solve_many(M, [problem.q], lower=problem.lower, x0=start)[0]
            results["mehrotra"] = solve(problem, method="mehrotra")
        for way, result in results.items():
            assert result.success or (form == "operator" and result.certificate is None), (seed, way, result.message)
            assert not result.success or abs(result.x - known).max() <= 1e-6 * abs(known).max(), (seed, way)


def test_a_start_that_passes_the_residual_is_not_taken_for_the_answer():
    n = 20_000
    M, ends = chain(n + 2, 1)[1:-1, 1:-1], np.r_[1, np.zeros(n - 2), 1]
    problem = Problem(M, 4 / n**2 - ends)
    start = solve(M, 1 / n**2 - ends).x
    assert verify(problem, start)
    for callback in None, lambda _: None:
        result = solve(problem, x0=start, callback=callback)
        assert result.iterations and result.x.min() == pytest.approx(0.5, abs=1e-3)
    assert solve(problem, x0=start, max_iter=0).status == "iteration_limit"
    assert solve(problem, x0=result, max_iter=0).success


@pytest.mark.parametrize("k", [30, 120])
def test_an_iteration_settles_a_floating_membrane_without_factors(k):
    M = sp.csr_array(sp.kronsum(chain(k, 1), chain(k, 1)))
    problem = Problem(M, -M @ np.sin(np.arange(k * k) / k), lower=-np.inf)
    assert_solved(problem, result := solve(problem))
    assert stages(result)[-1] in ("sor", "multigrid") and not result.stats.factorizations


def test_a_portfolio_with_fewer_returns_than_assets():
    """With every asset held, the residual is small and the block is singular. A lighter penalty shows the right x."""
    rng = np.random.default_rng(0)
    returns = rng.normal(size=(200, 450)) * 0.01
    problem = Problem(returns.T @ returns + 1e7, -rng.normal(0.005, 0.002, 450) - 1e7)
    x = solve(problem).x
    assert x == pytest.approx(solve(problem.M.toarray() - 1e7 + 1e3, problem.q + 1e7 - 1e3).x, abs=1e-2 * x.max())


@pytest.mark.parametrize("ratio", [1e9, 1e12, 1e13])
def test_a_definite_matrix_is_not_infeasible(ratio):
    assert solve([[ratio + 1, -ratio], [-ratio, ratio]], [0, -1]).x == pytest.approx([1, 1], rel=1e-6)
    assert solve(Factored([[1], [-1]], [0.01], 100 / ratio), [-0.01, 0]).success


def test_a_long_cantilever_is_not_infeasible():
    B = sp.diags_array([1.0, -2, 1], offsets=[0, -1, -2], shape=(2600, 2600))
    assert solve(B.T @ B, -np.ones(2600)).status != "infeasible"


def test_the_check_of_these_tests_refuses_a_diverging_x():
    problem, x = Problem([[1, -1], [-1, 1]], [-2, 1]), np.full(2, 1e16)
    result = Result(Status.SOLVED, "", x, problem.M @ x + problem.q, 0.0, 0, 0.0, None, (), None)
    with pytest.raises((AssertionError, RuntimeError)):
        assert_solved(problem, result)


def test_a_singular_block_is_told_even_if_the_probe_is_nearly_in_its_range():
    M = [[0, 2, 1, 3], [3, 0, 0, 0], [2, 0, 0, 0], [2, 0, 0, 0]]
    assert solve(M, -np.ones(4), x0=[1 / 2, 0, 0, 1 / 3], max_iter=0).success


@pytest.mark.parametrize("form", [lambda J: J @ J.T, Factored])
def test_float32_is_taken_at_its_own_precision(form):
    """Six contacts hold a body in a plane from opposite sides, so their gaps conflict by rounding errors alone."""
    for seed in range(40):
        rng = np.random.default_rng(seed)
        J = np.vstack([side := rng.standard_normal((3, 2)), -side[::-1] * rng.uniform(0.5, 2, (3, 1))])
        velocity = rng.standard_normal(2)
        problem = Problem(form(np.float32(J)), np.float32(J @ velocity))
        result = solve(problem)
        assert result.success and verify(problem, result), seed
        assert J.T @ result.x == pytest.approx(-velocity, abs=1e-3), seed
        assert result.x.max() < 30 * solve(J @ J.T, J @ velocity).x.max(), seed


def test_x_does_not_pass_a_bound_that_counts_as_none():
    for call in lambda: solve([[2.0]], [-1e21], upper=3e20), lambda: solve(Problem([[2.0]], [1e21], lower=-3e20)):
        with pytest.raises(InputError, match="counts as none"):
            call()
    assert solve([[2.0]], [-1e21]).x == pytest.approx([5e20])


def test_a_definite_problem_whose_scales_span_many_decades():
    """Scaling makes a drift symmetric, and so makes x grow exponentially along it."""
    drift = sp.diags_array([-1.9, 2, -0.1], offsets=[-1, 0, 1], shape=(50, 50))
    rng = np.random.default_rng(0)
    row, column = (sp.diags_array(10 ** rng.uniform(-3, 3, 2500)) for _ in range(2))
    M, x = row @ sp.kronsum(drift, drift) @ column, rng.random(2500)
    assert (result := solve(M, -M @ x, max_iter=200)).success and result.x == pytest.approx(x, abs=1e-6)
