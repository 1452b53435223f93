import tracemalloc

import numpy as np
import pytest

from sparselcp import Problem, Solver, Status, solve
from support import assert_solved, solved_by


def half_space(k):
    x, y = np.mgrid[:k, :k].reshape(2, -1)
    M = 1 / np.maximum(np.hypot(x[:, None] - x, y[:, None] - y), 0.28)
    return M, np.sin(x / 2) * np.cos(y / 3) + np.random.default_rng(0).normal(0, 0.2, k * k) - 2


@pytest.mark.parametrize("depth", [0, 2.9])
def test_any_bounds_and_units(depth):
    (M, q), rng = half_space(28), np.random.default_rng(1)
    unit = 10 ** rng.uniform(-4, 4, len(q))
    lower, upper = rng.choice([0, 0, 0, -0.01, -np.inf], len(q)), rng.choice([0, 0.05, np.inf], len(q))
    solved_by(Problem(unit[:, None] * M * unit, unit * (q + depth), lower / unit, upper / unit), "conjugate-gradients")


def test_a_solver_follows_a_growing_load_whatever_the_threads():
    (M, q), answers = half_space(32), set()
    for threads in (1, 2):
        solver, result = Solver(M, threads=threads), None
        for lift in (3, 2.5, 1, 2.8):
            result = solver.solve(q + lift, x0=result)
            assert_solved(Problem(M, q + lift), result)
            assert not result.stats.factorizations
        answers.add(result.x.tobytes())
    assert len(answers) == 1


def test_little_more_than_one_copy_is_kept():
    M, q = half_space(36)
    solve(M, q)
    tracemalloc.start()
    try:
        assert solve(M, q).success and tracemalloc.get_traced_memory()[1] < 1.35 * M.nbytes
    finally:
        tracemalloc.stop()


def test_a_matrix_that_only_looks_symmetric_or_definite_gets_no_false_claim():
    M, q = half_space(24)
    M[1:20, 30:45] += 0.3
    assert_solved(Problem(M, q), solve(M, q))
    assert solve(2 * np.eye(450) - 1, -np.ones(450)).status is Status.INFEASIBLE
