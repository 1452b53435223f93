import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, Solver
from support import (
    assert_solved,
    definite,
    planted,
    solved_by,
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


def bearing(cells):
    """A p − C t + c = 0, for the pressure and the void fraction in the oil under a slider with a pocket."""
    place = np.linspace(0, 1, cells + 2)
    gap = np.where((place > 0.1) & (place < 0.25), 10.0, 1.0)
    a = (gap[1:] ** 3 + gap[:-1] ** 3) * cells / 50
    A = sp.diags_array([-a[1:-1], a[1:] + a[:-1], -a[1:-1]], offsets=[-1, 0, 1])
    return (
        A,
        sp.diags_array([-gap[1:-2], gap[1:-1]], offsets=[-1, 0]),
        np.diff(gap)[:-1] - 1e-3 * a[0] * (place[1:-1] == place[1]),
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("is_pressure_bounded", [True, False])
def test_cavitation_however_it_is_written(is_pressure_bounded, sign):
    A, C, c = bearing(2000)
    eye, zero, free = sp.eye_array(2000), 0 * c, np.full(2000, -np.inf)
    if is_pressure_bounded:
        M, q, lower = sp.block_array([[None, eye], [sign * A, -sign * C]]), np.r_[zero, sign * c], np.r_[zero, free]
    else:
        M, q, lower = sp.block_array([[sign * A, -sign * C], [eye, None]]), np.r_[sign * c, zero], np.r_[free, zero]
    order = np.random.default_rng(0).permutation(4000)
    result = solved_by(Problem(M.tocsr()[order][:, order], q[order], lower[order]), "active-set")
    assert result.iterations < 10 and (result.x > 1e-12).sum() == 2000
