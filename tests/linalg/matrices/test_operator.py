import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from threadpoolctl import threadpool_info

from sparselcp import InputError, Problem, Solver, generators, gradient, solve, solve_many, verify, write


def misses_by(problem, x):
    """Over the load."""

    def wrong(x):
        s = problem.M @ x + problem.q
        return max(s[x > problem.lower].max(initial=0), -s[x < problem.upper].min(initial=0))

    return wrong(x) / wrong(np.clip(0, problem.lower, problem.upper))


@pytest.mark.parametrize("unit", [1, 1e-150, 1e150])
def test_any_bounds_and_units(unit):
    p, kinds = generators.obstacle_2d(900), np.array([[0, np.inf], [-np.inf, np.inf], [-0.01, 0.02], [0.01, 0.01]])
    bounds = kinds[np.random.default_rng(0).choice(4, p.n, p=[0.7, 0.1, 0.1, 0.1])].T
    problem = Problem(aslinearoperator(unit * p.M), unit * p.q, *bounds)
    result = solve(problem)
    assert result.success and misses_by(problem, result.x) <= 1e-8 and verify(problem, result)
    assert not verify(problem, np.clip(1.001 * result.x, *bounds))


def test_a_few_vectors_of_memory():
    n = 200_000
    M, q = LinearOperator((n, n), lambda x: 3 * x - np.roll(x, 1) - np.roll(x, -1), dtype=float), np.sin(np.arange(n))
    solve(M, q)
    tracemalloc.start()
    result, peak = solve(M, q), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and peak < 40 * 8 * n


@pytest.mark.parametrize(
    ("M", "q", "words"),
    [
        ([[1, -1], [-1, 1]], [-2, 1], "no solution"),
        ([[-1, 0], [0, 1]], [-1, -1], "not positive semidefinite"),
        ([[2, 1], [0, 2]], [-1, -1], "not symmetric"),
        ([[np.nan, 0], [0, 1]], [-1, -1], "not finite"),
    ],
)
def test_nothing_else_is_claimed(M, q, words):
    result = solve(aslinearoperator(np.array(M, float)), q)
    assert result.status == "stalled" and result.certificate is None and words in result.message


def test_a_flat_direction_is_followed_to_its_bound():
    assert solve(aslinearoperator(np.ones((2, 2))), [-1, -2]).x == pytest.approx([0, 2])
    for seed in range(20):
        A, q = (rng := np.random.default_rng(seed)).standard_normal((40, 5)), rng.standard_normal(40)
        assert solve(aslinearoperator(A @ A.T), q, upper=1).success, seed


def test_with_no_load_only_zero_passes():
    assert not verify(Problem(aslinearoperator(np.eye(2)), [0, 0]), [1e-30, 0])
    assert not solve(aslinearoperator(np.eye(2)), [0, 0], x0=[1, 1]).x.any()


def test_single_precision_products_are_taken_at_their_own_precision():
    A = generators.obstacle_2d(400)
    M = LinearOperator(A.M.shape, lambda x: A.M.astype(np.float32) @ x.astype(np.float32), dtype=np.float32)
    assert (result := solve(M, A.q)).success and result.x == pytest.approx(solve(A).x, abs=1e-4 * result.x.max())
    assert solve(M, A.q, atol=0).status == "stalled"


def test_a_solver_limits_and_batches():
    p = generators.obstacle_2d(10_000)
    solver = Solver(sp.eye_array(p.n))
    solver.update(M := aslinearoperator(p.M))
    first = solver.solve(p.q)
    assert first.success and solver.solve(p.q, x0=first).iterations == 0
    assert solve(M, p.q, max_iter=1).status == "iteration_limit"
    assert solve_many(M, [p.q]).x[0] == pytest.approx(first.x)


def test_what_needs_entries_says_so(tmp_path):
    problem = Problem(aslinearoperator(np.eye(2)), [-1, 1])
    for call in (
        lambda: solve(problem, method="mehrotra"),
        lambda: verify(problem, [1, 0], exact=True),
        lambda: gradient(problem, [1, 0], [1, 1]),
        lambda: write(tmp_path / "p.npz", problem),
        lambda: solve(aslinearoperator(np.ones((2, 3))), [1, 1]),
        lambda: solve(aslinearoperator(1j * np.eye(2)), [1, 1]),
    ):
        with pytest.raises(InputError, match="operator"):
            call()
    proof = solve([[0, 0], [0, 0]], [-1, 1])
    assert not verify(Problem(aslinearoperator(np.zeros((2, 2))), [-1, 1]), proof)


def test_an_operator_runs_under_the_users_settings():
    def settings():
        return np.geterr(), {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}

    def multiply(x):
        seen.append(settings())
        return problem.M @ x

    problem, seen = generators.obstacle_2d(16), []
    with np.errstate(over="raise"):
        assert solve(LinearOperator(problem.M.shape, multiply, dtype=float), problem.q).success
        assert seen[-1] == settings()
