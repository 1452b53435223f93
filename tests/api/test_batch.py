import _thread
import itertools
import pickle
import time
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Factored, InputError, Problem, generators, solve, solve_many, verify
from sparselcp.lcp.methods.pivoting import dense
from sparselcp.run import limits
from support import assert_infeasible, assert_solved, band, linear_program, stages


def mixture(count, n, seed=0):
    """Definite, singular, skew and arbitrary matrices, in mixed units. Some have no solution."""
    rng = np.random.default_rng(seed)
    A, B = rng.standard_normal((2, count, n, n))
    B[:, :, n // 2 :] = 0
    kinds = np.array([A @ A.transpose(0, 2, 1), B @ B.transpose(0, 2, 1), A - A.transpose(0, 2, 1), A])
    units = 10 ** rng.uniform(-1, 1, (count, n))
    M = kinds[np.arange(count) % 4, np.arange(count)] * units[:, :, None]
    return M, rng.standard_normal((count, n)) * units


def assert_same(result, alone):
    assert (result.status, result.message, stages(result)) == (alone.status, alone.message, stages(alone))
    assert (result.x.tolist(), result.s.tolist(), result.residual) == (
        alone.x.tolist(),
        alone.s.tolist(),
        alone.residual,
    )
    assert not alone.certificate or result.certificate.vector.tolist() == alone.certificate.vector.tolist()


@pytest.mark.parametrize("with_start", [False, True])
@pytest.mark.parametrize("is_shared", [False, True])
def test_each_gets_the_answer_of_solve(with_start, is_shared):
    (M, q), rng = mixture(60, 6), np.random.default_rng(1)
    M = np.broadcast_to(M[1], M.shape) if is_shared else M
    lower, upper = -rng.integers(2, size=q.shape), rng.choice([np.inf, 1e20, 3], q.shape)
    x0 = rng.random(q.shape) if with_start else [None] * 60
    batch = solve_many(M[0] if is_shared else M, q, lower=lower, upper=upper, x0=x0 if with_start else None)
    for k, result in enumerate(batch):
        assert_same(result, solve(M[k], q[k], lower=lower[k], upper=upper[k], x0=x0[k]))
        assert (batch.success[k], batch.x[k].tolist()) == (result.success, result.x.tolist())
        assert verify(Problem(M[k], q[k], lower[k], upper[k]), result)
    assert 0 < batch.success.sum() < len(batch) == 60


@pytest.mark.parametrize("name", ["band", "sor", "multigrid", "program", "dense"])
def test_on_one_large_matrix_no_problem_changes_another(name):
    problem = {
        "band": lambda: Problem(band(500, 2), np.sin(np.arange(500))),
        "sor": lambda: generators.obstacle_3d(1000),
        "multigrid": lambda: generators.obstacle_2d(25_000),
        "program": lambda: linear_program(60, 120),
        "dense": lambda: Problem(1 / (1 + abs(np.subtract.outer(*[np.arange(450)] * 2))), np.sin(np.arange(450))),
    }[name]()
    q = problem.q + np.array([[0.3], [-2], [0]]) * abs(problem.q).max() * np.cos(np.arange(problem.n))
    batch = solve_many(problem, q)
    assert_solved(problem, batch[-1])
    for k in range(3):
        assert_same(batch[k], solve(problem.M, q[k], lower=problem.lower))


def test_one_matrix_is_analysed_once(monkeypatch):
    from sparselcp.linalg.newton.structure import SparsePattern

    calls, analyze = [], SparsePattern.analyze
    monkeypatch.setattr(SparsePattern, "analyze", lambda *given: calls.append(1) or analyze(*given))
    problem = generators.obstacle_2d(900)
    assert solve_many(problem.M, problem.q * [[1], [2], [3]], method="mehrotra").success.all() and calls == [1]


def test_the_number_of_threads_changes_nothing():
    M, q = mixture(4000, 5)
    one, several = (solve_many(M[::4], q[::4], threads=threads) for threads in (1, 3))
    assert one.success.all() and one.x.tobytes() == several.x.tobytes()


@pytest.mark.parametrize(
    "convert", [np.float32, np.asfortranarray, np.ndarray.tolist, lambda a: np.broadcast_to(a, a.shape)]
)
def test_any_kind_of_array(convert):
    batch = solve_many(convert(np.array([[[2, 1], [0, 2]]] * 3)), convert(np.array([[-4, -4]] * 3)))
    assert batch.x.tolist() == [[1, 2]] * 3


@pytest.mark.parametrize("options", [{}, {"method": "long-step"}, {"backend": "superlu"}])
def test_bounds_and_starts_for_all_or_for_each(options):
    M, q = np.eye(2), np.full((3, 2), -5.0)
    for upper in (2, [1, 2], [[1], [2], [3]], [[1, 2], [3, 4], [2, 1]]):
        batch = solve_many(M, q, upper=upper, **options)
        assert batch.x.tolist() == np.broadcast_to(upper, (3, 2)).tolist()
    assert solve_many(M, q, upper=upper, x0=batch, max_iter=0).success.all()
    assert not solve_many(M, q, upper=upper, x0=[1, 1], max_iter=0).success.any()


@pytest.mark.parametrize(("count", "n"), [(0, 2), (2, 0), (1, 1), (2, 150)])
def test_edge_sizes(count, n):
    for M in (np.eye(n), np.tile(np.eye(n) + 1, (count, 1, 1))):
        batch = solve_many(M, -np.ones((count, n)))
        assert batch.x.shape == (count, n) and batch.success.all() and len(list(batch)) == count


def test_a_batch_pickles_and_refuses_a_wrong_index():
    batch = pickle.loads(pickle.dumps(solve_many([[[1]], [[0]]], [[-1], [-1]])))
    assert batch[0].history[0].stage == "pivoting" and repr(batch) == "Batch(problems=2, n=1, solved=1)"
    assert_infeasible(Problem([[0]], [-1]), batch[np.int64(-1)])
    with pytest.raises(IndexError):
        batch[2]


def test_labels():
    pandas = pytest.importorskip("pandas")
    M = pandas.DataFrame([[1, 0], [0, 0]], ["a", "b"], ["a", "b"])
    batch = solve_many(M, pandas.DataFrame({"b": [1, -1], "a": [-2, -2]}), upper=pandas.Series({"b": np.inf, "a": 1}))
    assert batch.x[0].tolist() == [1, 0] and batch[0].labels == ("a", "b") and 'row "b"' in batch[1].message


def test_labels_are_never_dropped():
    pandas = pytest.importorskip("pandas")
    q = pandas.DataFrame({"a": [-1], "b": [-2]})
    assert solve_many(np.eye(2), q[["b", "a"]], x0=solve_many(np.eye(2), q), max_iter=0).x.tolist() == [[2, 1]]
    with pytest.raises(InputError, match="labels would be lost"):
        solve_many(np.eye(2), [q.iloc[0]])


def test_a_dense_neighbour_does_not_make_a_problem_dense():
    M, q = np.array([np.eye(200), np.eye(200) + 1]), -np.ones((2, 200))
    assert [stages(result)[-1] for result in solve_many(M, q)] == ["band", "pivoting"]


def spoilt(shape, place, value):
    array = np.ones(shape)
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"M": spoilt((4, 2, 2), (3, 1, 0), np.nan)}, r"problem 3 of the batch: M\[1, 0\] is NaN"),
        ({"M": np.full((4, 2, 2), np.longdouble(1e300)) * 1e300}, "problem 0 of the batch: M.* is infinite"),
        ({"q": spoilt((4, 2), (2, 1), -np.inf)}, r"problem 2 of the batch: q\[1\] is infinite"),
        ({"upper": spoilt((4, 2), (1, 0), -1)}, "problem 1 of the batch: the bounds are crossed"),
        ({"lower": spoilt((4, 1), 3, np.nan)}, r"problem 3 of the batch: lower\[0\] is NaN"),
        ({"x0": spoilt((4, 2), (2, 0), np.nan)}, r"problem 2 of the batch: x0\[0\] is NaN"),
        ({"M": [np.eye(2)] * 3 + [np.eye(3)]}, "problem 3 of the batch: M has the shape"),
        ({"M": np.ones((4, 2, 3))}, "k x n x n"),
        ({"q": np.ones((5, 2))}, "4 x 2"),
        ({"M": sp.eye_array(2), "q": np.ones(2)}, "k x 2"),
        ({"upper": np.ones(4)}, "4 x 1"),
        ({"tol": 2}, "tol must be"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(InputError, match=words):
        solve_many(**{"M": np.ones((4, 2, 2)), "q": np.ones((4, 2))} | given)


@pytest.mark.parametrize("options", [{}, {"method": "mehrotra"}])
def test_the_time_limit_is_for_the_whole_batch(monkeypatch, options):
    monkeypatch.setattr(
        limits, "time", SimpleNamespace(perf_counter=itertools.count(time.perf_counter(), 100).__next__)
    )
    M, q = (part[::4] for part in mixture(20_000, 4))
    batch = solve_many(M, q, lower=1, time_limit=350, threads=1, **options)
    assert batch.success[0] and not batch.success[-1] and batch[-1].status == "time_limit"
    assert batch.x[-1].tolist() == [1] * 4 and batch.s[-1] == pytest.approx(M[-1].sum(axis=1) + q[-1])


def test_a_callback_ends_the_whole_batch():
    batch = solve_many(np.eye(2), -np.ones((3, 2)), callback=lambda record: True)
    assert [result.status for result in batch] == ["interrupted"] * 3


def test_ctrl_c_ends_it_between_pieces(monkeypatch):
    pieces, solve_small_problems = [], dense.solve_small_problems

    def interrupting(*arguments):
        pieces.append(solve_small_problems(*arguments))
        _thread.interrupt_main()

    monkeypatch.setattr(dense, "solve_small_problems", interrupting)
    with pytest.raises(KeyboardInterrupt):
        solve_many(np.eye(3), np.ones((100_000, 3)), threads=1)
    assert len(pieces) == 1


def test_a_list_may_mix_sparse_factored_and_dense_matrices():
    rng = np.random.default_rng(0)
    J, q = rng.standard_normal((30, 40)), rng.standard_normal((3, 30))
    M = J @ J.T
    batch = solve_many([sp.csr_array(M), Factored(J), M], q)
    assert batch.success.all() and batch.x == pytest.approx(solve_many(M, q).x, abs=1e-8)
    unreached = solve_many([sp.csr_array(M), Factored(J)], q[:2], lower=1, time_limit=0)
    assert unreached.s == pytest.approx(M.sum(axis=1) + q[:2])
    with pytest.raises(InputError, match="problem 1 of the batch: M has 2 rows"):
        solve_many([sp.csr_array(M), sp.eye_array(2)], q[:2])
