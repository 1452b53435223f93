"""Labels in Python, and the objects that people pass in place of arrays."""

import pickle

import numpy as np
import pytest

from sparselcp import Factored, InputError, Problem, Solver, gradient, read, solve, solve_many, verify

M, Q, NAMES = np.array([[4.0, 1, 0], [-2, 5, 1], [0, 3, 6]]), np.array([-1.0, -2, 3]), ("north", "south", "east")
X = [3 / 22, 10 / 22, 0]


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def test_pandas_objects_are_matched_by_label(pandas):
    frame, series = pandas.DataFrame(M, NAMES, NAMES), pandas.Series(Q, NAMES)
    for matrix, q in ((frame, series.sort_index()), (frame.sort_index(axis=1), series), (frame, Q), (M, series)):
        for result in (solve(matrix, q), Solver(matrix).solve(q), solve(Problem(matrix, q))):
            assert result.x == pytest.approx(X) and result.labels == NAMES
    upper = pandas.Series({"south": 0.1, "east": 1, "north": 1})
    assert solve(frame, series, upper=upper).x == pytest.approx([0.225, 0.1, 0])
    assert verify(Problem(frame, series), pandas.Series(X, NAMES).sort_index()).ok
    assert solve(M, Q).labels is None


def test_a_doubtful_order_is_refused(pandas):
    with pytest.raises(InputError, match=r'"west".*"east"'):
        solve(pandas.DataFrame(M, NAMES, NAMES), pandas.Series(Q, ["north", "south", "west"]))
    with pytest.raises(InputError, match="another order"):
        solve(M, pandas.Series(Q).sort_values())


def test_a_solver_follows_the_labels_of_its_latest_matrix(pandas):
    frame, series = pandas.DataFrame(M, NAMES, NAMES), pandas.Series(Q, NAMES)
    solver = Solver(frame)
    first = solver.solve(series)
    solver.update(frame.iloc[::-1, ::-1])
    second = solver.solve(series, x0=first)
    assert second.labels == NAMES[::-1] and second.x == pytest.approx(X[::-1])
    solver.update(np.eye(2))
    assert solver.solve([1, 1]).labels is None


def test_bounds_do_not_outlast_a_change_of_labels(pandas):
    frame = pandas.DataFrame(M, NAMES, NAMES)
    solver = Solver(frame, upper=[1, 2, 3])
    solver.update(frame.iloc[::-1, ::-1])
    with pytest.raises(InputError, match="changed size or labels"):
        solver.solve(Q)


def test_nor_a_count_that_is_put_in_another_order(pandas):
    solver, order = Solver(pandas.DataFrame(M), upper=[1, 2, 3]), [2, 0, 1]
    solver.update(pandas.DataFrame(2 * M))
    assert solver.solve(Q).success
    solver.update(pandas.DataFrame(M).iloc[order, order])
    with pytest.raises(InputError, match="changed size or labels"):
        solver.solve(Q)


def test_stated_labels_order_q_beside_any_frame(pandas):
    q, others = pandas.Series(Q, NAMES).sort_index(), ["a", "b", "c"]
    for frame in (pandas.DataFrame(M), pandas.DataFrame(M, NAMES, NAMES), pandas.DataFrame(M, others, others)):
        assert Problem(frame, q, labels=NAMES).q.tolist() == Q.tolist()
    assert Problem(pandas.DataFrame(M, NAMES, NAMES), q, labels=others).q.tolist() == Q.tolist()
    with pytest.raises(InputError, match="another order"):
        Problem(pandas.DataFrame(M, NAMES, NAMES), Q, labels=sorted(NAMES))


@pytest.mark.parametrize(("rows", "entries"), [([1, 2, 3], [3, 1, 7]), ([1, 2, 3], [2, 3, 7]), ([0, 1, 2], [2, 0, 7])])
def test_whole_numbers_that_partly_overlap_are_refused(pandas, rows, entries):
    for ours, theirs in ((rows, entries), (entries, rows)):
        with pytest.raises(InputError, match="labels differ"):
            solve(pandas.DataFrame(M, ours, ours), pandas.Series(Q, theirs))


@pytest.mark.parametrize("entries", [[1, 2, 3], [2, 5, 9]])
def test_a_default_index_stands_beside_rising_numbers(pandas, entries):
    assert solve(pandas.DataFrame(M), pandas.Series(Q, entries)).x == pytest.approx(X)


