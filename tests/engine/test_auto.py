import numpy as np
import pytest
import scipy.sparse as sp

import sparselcp
from sparselcp import Problem, Solver, generators, solve
from sparselcp.engine import plans
from sparselcp.methods.pivoting.lemke import pivoting
from sparselcp.methods.search.enumeration import enumeration
from sparselcp.methods.search.restarts import restarts
from sparselcp.methods.search.spectrum import spectrum
from sparselcp.run.stage import Stage
from support import (
    assert_infeasible,
    assert_solved,
    assert_witness,
    corpus,
    definite,
    linear_program,
    planted,
    random_sparse,
    stages,
)


def solved_by(problem, stage, **options):
    result = solve(problem, **options)
    assert_solved(problem, result)
    assert stages(result)[-1] == stage
    return result


def test_a_start_that_solves_costs_no_iteration():
    problem, x = planted(definite(200))
    assert solved_by(problem, "start", x0=x).iterations == 0
    assert solved_by(Problem(problem.M, abs(problem.q)), "start", x0=x).x.max() == 0


@pytest.mark.parametrize(
    ("family", "n", "stage"),
    [
        ("contact-3d", 100, "dense-active-set"),
        ("obstacle-3d", 8000, "sweeps"),
        ("option", 2500, "sweeps"),
        ("obstacle-2d", 60_000, "multigrid"),
        ("convection", 60_000, "multigrid"),
        ("contact-2d", 5000, "mehrotra"),
    ],
)
def test_the_cheapest_stage_that_suits_wins_and_runs_repeat(family, n, stage):
    problem = generators.FAMILIES[family](n, 0)
    assert np.array_equal(solved_by(problem, stage).x, solve(problem).x)


def test_multigrid_takes_any_ordering_and_both_bounds():
    problem, order = generators.obstacle_2d(60_000), np.random.default_rng(0).permutation(60_000)
    cap = 0.5 * solve(problem).x.max()
    result = solved_by(Problem(problem.M[order][:, order], problem.q[order], upper=cap), "multigrid")
    assert (result.x == cap).any() and (result.x == 0).any()


def test_sweeps_that_diverge_give_up_and_say_why():
    result = solved_by(planted(definite(300, skew=20.0))[0], "mehrotra")
    assert "diverge" in {stage.name: stage.outcome for stage in result.stats.stages}["sweeps"]


def test_a_warm_start_costs_one_factorisation_and_then_none():
    problem, _ = planted(definite(300, skew=20.0))
    with Solver(problem.M) as solver:
        result, costs = solver.solve(problem.q), []
        for step in range(1, 4):
            result = solver.solve(problem.q * (1 + 0.01 * step), x0=result.x)
            assert_solved(Problem(problem.M, problem.q * (1 + 0.01 * step)), result)
            costs.append(sum(result.stats.factorizations.values()))
    assert costs[0] <= 1 and costs[1:] == [0, 0] and stages(result) == ["start", "active-set"]


@pytest.mark.parametrize("size", [-1e300, 1e12, 1e300])
@pytest.mark.parametrize("n", [20, 300])
def test_a_bad_start_does_no_harm(n, size):
    problem, x = planted(definite(n))
    assert solve(problem, x0=np.full(n, size)).x == pytest.approx(x, abs=1e-6)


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
    assert solved_by(Problem(rod, np.sin(np.linspace(0, 14, n)) + 0.1), "mehrotra").iterations < 30


def test_infeasibility_is_noticed_from_the_iterates():
    problem = generators.infeasible(5000)
    result = solve(problem, method="mehrotra")
    assert_infeasible(problem, result)
    assert result.iterations < 25


@pytest.mark.parametrize("method", ["auto", "mehrotra", "long-step"])
@pytest.mark.parametrize("overlap", [1e-5, 1e-7])
@pytest.mark.parametrize("lever", [1, 3])
def test_a_barely_infeasible_problem_does_not_hide_in_a_large_x(method, overlap, lever):
    problem = Problem([[1, -lever], [-1, lever]], [-1, 1 - overlap])
    for x0 in (None, [lever * 1e10 + 1, 1e10]):
        assert_infeasible(problem, solve(problem, method=method, x0=x0))


def test_a_limit_during_the_search_still_returns_the_witness():
    problem = Problem([[-1, 1], [0, 1]], [-1, 1])
    assert_witness(problem, solve(problem, max_iter=solve(problem).iterations - 1))


