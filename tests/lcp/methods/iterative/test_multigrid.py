import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, generators, solve
from sparselcp.jit import thread_pool
from sparselcp.lcp.methods.iterative.hierarchy import Level
from sparselcp.lcp.methods.iterative.relaxation import Relaxation
from sparselcp.lcp.methods.iterative.rounds import Rounds
from sparselcp.linalg.matrices.forms import in_own_form
from support import assert_solved, in_turns, solved_by, stages


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(thread_pool, "LEAST_PIECE", 100)


@pytest.fixture
def cycles(monkeypatch):
    """The sizes of the levels on which cycles were made."""
    made, cycle = [], Level._cycle
    monkeypatch.setattr(Level, "_cycle", lambda level: made.append(level.n) or cycle(level))
    return made


def level_of(M, near_null=()):
    matrix = in_own_form(M)
    level = Level(Relaxation.of(matrix, matrix.diagonal), np.array(near_null, float))
    level.coarsen(4)
    return level


def as_array(matrix):
    starts, _, columns, values = matrix.form
    return matrix.weight[:, None] * (np.eye(matrix.n) - sp.csr_array((values, columns, starts), (matrix.n,) * 2))


def second_difference(k):
    return sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(k, k))


def elastic_sheet(k):
    """Navier's equations by differences, pressed onto a floor along one edge."""
    second, first, eye = (
        second_difference(k),
        sp.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=(k, k)),
        sp.eye_array(k),
    )
    xx, yy, xy = sp.kron(second, eye), sp.kron(eye, second), -2.5 * sp.kron(first, first)
    lower = np.full(2 * k * k, -np.inf)
    lower[k * k + 1 :: k] = -0.02 * (1 + np.sin(np.arange(k) / 5))
    return Problem(sp.block_array([[3.5 * xx + yy, xy], [xy, xx + 3.5 * yy]]), np.repeat([0, 30 / k**2], k * k), lower)


def disguised(problem, rows_apart=False):
    rng = np.random.default_rng(0)
    order, (unit, row_unit) = rng.permutation(problem.n), 10 ** rng.uniform(-3, 3, (2, problem.n))
    row_unit = row_unit if rows_apart else unit
    M = sp.csr_array(sp.diags_array(row_unit) @ problem.M @ sp.diags_array(unit))[order][:, order]
    return Problem(M, (row_unit * problem.q)[order], (problem.lower / unit)[order], (problem.upper / unit)[order])


def test_the_coarse_matrices_are_galerkin_ones_after_each_change_of_the_free_set(small_pieces):
    rng, grid = np.random.default_rng(0), generators.convection(1600).M
    level = level_of(grid, smooth := rng.uniform(0.9, 1.1, 1600))
    for _ in range(3):
        free = rng.random(1600) < 0.98
        level.changed[:], level.free[:] = free != level.free, free
        level.follow_changes()
        P = np.eye(level.coarser.n)[level.aggregate] * (smooth * free)[:, None]
        assert as_array(level.coarser.matrix) == pytest.approx(P.T @ grid @ P, abs=1e-8)
        P = P @ np.eye(level.coarser.coarser.n)[level.coarser.aggregate]
        assert as_array(level.coarser.coarser.matrix) == pytest.approx(P.T @ grid @ P, abs=1e-8)
    rhs, x = rng.standard_normal(1600) * free, np.zeros(1600)
    level.rhs[:] = rhs / grid.diagonal()
    level.solve(x, 40, 1e-12)
    assert (grid @ x)[free] == pytest.approx(rhs[free], abs=1e-7) and not x[~free].any()


def test_slabs_and_seams_make_one_gauss_seidel_sweep(small_pieces):
    problem = generators.convection(1600)
    matrix, A, x = level_of(problem.M).matrix, problem.M.toarray(), np.ones(1600)
    assert len(matrix._slabs) > 2
    expected = x.copy()
    for i in (i for piece in matrix._slabs + matrix._seams for i in in_turns(*piece)):
        expected[i] = max(0, expected[i] - 1.3 * (A[i] @ expected + problem.q[i]) / A[i, i])
    matrix.pose(problem.q, problem.lower, problem.upper)
    matrix.sweep(x, 1.3, 1)
    assert x == pytest.approx(expected)


def test_the_components_of_a_displacement_stay_in_separate_groups():
    level = level_of(elastic_sheet(40).M)
    is_vertical = level.matrix.inward(np.arange(3200) >= 1600)
    assert set(level.aggregate[is_vertical]).isdisjoint(level.aggregate[~is_vertical])


@pytest.mark.parametrize("name", ["membrane", "elastic"])
def test_order_and_units_cost_few_cycles(cycles, name):
    problem = generators.obstacle_2d(25_600) if name == "membrane" else elastic_sheet(110)
    for variant in (problem, disguised(problem), disguised(problem, rows_apart=True)):
        cycles.clear()
        solved_by(variant, "multigrid")
        assert cycles.count(problem.n) < 80


def test_strong_drift_does_not_diverge():
    k, rng = 120, np.random.default_rng(0)
    back, eye = sp.diags_array([1.0, -1], offsets=[0, -1], shape=(k, k)), sp.eye_array(k)
    M = sp.kronsum(second_difference(k), second_difference(k)) + 30 * sp.kron(back.T, eye) + 20 * sp.kron(eye, back)
    result = solve(problem := Problem(M, rng.uniform(-1, 0.5, k * k)))
    assert_solved(problem, result)
    assert not result.stats.factorizations


def test_a_leap_frees_a_contact_zone_that_is_far_too_large():
    problem = generators.obstacle_2d(40_000)
    level, right = level_of(problem.M), solve(problem).x > 0
    level.matrix.pose(problem.q, problem.lower, problem.upper)
    rounds = Rounds(level, level.matrix.problem, 1.4, np.zeros(40_000))
    rounds.leap()
    rounds.choose_free_set()
    assert (level.free == right).mean() > 0.9


@pytest.mark.slow
def test_a_plate_goes_on_to_few_factorisations():
    k = 230
    L, wave = sp.kronsum(second_difference(k), second_difference(k)) * k**2, np.sin(np.linspace(0, 12, k))
    problem = Problem(L @ L, np.full(k * k, 400.0), 0.01 * np.outer(wave, wave).ravel() - 0.015)
    result = solved_by(problem, "mehrotra")
    assert "multigrid" in stages(result) and sum(result.stats.factorizations.values()) < 30


@pytest.mark.parametrize("family", ["obstacle-2d", "obstacle-3d", "convection"])
def test_the_answer_does_not_depend_on_the_threads(family):
    problem = generators.FAMILIES[family](40_000)
    assert len({solve(problem, threads=threads).x.tobytes() for threads in (1, 2, 5)}) == 1


def test_multigrid_takes_any_ordering_and_both_bounds():
    problem, order = generators.obstacle_2d(60_000), np.random.default_rng(0).permutation(60_000)
    cap = 0.5 * solve(problem).x.max()
    result = solved_by(Problem(problem.M[order][:, order], problem.q[order], upper=cap), "multigrid")
    assert (result.x == cap).any() and (result.x == 0).any()