def test_beside_unsorted_ones_it_must_share_none(pandas):
    for make in (
        lambda ids: Problem(M, pandas.Series(Q), labels=ids),
        lambda ids: Problem(pandas.DataFrame(M, ids, ids), pandas.Series(Q)),
        lambda ids: Problem(pandas.DataFrame(M, ids), Q),
        lambda ids: Problem(pandas.DataFrame(M), pandas.Series(Q, ids)),
    ):
        assert make([7, 4, 5]).labels == ("7", "4", "5") and solve(make([7, 4, 5])).x == pytest.approx(X)
        with pytest.raises(InputError, match="in doubt"):
            make([7, 5, 1])


@pytest.mark.parametrize(("old", "new"), [(["x0", "x1", "x2"], ["x1", "x2", "x3"]), ([7, 1, 5], [1, 2, 3])])
def test_new_labels_may_overlap_the_old(pandas, old, new):
    problem = Problem(pandas.DataFrame(M, old, old), pandas.Series(Q, old)[::-1], labels=new)
    assert problem.labels == tuple(map(str, new)) and problem.q.tolist() == Q.tolist()


def test_a_problem_remembers_its_columns_and_former_labels(pandas):
    others = ["a", "b", "c"]
    renamed = Problem(pandas.DataFrame(M, NAMES, NAMES), Q, labels=others)
    q, x, upper, weights = (pandas.Series(values, NAMES)[::-1] for values in (Q, X, [1, 0.1, 0.01], [1, 2, 3]))
    for problem in (renamed, pickle.loads(pickle.dumps(renamed)), Problem(pandas.DataFrame(M, others, NAMES), Q)):
        assert Solver(problem).solve(q).x == pytest.approx(X) and verify(problem, x).ok
        assert solve(problem, upper=upper).x == pytest.approx([0.225, 0.1, 0])
        result = solve(problem)
        assert gradient(problem, result, weights).q == pytest.approx(gradient(problem, result, [1, 2, 3]).q)


def test_and_a_count_from_one(pandas, tmp_path):
    frame = pandas.DataFrame(M, [1, 2, 3], [1, 2, 3])
    frame.assign(q=Q).to_csv(tmp_path / "p.csv")
    for problem in (Problem(frame, Q), read(tmp_path / "p.csv")):
        assert problem.labels is None
        with pytest.raises(InputError, match=r"labels differ.*to_numpy"):
            verify(problem, pandas.Series(X, [3, 1, 7]))


def test_labels_that_a_user_sets_replace_all_others(pandas):
    problem, x = Problem(pandas.DataFrame(M, NAMES, NAMES), Q), pandas.Series(X, NAMES[::-1])
    for labels in (NAMES[::-1], None):
        problem.labels = labels
        assert verify(problem, x).ok and solve(problem).labels == labels


def test_bounds_do_not_outlast_a_new_order_of_columns(pandas):
    solver = Solver(pandas.DataFrame(M, columns=["x1", "x2", "x3"]), upper=[1, 2, 3])
    solver.update(pandas.DataFrame(2 * M, columns=["x1", "x2", "x3"]))
    assert solver.solve(Q).success
    solver.update(pandas.DataFrame(M, columns=["x3", "x1", "x2"]))
    with pytest.raises(InputError, match="changed size or labels"):
        solver.solve(Q)


def test_a_column_of_bounds_that_shares_labels_with_m_is_not_taken_across_problems(pandas):
    count, q, caps = [1, 2, 3], -np.ones((3, 3)), [0.1, 0.2, 0.3]
    frame, upper = pandas.DataFrame(np.eye(3), count, count), pandas.DataFrame({"cap": caps}, count)
    assert solve_many(frame, q, upper=upper).x.tolist() == [caps] * 3
    assert solve_many(frame, q, upper=upper.reset_index(drop=True)).x.T.tolist() == [caps] * 3
    with pytest.raises(InputError, match="fits both"):
        solve_many(frame, pandas.DataFrame(q, count, count), upper=upper)
    with pytest.raises(InputError, match="labels differ"):
        solve_many(pandas.DataFrame(M, NAMES, NAMES), q, upper=upper.set_axis(["north", "south", "west"]))


def test_a_batch_tells_unknowns_from_problems_by_their_labels(pandas):
    frame, days, caps = pandas.DataFrame(np.eye(3), NAMES, NAMES), ["mon", "tue", "wed"], [0.1, 0.2, 0.3]
    q = pandas.DataFrame(-np.ones((3, 3)), days, NAMES)
    by_unknown, by_day = (pandas.DataFrame({"cap": caps}, index)[::-1] for index in (NAMES, days))
    assert solve_many(frame, q, upper=by_unknown).x.tolist() == [caps] * 3
    assert solve_many(frame, q, upper=by_day).x.T.tolist() == [caps] * 3
    with pytest.raises(InputError, match="transpose"):
        solve_many(frame, q.T)
    with pytest.raises(InputError, match="to_frame"):
        solve_many(frame, q, upper=by_day["cap"])