def test_time_steps_are_solved_by_sweeps_from_the_trend():
    put, x = generators.american_put(2500, steps=8), np.zeros(2500)
    with Solver(put.M) as solver:
        for _ in range(put.steps):
            problem = Problem(put.M, put.q(x))
            assert_solved(problem, result := solver.solve(problem.q, x0=x))
            assert stages(result) == ["start", "sweeps"]
            x = result.x


def test_descent_solves_an_indefinite_problem_on_which_the_path_folds(monkeypatch):
    problem, _ = planted(random_sparse(200, 200, 1, per_row=4) + sp.eye_array(200))
    assert_witness(problem, solve(problem, method="mehrotra"))
    monkeypatch.setattr(plans, "plan", lambda *_: [Stage("restarts", restarts)])
    solved_by(problem, "restarts")


@pytest.mark.parametrize("n", [3, 90])
def test_the_spectrum_gives_a_witness_where_no_small_minor_does(n, monkeypatch):
    problem = Problem(np.eye(n) - 1.2 * np.roll(np.eye(n), 1, axis=0), -np.ones(n))
    monkeypatch.setattr(plans, "plan", lambda *_: [Stage("spectrum", spectrum)])
    assert_witness(problem, solve(problem))


def test_blocks_solve_a_shuffled_triangular_matrix_with_large_islands():
    chain, islands = generators.handicap(300).M, [definite(200, seed, skew=20.0) for seed in range(2)]
    M = sp.block_diag([chain, *islands], format="lil")
    M[300, 5] = M[650, 310] = 2.0
    order = np.random.default_rng(0).permutation(700)
    solved_by(planted(sp.csr_array(M)[order][:, order])[0], "blocks")


def test_limits_and_callbacks_reach_inside_a_block():
    islands = [definite(200, seed, skew=20.0) for seed in range(3)]
    problem, records = planted(sp.block_diag(islands))[0], []
    whole = solved_by(problem, "blocks", callback=records.append)
    assert {(record.stage, len(record.x)) for record in records[-10:]} == {("blocks", 600)}
    last = whole.iterations - 3
    limited = solve(problem, max_iter=last)
    stopped = solve(problem, callback=lambda record: record.iteration == last)
    assert (limited.status, stopped.status) == ("iteration_limit", "interrupted")
    for result in (limited, stopped):
        assert result.iterations == last and stages(result)[-1] == "blocks"


def test_an_infeasible_island_names_its_own_rows():
    M = sp.block_diag([definite(100, skew=20.0), [[1, -1], [-1, 1]], definite(100)])
    problem = Problem(M, np.r_[-np.ones(100), -2, 1, -np.ones(100)])
    result = solve(problem)
    assert_infeasible(problem, result)
    assert "rows 100, 101 " in result.message and stages(result)[-1] == "blocks"


@pytest.mark.parametrize("family", ["game", "network-game"])
@pytest.mark.parametrize("seed", range(3))
def test_games_are_solved_though_m_is_not_sufficient(family, seed):
    problem = generators.FAMILIES[family](150, seed)
    assert_solved(problem, solve(problem))


@pytest.mark.parametrize("steps", [pivoting, enumeration])
def test_each_search_handles_ties_and_every_kind_of_bound(steps, monkeypatch):
    monkeypatch.setattr(plans, "plan", lambda *_: [plans.START, Stage("search", steps)])
    lower, upper = np.tile([[0, -np.inf, -1, -np.inf, 1], [np.inf, np.inf, 0.1, 0, 1]], 3)
    solved_by(Problem(definite(15, skew=2.0).rint(), -np.ones(15), lower, upper), "search", backend="superlu")


def test_a_problem_with_no_solution_gets_a_witness_and_an_account():
    problem = Problem([[-1, 1], [0, 1]], [-1, 1])
    result = solve(problem)
    assert_witness(problem, result)
    assert {"mehrotra", "dual", "pivoting", "enumeration"} <= set(stages(result))
    assert "every face" in result.stats.stages[-1].outcome


@pytest.mark.parametrize("group", ["classic", "circuit", "small", "contact"])
def test_public_problems(group):
    for path in corpus(f"{group}/*.npz"):
        problem = sparselcp.read(path)
        with np.load(path) as file:
            expected, result = str(file["expect"]), solve(problem)
        checks = {"solved": assert_solved, "infeasible": assert_infeasible}
        checks.get(result.status if expected == "unknown" else expected, assert_witness)(problem, result)
