"""All the solutions of a small problem, and exact ones. SPARSELCP_CASES sets the number of seeded problems."""

import os
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import oracle
from sparselcp import Factored, InputError, Problem, generators, rationalize, solutions, solve, verify
from sparselcp.lcp.certificates import exact, lifting
from sparselcp.lcp.methods.search.cells import Cells
from sparselcp.linalg.matrices.choice import in_any_form
from support import bodies, chain, definite, planted

CASES = int(os.environ.get("SPARSELCP_CASES", 250))
BOXES = np.array([(0, np.inf), (0, 1), (-np.inf, np.inf), (-np.inf, 0), (-2, 3), (1, 1)])


def game(A, B):
    return Problem(sp.block_array([[None, sp.csr_array(A)], [sp.csr_array(B).T, None]]), -np.ones(sum(np.shape(A))))


def small_problem(seed):
    """Small integers make ties, singular blocks and whole faces of solutions."""
    rng = np.random.default_rng(seed)
    n, size = rng.integers(1, 6), rng.integers(1, 4)
    if seed % 4 == 0:
        return game(*rng.integers(1, 2 + size, (2, rng.integers(1, 4), rng.integers(1, 4))))
    A = rng.integers(-size, size + 1, (n, n))
    M = A @ A.T * (seed % 8 == 1) + A * (seed % 8 != 1) if seed % 4 < 3 else np.outer(A[0], A[-1])
    return Problem(M, rng.integers(-size, size + 1, n), *BOXES[rng.integers(rng.choice([1, 2, 6]), size=n)].T)


@pytest.mark.parametrize("first", range(5))
@pytest.mark.slow
def test_the_vertices_are_those_of_the_exact_oracle(first):
    for seed in range(first, CASES, 5):
        found, expected = solutions(problem := small_problem(seed)), oracle.vertices(problem)
        assert found.complete and bool(len(found)) == oracle.is_solvable(problem), seed
        fractions = [rationalize(problem, result) for result in found]
        assert all(x is not None and oracle.solves(problem, x) for x in fractions), seed
        if expected:  # or else there are lines, which have no vertices
            assert list(map(tuple, fractions)) == expected, seed


def nearly_of_rank_one(seed, decades=(5, 10)):
    rng = np.random.default_rng(seed)
    u, v = rng.integers(-3, 4, (2, n := rng.integers(2, 5)))
    return Problem(10 ** rng.integers(*decades) * np.outer(u, v) + rng.integers(-2, 3, (n, n)), rng.integers(-3, 4, n))


def badly_scaled(seed):
    rng = np.random.default_rng(seed)
    return Problem(rng.integers(-3, 4, (4, 4)) * 10 ** rng.integers(9, size=(4, 4)), rng.integers(-3, 4, 4))


@pytest.mark.parametrize("make", [nearly_of_rank_one, partial(nearly_of_rank_one, decades=(9, 15)), badly_scaled])
@pytest.mark.slow
def test_an_ill_conditioned_search_is_complete_only_if_it_is_right(make):
    complete = 0
    for seed in range(CASES // 2):
        found, expected = solutions(problem := make(seed)), np.array(oracle.vertices(problem), float)
        missed = [x for x in expected if not (abs(found.x - x).max(axis=1) <= 1e-3 * abs(x).max()).any()]
        assert not (missed and found.complete), seed
        complete += found.complete
    assert complete > 0.25 * CASES


def test_a_huge_slack_hides_no_solution():
    assert solutions(np.diag([-1, 1]), [1, 1e15]).x.tolist() == [[0, 0], [1, 0]]


def test_units_change_nothing():
    for seed in range(0, 60, 4):
        p, rng = small_problem(seed), np.random.default_rng(seed)
        row, column = 10 ** rng.uniform(-3, 3, (2, p.n))
        found = solutions(row[:, None] * p.M.toarray() * column, row * p.q)
        assert found.complete and found.x * column == pytest.approx(solutions(p).x), seed


def test_a_point_that_is_degenerate_in_every_row_is_found_at_once():
    found = solutions(np.ones((40, 40)), np.zeros(40), max_iter=200)
    assert found.complete and found.x.tolist() == [[0] * 40]


def test_the_message_tells_of_further_solutions():
    assert "segments" in solutions([[0]], [0], upper=1).message and "no others" in solutions([[-1]], [1]).message
    line = solutions([[1, 1], [1, 1]], [-2, -2], lower=-np.inf)
    assert "lines" in line.message and line.x == pytest.approx(np.ones((1, 2)))


@pytest.mark.parametrize(
    "problem",
    [
        generators.obstacle_2d(20_000),
        generators.convection(20_000),
        planted(chain(302, 2)[1:-1, 1:-1])[0],
        planted(definite(1500, skew=30.0))[0],
        Problem(*bodies(2000, 100)),
        Problem([[-1, 0], [0, 1]], [1, -1], upper=[0, 5]),
    ],
)
def test_one_solution_needs_no_search(problem):
    found = solutions(problem)
    assert found.complete and len(found) == 1 and "no search" in found.message and verify(problem, found[0])


@pytest.mark.parametrize(
    "problem", [planted(chain(150, 2))[0], planted(chain(150, 1) + np.eye(150, k=1) - np.eye(150, k=-1))[0]]
)
def test_a_monotone_problem_has_one_face_to_search(problem):
    found = solutions(problem, max_iter=100)
    assert found.complete and found.x == pytest.approx(solve(problem).x[None], abs=1e-6)


def test_a_singular_matrix_is_not_taken_for_definite():
    ring = 2 * np.eye(12) - np.roll(np.eye(12), 1, 0) - np.roll(np.eye(12), -1, 0)
    assert solutions(0.1 * ring, np.zeros(12), upper=1).x.round(9).tolist() == [[0] * 12, [1] * 12]
    assert len(solutions(Factored(np.ones((3, 1))), -np.ones(3))) == 3


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"limit": 7}, "limit = 7"),
        ({"max_iter": 90}, "max_iter"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda record: record.iteration == 90}, "Interrupted"),
    ],
)
def test_a_limit_returns_what_was_found(keywords, words):
    found = solutions(problem := Problem(-np.eye(25), np.ones(25)), **keywords)
    assert not found.complete and words in found.message and all(verify(problem, result) for result in found)
    assert len(found) == len(np.unique(found.x, axis=0)) == keywords.get("limit", len(found))


