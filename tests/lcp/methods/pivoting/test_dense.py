"""The compiled kernels for small and dense problems."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, Solver, generators, solve, verify
from sparselcp.lcp.kernels.frame import SOLVED, UNFINISHED
from sparselcp.lcp.methods.pivoting.dense import DensePivoting
from sparselcp.lcp.methods.pivoting.kernels.lemke_solve import RESUME, solve_by_lemke
from sparselcp.lcp.methods.pivoting.kernels.small import solve_small
from sparselcp.lcp.methods.pivoting.kernels.tableau import AGE, tableau_in
from sparselcp.lcp.methods.pivoting.lemke import lemke
from sparselcp.run.table import Stage
from support import assert_solved, definite, linear_program, planted, run_of, solved_by, stages, use_only

INF = np.inf
BOXES = np.array([(0, INF), (-INF, INF), (-INF, 0), (0, 0.3), (-0.2, 0.1), (1, 1), (2, INF)])


def run(kernel, problem, path, x0=None, effort=10**9, workspace=None):
    """One call of a kernel. Returns its verdict, x, and the workspace with its work arrays."""
    state = run_of(problem, x0, workspace and workspace.M)
    workspace = workspace or state.workspace
    pivoting = workspace.keep(DensePivoting)
    pivoting.use(workspace.M)
    (verdict, *_), x = pivoting.call(kernel, state, x0, path, effort)
    return verdict, x, workspace


def boxed(M, seed):
    rng, n = np.random.default_rng(seed), M.shape[0]
    return Problem(M, 3 * rng.standard_normal(n), *BOXES[rng.integers(len(BOXES), size=n)].T)


def friction(seed, contacts=8, bodies=2, dtype=float):
    """Redundant contacts with a polyhedral cone of four sides: singular, degenerate and not monotone."""
    rng, eye = np.random.default_rng(seed), np.eye(contacts)
    normals, tangents = rng.standard_normal((contacts, 6 * bodies)), rng.standard_normal((2 * contacts, 6 * bodies))
    normals[:, 0] = 1 + abs(normals[:, 0])  # so that some motion separates all contacts
    J, E = np.vstack([normals, tangents, -tangents]).astype(dtype), np.vstack([eye] * 4)
    M = np.block([[J @ J.T, np.vstack([0 * eye, E])], [0.6 * eye, -E.T, 0 * eye]])
    velocity = (rng.standard_normal(6 * bodies) - 3 * np.eye(6 * bodies)[0]).astype(dtype)
    return Problem(M, np.r_[J @ velocity, np.zeros(contacts)])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("kernel", "path"), [(solve_small, 1), *((solve_by_lemke, k) for k in range(4))])
def test_each_kernel_takes_bounds_of_every_kind_from_any_start(kernel, path, seed):
    problem = boxed(definite(40, seed, skew=0.0 if kernel is solve_small else 3.0), seed)
    verdict, x, _ = run(kernel, problem, path, np.random.default_rng(seed).standard_normal(40))
    assert verdict == SOLVED and verify(problem, x, tol=1e-12)


def test_the_stored_columns_are_those_of_the_inverse():
    problem = boxed(definite(20, skew=3.0), 0)
    _, _, workspace = run(solve_by_lemke, problem, 1)
    pivoting = workspace.keep(DensePivoting)
    frame, basis = pivoting.frame, tableau_in(pivoting._floats[:, :20], pivoting._integers[:, :20])
    columns = np.hstack([-frame.row_scale[:20, None] * problem.M.toarray() * frame.column_scale[:20], np.eye(20)])
    tight = basis.place_of_s < 0
    assert 3 < tight.sum() < 20
    assert basis.inverse[:20][tight] == pytest.approx(np.linalg.inv(columns[:, basis.variable]).T[tight])


def test_a_start_spares_the_path_and_a_matrix_that_stays_spares_the_basis():
    problem, x = planted(definite(60, skew=3.0))
    _, _, workspace = run(solve_by_lemke, problem, 0, 1.1 * x)
    pivoting = workspace.keep(DensePivoting)
    counts = tableau_in(pivoting._floats, pivoting._integers).counts
    assert counts[AGE] == np.count_nonzero(x)
    counts[AGE] = 0
    nearby = Problem(problem.M, problem.q - 1e-3)
    verdict, x, _ = run(solve_by_lemke, nearby, 0, x, workspace=workspace)
    assert (verdict, counts[AGE]) == (SOLVED, 0) and verify(nearby, x)


@pytest.mark.parametrize("seed", range(30))
def test_ties_everywhere_cause_no_cycle(seed):
    rng = np.random.default_rng(seed)
    root, twist = rng.integers(-1, 2, (24, 5)), rng.integers(-1, 2, (24, 24)) * (rng.random((24, 24)) < 0.2)
    x, M = rng.integers(0, 2, 24), root @ root.T + twist - twist.T
    problem = Problem(M, -M @ x)  # every s is zero at this solution
    verdict, x, _ = run(solve_by_lemke, problem, 1)
    assert verdict == SOLVED and verify(problem, x)


def test_an_unfinished_path_goes_on_where_it_stopped():
    problem = generators.game(120, 3)
    whole, part = run(solve_by_lemke, problem, 3), run(solve_by_lemke, problem, 3, effort=0)
    assert (whole[0], part[0]) == (SOLVED, UNFINISHED)
    while part[0] == UNFINISHED:
        part = run(solve_by_lemke, problem, RESUME, effort=0, workspace=part[2])
    assert part[0] == SOLVED and part[1] == pytest.approx(whole[1])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("seed", range(8))
def test_lemke_takes_over_on_friction(seed, dtype):
    problem = friction(seed, dtype=dtype)
    assert not problem.M.diagonal().all()  # so principal pivots decline
    x = solved_by(problem, "pivoting").x
    solved_by(Problem(problem.M, problem.q + 0.02 * problem.M[:, [0]].toarray().ravel()), "pivoting", x0=x)


@pytest.mark.parametrize("seed", range(5))
def test_free_variables_without_a_diagonal_find_partners(seed):
    (A, B), one = np.random.default_rng(seed).standard_normal((2, 7, 7)), np.ones((7, 1))
    blocks = [[None, -A, one, None], [-B.T, None, None, one], [-one.T, None, None, None], [None, -one.T, None, None]]
    game = Problem(sp.block_array(blocks), np.r_[np.zeros(14), 1, 1], np.r_[np.zeros(14), -INF, -INF])
    cycle = Problem(np.roll(np.eye(3 + seed), 1, axis=0), np.arange(3 + seed) - 1, lower=-INF)
    for problem in (game, cycle, linear_program(8, 20, seed)):
        assert stages(solved_by(problem, "pivoting")) == ["pivoting"]


def test_a_dense_game_beyond_the_shortcut_is_pivoted_as_a_last_resort(monkeypatch):
    use_only(monkeypatch, Stage("lemke", lemke))
    payoffs = np.random.default_rng(0).uniform(1, 2, (2, 55, 375))
    solved_by(Problem(sp.block_array([[None, payoffs[0]], [payoffs[1].T, None]]), -np.ones(430)), "lemke")


def test_a_long_run_on_one_singular_matrix_stays_accurate():
    rng, x = np.random.default_rng(0), None
    J, phases = rng.standard_normal((40, 25)), rng.uniform(0, 6, 25)
    with Solver(M := J @ J.T) as solver:
        for step in range(1500):
            result = solver.solve(q := J @ np.sin(phases * (1 + step / 60)) + 0.1, x0=x)
            assert stages(result) == ["pivoting"] and result.residual < 1e-10
            x = result.x
    assert_solved(Problem(M, q), result)


@pytest.mark.parametrize("family", ["game", "network-game"])
@pytest.mark.parametrize("seed", range(3))
def test_games_are_solved_though_m_is_not_sufficient(family, seed):
    problem = generators.FAMILIES[family](150, seed)
    assert_solved(problem, solve(problem))
