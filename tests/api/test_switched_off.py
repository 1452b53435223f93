"""An infinite q holds x on a bound."""

import numpy as np
import pytest

from sparselcp import InputError, Problem, gradient, rationalize, solutions, solve, solve_many, verify, write

M, INF = [[2, 1], [-1, 0]], np.inf


@pytest.mark.parametrize("method", ["auto", "mehrotra", "long-step"])
@pytest.mark.parametrize(("q", "x"), [([-4, INF], [1.5, 1]), ([-4, -INF], [0.5, 3])])
def test_it_stays_there(q, x, method):
    problem = Problem(M, q, [-INF, 1], [INF, 3])
    result = solve(problem, method=method)
    assert result.x == pytest.approx(x) and result.s[1] == q[1] and verify(problem, result)
    assert not verify(problem, [1, 2])


def test_every_entrance_takes_it():
    problem = Problem(M, [-4, INF])
    assert solve_many(M, [[-4, INF], [1, 1]]).x.tolist() == [[2, 0], [0, 0]]
    assert solutions(problem).x.tolist() == [[2, 0]] == [rationalize(problem, [2, 0])]
    assert gradient(problem, [2, 0], [1, 0]).q == pytest.approx([-0.5, 0])


def test_without_a_bound_or_in_a_file_it_is_refused(tmp_path):
    for call in (solve, Problem, lambda M, q: solve_many(M, [[1, 1], q])):
        with pytest.raises(InputError, match=r"q\[1\] is infinite"):
            call(M, [1, -INF])
    with pytest.raises(InputError, match="no infinite q"):
        write(tmp_path / "p.npz", Problem(M, [1, INF]))
