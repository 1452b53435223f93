import numpy as np

from sparselcp import Problem, Solver, generators, solve
from support import (
    assert_solved,
    definite,
    planted,
    solved_by,
    stages,
)


def test_multigrid_takes_any_ordering_and_both_bounds():
    problem, order = generators.obstacle_2d(60_000), np.random.default_rng(0).permutation(60_000)
    cap = 0.5 * solve(problem).x.max()
    result = solved_by(Problem(problem.M[order][:, order], problem.q[order], upper=cap), "multigrid")
    assert (result.x == cap).any() and (result.x == 0).any()


def test_sweeps_that_diverge_give_up_and_say_why():
    result = solved_by(planted(definite(300, skew=20.0))[0], "mehrotra")
    assert "diverge" in {stage.name: stage.outcome for stage in result.stats.stages}["sweeps"]


def test_time_steps_are_solved_by_sweeps_from_the_trend():
    put, x = generators.american_put(2500, steps=8), np.zeros(2500)
    with Solver(put.M) as solver:
        for _ in range(put.steps):
            problem = Problem(put.M, put.q(x))
            assert_solved(problem, result := solver.solve(problem.q, x0=x))
            assert stages(result) == ["start", "sweeps"]
            x = result.x
