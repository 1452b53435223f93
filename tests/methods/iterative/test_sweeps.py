import numpy as np

from sparselcp import Problem, Solver, generators
from support import (
    assert_solved,
    definite,
    planted,
    solved_by,
    stages,
)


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
