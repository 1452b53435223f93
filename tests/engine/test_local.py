"""The short way through the engine gives what the long way gives."""

import copy
import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import InputError, Problem, Result, Solver, solve, verify
from support import assert_infeasible, assert_solved, band, definite, planted

N = 40
MATRICES = {"dense": definite(N).toarray(), "banded": band(N, 1).toarray()}
Q = np.random.default_rng(0).standard_normal(N)


def spoilt(array, value):
    array = np.array(array)
    array.flat[7] = value
    return array


def message_of(action):
    with pytest.raises(InputError) as caught:
        action()
    return str(caught.value)


@pytest.mark.parametrize("form", MATRICES)
@pytest.mark.parametrize(
    "bad",
    [
        {"q": spoilt(Q, np.nan)},
        {"q": spoilt(Q, -np.inf).astype(np.float32)},
        {"q": Q[:-1]},
        {"q": Q[:1]},
        {"q": np.tile(Q, (N, 1))},
        {"q": Q * 1j},
        {"q": Q.astype(str)},
        {"x0": spoilt(Q, np.inf)},
        {"x0": np.ones(N + 1)},
        {"lower": spoilt(Q, np.nan)},
        {"lower": np.zeros(1)},
        {"lower": 1e20},
        {"upper": -1.0},
        {"upper": "none"},
        {"lower": -np.inf, "upper": spoilt(Q, -1e30)},
    ],
)
def test_a_bad_vector_gets_the_same_error_and_leaves_the_solver_usable(form, bad):
    quick, watched = Solver(MATRICES[form]), Solver(MATRICES[form], method="mehrotra")
    x = quick.solve(Q).x
    assert message_of(lambda: quick.solve(**{"q": Q} | bad)) == message_of(lambda: watched.solve(**{"q": Q} | bad))
    assert quick.solve(Q, x0=x).x == pytest.approx(x)


@pytest.mark.parametrize("given_as", [np.array, np.float32, sp.csr_array])
@pytest.mark.parametrize("M", [spoilt(MATRICES["dense"], np.nan), np.full((3, 3), np.inf), np.ones((3, 4))])
def test_a_bad_matrix_is_refused_by_update_and_the_old_one_stays(M, given_as):
    solver = Solver(np.ones((N, N)))
    solver.update(MATRICES["dense"])
    assert message_of(lambda: solver.update(given_as(M))) == message_of(lambda: Problem(given_as(M), np.ones(len(M))))
    assert_solved(Problem(MATRICES["dense"], Q), solver.solve(Q))


@pytest.mark.parametrize("part", ["indices", "indptr"])
@pytest.mark.parametrize("value", [-1, 10**6])
def test_broken_compressed_rows_are_refused(part, value):
    M = sp.csr_array(MATRICES["dense"])
    getattr(M, part)[5] = value
    assert "not a valid sparse matrix" in message_of(lambda: solve(M, Q))


@pytest.mark.parametrize(
    "given_as",
    [np.array, np.float32, np.asfortranarray, lambda M: np.kron(M, np.ones((2, 2)))[::2, ::2], sp.csr_array],
)
def test_a_changing_matrix_is_copied_whatever_its_layout(given_as):
    solver = Solver(np.ones((N, N)))
    for seed, M in enumerate([definite(9, skew=1.0), definite(N), band(30, 1), definite(12), definite(200)]):
        given = given_as(M.toarray())
        problem, _ = planted(sp.csr_array(given, dtype=float), seed)
        solver.update(given)
        given *= 0
        assert_solved(problem, solver.solve(problem.q))


def test_the_long_way_sees_the_matrix_of_the_last_update():
    solver, jammed = Solver(np.eye(2) + 1), Problem([[1.0, -1], [-1, 1]], [-2, 1])
    for _ in range(2):
        solver.update(jammed.M.toarray())
        assert_infeasible(jammed, solver.solve(jammed.q))
        solver.update(np.array([[2.0, -1], [-1, 2]]))
        assert solver.solve(jammed.q).x.tolist() == [1, 0]


@pytest.mark.parametrize("form", MATRICES)
def test_a_watched_run_finds_the_same_x(form):
    quick, watched = solve(MATRICES[form], Q), solve(MATRICES[form], Q, callback=lambda record: None)
    assert np.array_equal(quick.x, watched.x) and np.array_equal(quick.s, watched.s)
    assert (quick.history, quick.message) == (watched.history, watched.message)
    assert quick.residual == watched.residual == verify(Problem(MATRICES[form], Q), quick).residual


def test_one_off_solves_do_not_depend_on_earlier_ones_or_on_other_threads():
    root = np.random.default_rng(0).standard_normal((12, 4))
    problems = [planted(M, seed)[0] for seed in range(30) for M in (root @ root.T, definite(9, skew=9.0), band(30, 1))]
    problems += [Problem([[0, 1.0], [2, 0]], [-1, -1])]
    alone = [Solver(problem.M).solve(problem.q).x for problem in problems]
    with ThreadPoolExecutor(4) as pool:
        together = pool.map(lambda problem: solve(problem.M.toarray(), problem.q).x, problems[::-1] * 5)
    assert all(map(np.array_equal, together, alone[::-1] * 5))
    assert solve([[1.0]], [-1], upper=0.5).x == 0.5 and solve([[1.0]], [-1]).x == 1


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, dataclasses.replace, lambda r: pickle.loads(pickle.dumps(r))]
)
def test_a_result_is_whole_before_its_details_are_read(clone):
    result = solve(MATRICES["dense"], Q)
    result.message = "mine"
    twin = clone(result)
    assert type(twin) is Result and (twin.message, twin.iterations, twin.certificate) == ("mine", 1, None)
    assert (twin.stats, twin.history) == (result.stats, result.history) and result.stats is result.stats
    assert not hasattr(result, "nit")
