import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import nnls

from sparselcp import Factored, Problem, Solver, solve
from sparselcp.lcp.methods.primal import compiled
from sparselcp.lcp.methods.primal.kernels.solve import WORK_DONE
from support import assert_solved, bodies, formed, stages


def with_any_bounds(M, q, seed):
    kinds = np.array([[0, np.inf], [-np.inf, np.inf], [-1, 1], [1, 1], [1, 3]])
    return Problem(M, q, *kinds[np.random.default_rng(seed).choice(5, len(q), p=[0.8, 0.05, 0.05, 0.05, 0.05])].T)


@pytest.mark.parametrize("soft", [1, 0.5, 0])
@pytest.mark.parametrize(("count", "size"), [(5, 6), (21, 6), (22, 6), (50, 3), (30, 7)])
def test_one_block_or_many_with_any_bounds(count, size, soft):
    for seed in range(3):
        problem = with_any_bounds(*bodies(count * size * 3 // 4, count, seed, soft, size), seed)
        result = solve(problem)
        assert_solved(formed(problem), result)
        assert stages(result)[-1] == "primal" or soft < 1


@pytest.mark.parametrize("soft", [1, 0.7])
def test_exact_steps_keep_their_analysis(soft, each_backend):
    problem = with_any_bounds(*bodies(200, 40, soft=soft), 0)
    result = solve(problem, backend=each_backend)
    assert_solved(formed(problem), result)
    assert stages(result)[-1] == ("primal" if each_backend == "dense" else "primal-factors")


def test_a_mass_that_couples_everything():
    M, q = bodies(300, 80)
    H = sp.diags_array([-1, 2.1, -1], offsets=[-1, 0, 1], shape=M.H.shape)
    assert_solved(formed(problem := Problem(Factored(M.J, H, M.R), q)), result := solve(problem))
    assert stages(result) == ["start", "primal-factors"]


def work_of(solver, q, **keywords):
    assert solver.solve(q, **keywords).success
    return solver._engine._call.frame.notes[WORK_DONE]


def test_the_last_velocity_starts_the_next_step_whatever_its_rows():
    M, q = bodies(900, 100)
    solver, order = Solver(M), np.random.default_rng(0).permutation(900)
    cold = work_of(solver, q)
    solver.update(Factored(M.J[order], M.H, M.R[order]))
    assert work_of(solver, q[order] * (1 + 1e-6)) < cold / 2


def test_a_start_serves_a_new_solver():
    M, q = bodies(900, 100)
    assert work_of(Solver(M), q * (1 + 1e-6), x0=solve(M, q).x) < work_of(Solver(M), q) / 2


def test_a_loose_tolerance_saves_work():
    M, q = bodies(900, 100)
    assert work_of(Solver(M, tol=1e-2), q) < 0.75 * work_of(Solver(M), q)


def test_coming_to_rest_needs_no_other_stage():
    M, q = bodies(12, 2)
    (solver := Solver(M)).solve(q)
    assert stages(result := solver.solve(abs(q))) == ["primal"] and not result.x.any() and not result.v.any()


def test_a_long_solve_is_resumed_and_can_be_stopped(monkeypatch):
    monkeypatch.setattr(compiled.CompiledPrimal, "effort", 1)
    problem = Problem(*bodies(900, 100))
    assert_solved(formed(problem), result := solve(problem))
    assert stages(result)[-1] == "primal" and result.iterations > 3
    assert solve(problem, max_iter=2).status == "iteration_limit"


def test_least_squares():
    rng = np.random.default_rng(0)
    for rows in 30, 200, 1000:
        A, b = rng.random((rows, 40)), rng.standard_normal(rows) + 1
        assert solve(Factored(A.T), -A.T @ b).x == pytest.approx(nnls(A, b)[0], abs=1e-6)


def test_noise_in_redundant_rows():
    M, q = Factored([[1.0], [-1.0]]), np.float32([-0.3, 0.3 - 1e-7])
    assert solve(M, q, atol=0).status == "infeasible"
    assert all(result.success and abs(result.x).max() < 1 for result in (solve(M, q), solve(M, q, atol=1e-5)))
