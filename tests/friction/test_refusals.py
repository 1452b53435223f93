import pickle

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import sparselcp
from sparselcp import Friction, InputError, Problem, Solver, solve, verify

SLIDING = Problem(np.eye(3), [-1, 3, 4], friction=Friction([0.5]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([-0.1],), r"mu\[0\] is -0.1"),
        (([0.1, np.nan],), r"mu\[1\] is nan"),
        (([np.inf],), "finite"),
        ((0.5,), "one for each"),
        (([[1, 2], [3, 4]],), "shape"),
        ((["a"],), "real numbers"),
        (([1, 1], [[0, 1]]), "2 coefficients, but rows has 1"),
        (([1], [0, 1]), "k x 2 or k x 3"),
        (([1], [[0, 1, 2, 3]]), "k x 2 or k x 3"),
        (([1], [[0, -1]]), "count from 0"),
        (([1], [[0, 1.5]]), "whole"),
        (([1], [[True, False]]), "whole"),
        (([1, 1], [[0, 1], [2, 1]]), "row 1 twice"),
        (([1], None, "pyramid"), '"cone" or "box"'),
    ],
)
def test_bad_friction(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Friction(*arguments)


@pytest.mark.parametrize("n", [3, 300])
@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"friction": [0.5]}, "must be a Friction"),
        ({"friction": Friction([1] * 7)}, "2 or 3 for each of the 7"),
        ({"friction": Friction([1], [[0, 300]])}, "names row 300"),
        ({"lower": -1}, r"lower\[0\] is -1, but that row belongs to a contact"),
        ({"upper": 5}, r"upper\[0\] is 5"),
        ({"upper": 0}, "row 1 is a contact's tangent"),
        ({"x0": np.nan}, "x0"),
        ({"method": "long-step"}, "do not take friction"),
        ({"kappa_max": 1}, "no meaning"),
        ({"comm": object()}, "several ranks"),
    ],
)
def test_what_does_not_go_with_it(n, keywords, cause):
    given = {"friction": Friction([0.5], [[0, 1]])} | keywords
    with pytest.raises(InputError, match=cause):
        solve(np.eye(n), -np.ones(n), **given | {"x0": np.full(n, given.get("x0", 0))})


def test_a_solvers_own_friction_does_not_outlast_its_rows():
    pandas = pytest.importorskip("pandas")
    M = pandas.DataFrame(np.eye(6), list("abcdef"), list("abcdef"))
    for other in np.eye(4), M.iloc[::-1, ::-1]:
        solver = Solver(M, friction=Friction([0.5, 0.5]))
        solver.update(2 * M)
        assert solver.solve(-np.ones(6)).success
        solver.update(other)
        with pytest.raises(InputError, match="pass friction to each solve"):
            solver.solve(-np.ones(len(other)))


def test_an_operator_is_refused():
    with pytest.raises(InputError, match="an operator has neither"):
        solve(aslinearoperator(np.eye(3)), SLIDING.q, friction=SLIDING.friction)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sparselcp.solutions(SLIDING),
        lambda: sparselcp.solutions(SLIDING.M, SLIDING.q, friction=SLIDING.friction),
        lambda: sparselcp.solve_many(SLIDING, [SLIDING.q]),
        lambda: sparselcp.solve_many(SLIDING.M, [SLIDING.q], friction=SLIDING.friction),
        lambda: sparselcp.gradient(SLIDING, solve(SLIDING), np.ones(3)),
        lambda: Solver(SLIDING).gradient(solve(SLIDING), np.ones(3)),
        lambda: sparselcp.rationalize(SLIDING, solve(SLIDING)),
        lambda: verify(SLIDING, solve(SLIDING), exact=True),
    ],
)
def test_nothing_drops_friction_in_silence(call):
    with pytest.raises(InputError, match="with friction"):
        call()


@pytest.mark.parametrize(
    ("x", "row", "words"),
    [([1, -0.3, -0.41], 2, "outside its cone"), ([1, np.nan, 0], 1, "outside"), ([1, -0.3, 0], 2, "does not fit")],
)
def test_verify_names_the_row(x, row, words):
    verdict = verify(SLIDING, x)
    assert not verdict and verdict.row == row and words in verdict.message


def test_a_certificate_of_the_plain_lcp_is_no_proof():
    M, q = [[1, 0], [0, 0]], [1, -1]
    assert not verify(Problem(M, q, friction=Friction([1])), solve(M, q))


def test_it_is_a_copy_and_pickles():
    mu = np.array([0.5])
    problem = Problem(np.eye(2), [-1, 2], friction=Friction(mu))
    mu[0] = problem.friction.mu[0] = 0
    assert solve(pickle.loads(pickle.dumps(problem))).x == pytest.approx([1, -0.5])