def test_results_carry_the_labels():
    assert [result.labels for result in solutions(Problem([[-1]], [1], labels=["a"]))] == [("a",)] * 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: solutions([[1]], [1], limit=0), "limit"),
        (lambda: solutions([[1]], [np.nan]), "NaN"),
        (lambda: solutions(-sp.eye_array(1001), np.ones(1001)), "too large"),
        (lambda: solutions(aslinearoperator(np.eye(1)), [1]), "operator"),
        (lambda: rationalize(Problem(sp.eye_array(1001), np.ones(1001)), np.zeros(1001)), "limited to 1,000"),
        (lambda: rationalize(Problem(aslinearoperator(np.eye(1)), [1]), [0]), "operator"),
        (lambda: rationalize([[1]], [0]), "needs a Problem"),
    ],
)
def test_refusals_name_their_cause(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_exact_pivots_mend_a_wrong_active_set():
    problem = Problem([[1, -1], [0, 1]], [1 - 2.0**-50, -1])
    assert rationalize(problem, [0, 1]) == [Fraction(1, 2**50), 1]
    assert rationalize(Problem([[1, -1], [0, 1]], [1 + 2.0**-50, -1]), [1e-16, 1]) == [0, 1]


def test_an_interior_point_is_put_on_its_bounds():
    assert rationalize(Problem([[3, 1], [1, 3]], [-1, 1]), [0.33333, 1e-6]) == [Fraction(1, 3), 0]


def test_none_where_no_exact_solution_is_near():
    barely_infeasible = Problem([[1, -1], [-1, 1]], [-1, 1 - 2.0**-50])
    assert (result := solve(barely_infeasible)).success and rationalize(barely_infeasible, result) is None
    assert rationalize(Problem([[1]], [-1]), [5]) is None


@pytest.mark.parametrize("problem", [generators.obstacle_2d(150), Problem(*bodies(20, 3)), generators.game(12)])
def test_exact_solutions_of_data_in_floats(problem):
    x = rationalize(problem, solve(problem))
    s = exact.multiply_add(in_any_form(problem.M), x, problem.q)
    assert min(x) >= 0 and min(s) >= 0 and not any(a * b for a, b in zip(x, s, strict=True))


def test_a_determinant_that_the_first_prime_divides():
    assert rationalize(Problem([[lifting.PRIMES[0]]], [-1]), [2.98e-8]) == [Fraction(1, lifting.PRIMES[0])]


@pytest.mark.parametrize("seed", range(6))
def test_pivoting_leaves_out_no_solution_of_the_careful_search(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    M = rng.standard_normal((9, 9)) * 10.0 ** rng.integers(-3, 4, 9)
    problem = Problem(M - abs(M).max() * np.eye(9) * (seed % 2), rng.uniform(0, 1, 9), lower=rng.uniform(-0.01, 0, 9))
    quick = solutions(problem)
    monkeypatch.setattr(Cells, "is_plain", False)
    careful = solutions(problem)
    assert quick.complete and careful.complete and quick.x == pytest.approx(careful.x)
