import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, Solver, solve
from sparselcp.lcp import table
from sparselcp.lcp.methods.pivoting import basis
from sparselcp.linalg.newton.factors import Ledger
from support import assert_solved, definite, stages, use_only, with_friction

ROW = table.PROXIMAL_LEMKE


@pytest.fixture
def alone(monkeypatch):
    use_only(monkeypatch, table.START, ROW._replace(serves=lambda run: True))


def test_a_basis_keeps_its_equations_through_updates_and_new_factors(monkeypatch):
    monkeypatch.setattr(basis, "UPDATES", (5, 5))
    rng, n = np.random.default_rng(0), 60
    M, q, rates = sp.csc_array(definite(n, skew=2.0)), rng.standard_normal(n), rng.uniform(1, 2, n)
    pivoting = basis.Basis(M, 1e-13, Ledger())
    pivoting.begin(q, np.arange(n), np.ones(n), 0.5)
    reports = []
    for finished in pivoting.follow(pivoting.cover(rates), 2 * n):
        y, t = pivoting.point()
        w = M @ y + 0.5 * y + q + t * rates
        assert w.min() > -1e-12 and abs(w * y).max() < 1e-12 and finished == (t == 0)
        reports.append(finished)
    assert len(reports) > 3 and reports[-1]


@pytest.mark.usefixtures("alone")
@pytest.mark.parametrize("seed", range(3))
def test_friction_is_solved_cold_and_sooner_from_the_last_step(seed):
    first, second = with_friction(150, seed), with_friction(150, seed, turn=1e-3)
    assert_solved(first, cold := solve(first))
    assert_solved(second, warm := solve(second, x0=cold.x))
    assert warm.iterations < cold.iterations


@pytest.mark.usefixtures("alone")
def test_every_kind_of_bound():
    lower, upper = np.tile([[0, -np.inf, -1, -np.inf, 1], [np.inf, np.inf, 0.1, 0, 1]], 40)
    problem = Problem(definite(200, skew=2.0), -np.ones(200), lower, upper)
    assert_solved(problem, solve(problem, x0=np.full(200, 0.05)))


def test_when_the_effort_is_spent_the_best_point_and_its_residual_are_reported(monkeypatch):
    use_only(monkeypatch, table.START, ROW._replace(effort=5e6))
    result = solve(with_friction(150, 0))
    assert result.status == "stalled" and "budget is spent" in result.message
    assert f"residual {result.residual:.1e}" in result.message and result.residual > 1e-8


def test_auto_reaches_it_after_a_fold_and_then_tries_it_first():
    for seed in range(20):
        first, second = with_friction(150, seed), with_friction(150, seed, turn=1e-3)
        solver = Solver(first.M)
        assert_solved(first, result := solver.solve(first.q))
        if "proximal-lemke" in stages(result):
            assert stages(solver.solve(second.q, x0=result.x))[:2] == ["start", "proximal-lemke"]
            return
    pytest.fail("mehrotra solved them all")
