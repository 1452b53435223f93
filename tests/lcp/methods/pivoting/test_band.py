import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, Solver, solve, verify
from sparselcp.lcp.methods.pivoting.band import BAND_STEPS, BandPivoting
from sparselcp.lcp.methods.pivoting.kernels.band import LEAPS, solve_band
from support import assert_solved, band, call_kernel, planted, run_of, solved_by

STAGE = "band"


def after(problem, x0, first, last):
    """x after these steps of the kernel."""
    return call_kernel(BandPivoting, solve_band, problem, x0, first, last)[1]


def string(n, wave, load=3.0, upper=None):
    places = np.arange(1, n + 1) / (n + 1)
    M = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    return Problem(M, np.full(n, load), 0.02 * np.sin(wave * places) - 0.04, upper)


@pytest.mark.parametrize(("below", "above"), [(0, 0), (1, 1), (2, 2), (0, 3), (3, 0), (1, 4), (20, 7)])
def test_any_band_with_bounds_of_every_kind(below, above):
    lower, upper = np.tile([[0, -np.inf, -0.1, -np.inf, 2], [np.inf, np.inf, 0.1, 0, 2]], 100)
    M = sp.triu(sp.tril(band(500, max(below, above)), above), -below)
    result = solved_by(Problem(M, 9 * np.random.default_rng(0).standard_normal(500), lower, upper), STAGE)
    assert result.residual < 1e-13 and not result.stats.factorizations


@pytest.mark.parametrize("n", [500, 50_000])
@pytest.mark.parametrize("start", [None, 1.0])
def test_far_boundaries_take_a_few_steps_at_any_size(n, start):
    problem = string(n, 23)
    x = after(problem, start and np.full(n, start), 0, LEAPS)
    assert verify(problem, x) and 0.05 < (x == problem.lower).mean() < 0.95


def test_a_boundary_that_moves_a_little_takes_two_steps():
    x = solve(string(2000, 23)).x
    moved = string(2000, 23, load=3.1)
    new = after(moved, x, 0, 2)
    assert verify(moved, new) and ((new == moved.lower) != (x == moved.lower)).sum() > 10


def test_a_beam_is_no_m_matrix_and_is_followed_through_time():
    line, x = string(200, 23), None
    M = line.M @ line.M / 1e4 + 2500 * sp.eye_array(200)
    with Solver(M, lower=line.lower) as solver:
        for step in range(60):
            problem = Problem(M, 5 * np.cos(step / 8) + 2 - 2500 * (np.zeros(200) if x is None else x), line.lower)
            assert_solved(problem, result := solver.solve(problem.q, x0=x))
            assert result.stats.stages[-1].name == STAGE
            x = result.x


def test_plain_steps_that_would_cycle_fall_back_on_single_swaps():
    # A P-matrix on which swapping all objectors at once goes round three sets for ever.
    block, n = np.eye(3) + 2 * np.roll(np.eye(3), 1, axis=0), 60
    problem = Problem(sp.block_diag([block, sp.eye_array(n - 3)]), -np.ones(n))
    x0 = np.r_[1.0, np.zeros(n - 1)]
    assert not verify(problem, after(problem, x0, LEAPS, LEAPS + 3))
    assert verify(problem, after(problem, x0, LEAPS, BAND_STEPS))


def test_a_large_band_reports_between_its_steps():
    problem, _ = planted(band(150_000, 2))
    records = []
    solved_by(problem, STAGE, callback=records.append)
    assert records and solve(problem, time_limit=0).status == "time_limit"


@pytest.mark.parametrize("each", [3, 4, 7])
def test_steps_in_several_calls_are_those_of_one_call(each):
    rng = np.random.default_rng(1)
    links = 3 * rng.normal(size=1999)
    problem = Problem(sp.diags_array([links, np.full(2000, 0.3), -links], offsets=[-1, 0, 1]), rng.normal(size=2000))
    run, x = run_of(problem), None
    steps = run.workspace.keep(BandPivoting)
    steps.use(run.problem.M)
    for first in range(0, 12, each):
        x = steps.call(solve_band, run, x, first, min(first + each, 12))[1]
    assert np.array_equal(x, after(problem, None, 0, 12)) and not verify(problem, x)