def test_messages_name_rows_by_label():
    assert 'rows "supply", "demand"' in solve(Problem([[1, -1], [-1, 1]], [-2, 1], labels=["supply", "demand"])).message
    assert 'row "south"' in verify(Problem(M, Q, labels=NAMES), [0.25, 0, 0]).message
    with pytest.raises(InputError, match=r'q\["east"\] is NaN'):
        Problem(M, [0, 0, np.nan], labels=NAMES)


def test_an_answer_is_verified_in_the_order_of_its_labels():
    answer = pickle.loads(pickle.dumps(solve(Problem(M, Q, labels=NAMES))))
    assert verify(Problem(M[::-1, ::-1], Q[::-1], labels=NAMES[::-1]), answer).ok


def test_a_problem_makes_a_solver_and_a_result_is_a_start():
    problem = Problem(M, Q, upper=0.1, labels=NAMES)
    solver = Solver(problem)
    result = solver.solve(problem.q, x0=solve(problem))
    assert result.x == pytest.approx([0.1, 0.1, 0]) and result.labels == NAMES


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: solve(lambda x: M @ x, Q), "wrap it in a scipy"),
        (lambda: solve("problem.npz", Q), r"sparselcp\.read"),
        (lambda: Solver(M).solve(Problem(M, Q)), r"pass its \.q"),
        (lambda: Problem(M, Q, labels=["a"]), "1 labels, but M has 3 rows"),
    ],
)
def test_a_mistaken_object_is_explained(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize(
    ("labels", "start"), [("cdb", [0, 0, 2]), ("bc", [2, 0]), ("BAC", [2, 1, 0]), ("xyz", [0, 0, 0]), ("b", [2])]
)
def test_a_start_may_share_only_some_labels(labels, start):
    last, n = solve(Problem(np.eye(2), [-1, -2], labels=list("ab"))), len(labels)
    assert solve(Problem(np.eye(n), -np.full(n, 9), labels=list(labels)), x0=last, max_iter=0).x.tolist() == start


def test_new_rows_start_at_the_point_of_the_box_nearest_zero():
    pd = pytest.importorskip("pandas")
    problem = Problem(np.eye(2), [-9, -9], lower=[1, 0], labels=["new", "old"])
    assert solve(problem, x0=pd.Series({"old": 3.0, "gone": 5.0}), max_iter=0).x.tolist() == [1, 3]


def test_the_index_of_j_names_the_rows():
    pd = pytest.importorskip("pandas")
    J = pd.DataFrame([[1.0, 0], [0, 2]], index=["a", "b"], columns=["x", "y"])
    result = solve(Factored(J), pd.Series({"b": -8, "a": -1}))
    assert result.labels == ("a", "b") and result.x == pytest.approx([1, 2])
    with pytest.raises(InputError, match="H has the labels of J in another order"):
        solve(Factored(J, pd.Series({"y": 1, "x": 2})), [1, 1])


def test_a_start_lasts_through_a_step_without_contacts():
    pd, result = pytest.importorskip("pandas"), None
    for contacts in [0, 1], [0, 1, 7], [], [7]:
        J = pd.DataFrame(np.ones((len(contacts), 1)), index=pd.Index(contacts, dtype=int))
        assert (result := solve(Factored(J, R=1), -np.ones(len(contacts)), x0=result)).success


def test_the_starts_of_a_batch_may_share_only_some_labels():
    pd = pytest.importorskip("pandas")
    problem, q = Problem(np.eye(3), np.zeros(3), labels=list("abc")), np.full((2, 3), -9)
    table = pd.DataFrame([[5.0, 7], [6, 8]], columns=["c", "z"])
    for x0 in table, solve_many(np.eye(2), -table):
        assert solve_many(problem, q, x0=x0, max_iter=0).x.tolist() == [[0, 0, 5], [0, 0, 6]]


def test_the_labels_of_r_count_without_those_of_j(pandas):
    factors = Factored(np.eye(3), R=pandas.Series([1.0, 2, 3], NAMES))
    assert solve(factors, pandas.Series(Q, NAMES)).labels == solve(factors, Q).labels == NAMES
    with pytest.raises(InputError, match="different orders"):
        solve(factors, pandas.Series(Q, NAMES).sort_index())
