import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, generators, solve
from sparselcp.data.options import Options
from sparselcp.lcp import table
from sparselcp.lcp.methods.proximal_term import ProximalTerm
from sparselcp.lcp.state import Run
from sparselcp.run.problem import LCP
from sparselcp.run.stage import Kind
from sparselcp.run.workspace import Workspace
from support import (
    assert_infeasible,
    assert_solved,
    linear_program,
    planted,
    random_sparse,
    solved_by,
    use_only,
)


@pytest.mark.parametrize("seed", range(4))
def test_degenerate_singular_problems_with_empty_rows(seed):
    root = sp.vstack([random_sparse(297, 100, seed), sp.csr_array((3, 100))])
    problem, _ = planted(root @ root.T, seed, degenerate=0.3)
    assert_solved(problem, solve(problem))


@pytest.mark.parametrize("decades", [0, 6])
@pytest.mark.parametrize("seed", range(3))
def test_degenerate_linear_programs_in_any_units(seed, decades):
    problem = linear_program(120, 300, seed)
    row, unit = 10 ** np.random.default_rng(seed).uniform(-decades, decades, (2, problem.n))
    problem = Problem(sp.diags_array(row) @ problem.M @ sp.diags_array(unit), row * problem.q, problem.lower)
    assert_solved(problem, solve(problem))


@pytest.mark.parametrize("method", ["auto", "mehrotra", "long-step"])
@pytest.mark.parametrize("huge", [1e9, 1e19])
def test_huge_bounds_that_are_not_active_do_no_harm(method, huge):
    problem = linear_program(60, 150)
    boxed = Problem(problem.M, problem.q, np.maximum(problem.lower, -huge), huge)
    result = solve(boxed, method=method)
    assert_solved(boxed, result)
    assert_solved(problem, result)


def test_a_fine_rod_takes_few_iterations():
    n = 50_000
    rod = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) * n**2
    assert solved_by(Problem(rod, np.sin(np.linspace(0, 14, n)) + 0.1), "mehrotra", method="mehrotra").iterations < 30


def test_infeasibility_is_noticed_from_the_iterates():
    problem = generators.infeasible(5000)
    result = solve(problem, method="mehrotra")
    assert_infeasible(problem, result)
    assert result.iterations < 25


class TestFromAGuess:
    PILE = generators.contact_2d(3000)

    @pytest.fixture(autouse=True)
    def no_shortcuts(self, monkeypatch):
        use_only(monkeypatch, *(row for row in table.AUTO.rows if row.kind is not Kind.SHORTCUT))
        monkeypatch.setattr("sparselcp.lcp.methods.reduction.blocks.LARGEST_SHARE", 0)

    def factorizations(self, problem, x0):
        assert_solved(problem, result := solve(problem, x0=x0))
        return sum(result.stats.factorizations.values())

    def test_a_near_one_saves_factorisations_on_a_singular_problem(self):
        moved = Problem(self.PILE.M, self.PILE.q * (1 + 1e-4 * np.sin(np.arange(self.PILE.n))))
        assert self.factorizations(moved, solve(self.PILE).x) <= 0.6 * self.factorizations(moved, None)

    @pytest.mark.parametrize("size", [1e-6, 1, 1e9])
    def test_a_bad_one_costs_little(self, size):
        x0 = size * np.random.default_rng(0).random(self.PILE.n)
        assert self.factorizations(self.PILE, x0) <= self.factorizations(self.PILE, None) + 3


def test_the_proximal_term_never_pulls_beyond_the_tolerance():
    problem = LCP.of(generators.contact_2d(200))
    options = Options("auto", "auto", 1e-8, 0.0, None, None, None, None, False, None)
    run = Run(problem, None, Workspace(problem.M, "auto"), options, np.inf)
    term, far = ProximalTerm(run, run.scaled, np.ones(200)), np.full(200, 1e6)
    term.follow(far)
    pull = term.force(far) * run.scaled.s_unit
    assert 0 < pull.min() <= pull.max() < 1e-8 * run.test.load
