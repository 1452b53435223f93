import numpy as np

from sparselcp import Problem, Solver, generators
from sparselcp.lcp.methods.iterative.relaxation import Relaxation
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp_backends import thread_limit
from support import (
    assert_solved,
    definite,
    planted,
    solved_by,
    stages,
)


def test_sweeps_that_diverge_give_up_and_say_why():
    result = solved_by(planted(definite(300, skew=20.0))[0], "active-set")
    assert "diverge" in {stage.name: stage.outcome for stage in result.stats.stages}["sor"]


def test_time_steps_are_solved_by_sweeps_from_the_trend():
    put, x = generators.american_put(2500, steps=8), np.zeros(2500)
    with Solver(put.M) as solver:
        for _ in range(put.steps):
            problem = Problem(put.M, put.q(x))
            assert_solved(problem, result := solver.solve(problem.q, x0=x))
            assert stages(result) == ["start", "sor"]
            x = result.x


def test_shared_sweeps_are_the_same_whoever_takes_part():
    problem = generators.obstacle_2d(200_000)
    M = in_own_form(problem.M)
    relaxation, outcomes = Relaxation.of(M, M.diagonal), set()
    relaxation.pose(problem.q, problem.lower, problem.upper)
    _, goal = relaxation.sweep(np.zeros(M.n), 1.0, 12)
    for threads in (1, 2, 5):
        with thread_limit(threads):
            outcome = relaxation.sweep(x := np.zeros(M.n), 1.0, 40, goal)
        outcomes.add((outcome, x.tobytes()))
    assert [outcome for outcome, _ in outcomes] == [(12, goal)]
