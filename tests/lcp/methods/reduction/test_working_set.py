import numpy as np
import pytest

from sparselcp import Problem, Solver, solve
from support import assert_infeasible, assert_solved, dented, stages


@pytest.mark.parametrize(("force", "stage"), [(30, "working-set"), (200, "working-set"), (4000, None)])
def test_the_set_widens_until_it_holds_the_answer_or_gives_way(force, stage):
    problem = dented(90, force)
    assert_solved(problem, result := solve(problem, x0=np.zeros(problem.n)))
    assert (stages(result)[-1] == "working-set") == bool(stage)
    assert result.x == pytest.approx(solve(problem, method="mehrotra").x, abs=1e-6 * result.x.max())


def test_a_solver_follows_a_set_that_moves():
    problem, x = dented(90), None
    with Solver(problem.M) as solver:
        for shift in range(0, 40, 8):
            moved = Problem(problem.M, np.roll(problem.q, shift))
            assert_solved(moved, result := solver.solve(moved.q, x0=x))
            x = result.x


def test_a_conflict_within_the_set_is_proved_on_the_whole():
    problem = dented(90)
    M = problem.M.tolil()
    M[problem.q.argmin(), :] = 0
    assert_infeasible(problem := Problem(M, problem.q), solve(problem, x0=np.zeros(problem.n)))
