import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import InputError, Problem, Solver, solve
from sparselcp.lcp.methods.pivoting.pieces import BandInPieces
from support import assert_infeasible, assert_solved, band, planted


def book(blocks=60, width=1):
    return planted(sp.block_diag([(1 + k) * band(350 + k, width) for k in range(blocks)]))


@pytest.mark.parametrize("width", [1, 3])
def test_pieces_give_the_answer_on_any_number_of_threads(width):
    problem, x = book(width=width)
    with Solver(problem.M) as solver:
        assert isinstance(solver._engine._call, BandInPieces)
        assert_solved(problem, result := solver.solve(problem.q))
        solver.update(2 * problem.M)
        assert solver.solve(problem.q, x0=x).x == pytest.approx(x / 2, abs=1e-8)
    assert np.array_equal(result.x, solve(problem, threads=1).x)
    assert np.array_equal(result.x, solve(problem, callback=lambda _: None).x)


def test_trouble_in_one_piece_is_named_for_the_whole():
    problem, _ = book()
    M, q = problem.M.tolil(), problem.q.copy()
    M[20_000, :], q[20_000] = 0, -1
    assert_infeasible(problem := Problem(M, q), solve(problem))
    q[15_000] = np.nan
    with pytest.raises(InputError, match=r"q\[15000\]"):
        solve(M, q)
