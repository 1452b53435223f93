from sparselcp import Problem, Solver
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
