import pytest

from sparselcp import Problem, Solver, generators, solve
from support import (
    assert_solved,
    definite,
    planted,
    stages,
)


def test_a_warm_start_costs_one_factorisation_and_then_none():
    problem, _ = planted(definite(300, skew=20.0))
    with Solver(problem.M) as solver:
        result, costs = solver.solve(problem.q), []
        for step in range(1, 4):
            result = solver.solve(problem.q * (1 + 0.01 * step), x0=result.x)
            assert_solved(Problem(problem.M, problem.q * (1 + 0.01 * step)), result)
            costs.append(sum(result.stats.factorizations.values()))
    assert costs[0] <= 1 and costs[1:] == [0, 0] and stages(result) == ["start", "active-set"]


@pytest.mark.parametrize("family", ["game", "network-game"])
@pytest.mark.parametrize("seed", range(3))
def test_games_are_solved_though_m_is_not_sufficient(family, seed):
    problem = generators.FAMILIES[family](150, seed)
    assert_solved(problem, solve(problem))
