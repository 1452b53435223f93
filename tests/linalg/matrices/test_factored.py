"""A factored M stands for J H⁻¹ Jᵀ + diag(R), wherever an M may go."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Factored, InputError, Problem, Solver, gradient, solve, solve_many, verify
from sparselcp.lcp.certificates import exact
from sparselcp.lcp.certificates.solution import SolutionTest
from sparselcp.linalg.matrices import definite, factored
from sparselcp.linalg.matrices.choice import in_any_form
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.run.problem import LCP
from support import assert_infeasible, assert_solved, bodies, formed, stages


def chain(m, shift=0.1):
    return sp.diags_array([-1, 2 + shift, -1], offsets=[-1, 0, 1], shape=(m, m), format="csr")


@pytest.mark.parametrize("m", [1, 3, 4, 127, 129, 399, 402])
@pytest.mark.parametrize("form", [sp.csr_array, sp.coo_array, np.array, np.asfortranarray, np.float32])
def test_products_are_those_of_the_formed_matrix(m, form):
    rng = np.random.default_rng(m)
    J, x = np.round(rng.standard_normal((7, m)) * 8) / 8, rng.standard_normal(7)
    M = Factored(form(J), form(chain(m, 0.25).toarray()), rng.random(7))
    own, full = in_any_form(M), formed(Problem(Factored(J, chain(m, 0.25), M.R), x)).M.toarray()
    image, terms = own.terms(x)
    assert image == pytest.approx(full @ x) and own.multiply(x) == pytest.approx(image)
    assert (terms <= abs(full) @ abs(x) * (1 + 1e-12)).all()
    assert own.formed.array @ x == pytest.approx(image)


def test_a_product_is_right_to_rounding_when_h_is_ill_conditioned():
    rng = np.random.default_rng(0)
    Q = np.linalg.qr(rng.standard_normal((9, 9)))[0]
    H = Q * np.logspace(0, -12, 9) @ Q.T
    M, x = in_any_form(Factored(rng.standard_normal((5, 9)), (H + H.T) / 2)), rng.standard_normal(5)
    assert M.terms(x)[0] == pytest.approx(exact.rounded(exact.multiply_add(M, x, 0 * x)), rel=1e-14)


def test_with_a_nearly_singular_mass_what_is_solved_holds_exactly():
    solved = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        Q = np.linalg.qr(rng.standard_normal((6, 6)))[0]
        H, J = Q * np.logspace(0, -13, 6) @ Q.T, rng.standard_normal((3, 6)) * 10 ** rng.uniform(-4, 4, (3, 1))
        result = solve(problem := Problem(Factored(J, (H + H.T) / 2), rng.standard_normal(3), -np.inf))
        assert not result.success or verify(problem, result, exact=True)
        solved += result.success
    assert solved > 40


def test_the_check_is_never_looser_than_on_the_formed_matrix():
    for seed in range(30):
        rng, (M, q) = np.random.default_rng(seed), bodies(12, 3, seed, soft=0.5)
        units = 10 ** rng.uniform(-3, 3, 12)
        problem = Problem(Factored(sp.diags_array(units) @ M.J, M.H, M.R * units**2), q * units)
        x = solve(problem).x * (1 + 1e-6 * rng.standard_normal(12))
        own, full = (LCP.of(each) for each in (problem, formed(problem)))
        ours, theirs = (SolutionTest(each, equilibrate(each.M)).measure(x, 1e-12).residual for each in (own, full))
        assert ours >= 0.999 * theirs


@pytest.mark.parametrize("method", ["auto", "mehrotra", "affine-scaling", "long-step", "predictor-corrector"])
@pytest.mark.parametrize("is_formed", [True, False])
def test_every_method_solves_and_refutes(method, is_formed, monkeypatch):
    if not is_formed:
        monkeypatch.setattr(factored.FactoredMatrix, "formed", None)
    M, q = bodies(20, 2, soft=0)
    result = solve(problem := Problem(M, q), method=method)
    assert_solved(formed(problem), result)
    assert M.H @ result.v == pytest.approx(M.J.T @ result.x) and verify(problem, result, exact=True)
    assert sum(stage.iterations for stage in result.stats.stages) == result.iterations
    assert method == "auto" or method in stages(result)
    jammed = Problem(Factored(sp.vstack([M.J, -M.J[[0]]]), M.H), np.r_[q, -q[0] - 1])
    assert_infeasible(formed(jammed), result := solve(jammed, method=method))
    assert verify(jammed, result) and verify(jammed, result, exact=True)


def test_exact_verification():
    problem = Problem(Factored([[1, 1], [0, 1]], [[2, 1], [1, 2]], [1 / 4, 0]), [-11, 0])
    assert exact.multiply_add(in_any_form(problem.M), np.ones(2), problem.q) == [Fraction(-39, 4), 1]
    assert verify(problem, [12, 0], exact=True).exact and not verify(problem, [12 + 1e-12, 0], exact=True).exact


@pytest.mark.parametrize(
    ("J", "H", "R", "words"),
    [
        ([1, 2], None, 0, "J must be a matrix"),
        (None, None, 0, "J is missing"),
        ([[1, np.nan], [0, 1]], None, 0, r"J\[0, 1\] is NaN"),
        (sp.csr_array([[1j, 0], [0, 1]]), None, 0, "J has complex"),
        ([[1e200, 0], [0, 1]], None, 0, "M overflows"),
        ([[1e-170, 0], [0, 1]], None, 0, "underflows"),
        (np.eye(2), [[1, 1], [1 + 1e-7, 1 + 3e-7]], 0, "singular within rounding"),
        (np.eye(2), [1, 1, 1], 0, "H must be 2 x 2"),
        (np.eye(2), [1, np.inf], 0, r"H\[1, 1\] is infinite"),
        (np.eye(2), [1, 0], 0, "positive definite.* row 1"),
        (np.eye(2), [[1, 1], [1, 1]], 0, "positive definite"),
        (np.eye(2), sp.csr_array([[2, 0], [1, 2]]), 0, "symmetric, with both triangles"),
        (sp.eye_array(2, 500), chain(500, -0.1), 0, "positive definite"),
        (np.eye(2), None, [0, -1], r"R\[1\] is -1"),
        (np.eye(2), None, [0, np.nan], r"R\[1\] is NaN"),
        (np.eye(2), None, [1, 1, 1], "R must be a vector of length 2"),
    ],
)
def test_bad_factors_are_named(J, H, R, words):
    with pytest.raises(InputError, match=words):
        solve(Factored(J, H, R), [-1, -1])


def test_superlu_too_refuses_an_indefinite_mass(monkeypatch):
    monkeypatch.setattr(definite, "is_available", lambda name: name == "superlu")
    assert solve(Factored(sp.eye_array(2, 500), chain(500)), [-1, -1]).success
    with pytest.raises(InputError, match="positive definite"):
        solve(Factored(sp.eye_array(2, 500), chain(500, -0.1)), [-1, -1])


def test_a_solver_copies_the_factors_and_survives_bad_ones():
    J, H, R = np.eye(2), np.eye(2), np.ones(2)
    solver = Solver(Factored(J, H, R))
    for size in 2.0, 3.0:
        J[0, 0] = size
        solver.update(Factored(J, H, R))
    J[0, 0] = 100.0
    with pytest.raises(InputError, match="definite"):
        solver.update(Factored(J, -H, R))
    assert solver.solve([-10, -2]).x == pytest.approx([1, 1])
    with pytest.raises(InputError, match="NaN"):
        solver.solve([np.nan, 1])
    solver.update(2 * H)
    assert (result := solver.solve([-2, -2])).x == pytest.approx([1, 1]) and result.v is None


@pytest.mark.parametrize(("n", "m"), [(0, 3), (2, 0), (0, 0)])
def test_empty_factors(n, m):
    result = solve(Factored(np.ones((n, m)), R=2), -np.ones(n))
    assert result.success and result.x == pytest.approx(np.full(n, 0.5)) and result.v.shape == (m,)


def test_a_problem_copies_the_factors():
    J, H, R = np.eye(2), np.ones(2), np.ones(2)
    problem = Problem(Factored(J, H, R), [-2, -4])
    J *= 3
    H *= 5
    R *= 7
    assert solve(problem).x == pytest.approx([1, 2])


def test_problems_batches_and_pickles():
    M, q = bodies(10, 2)
    problem, batch = Problem(M, q), solve_many(M, [q, 2 * q])
    result = pickle.loads(pickle.dumps(solve(pickle.loads(pickle.dumps(problem)))))
    assert batch.x[1] == pytest.approx(2 * result.x) and batch[0].v == pytest.approx(result.v)


@pytest.mark.parametrize("is_formed", [True, False])
@pytest.mark.parametrize("form", [sp.csr_array, lambda A: A.toarray()])
def test_gradients_by_the_factors(form, is_formed, monkeypatch):
    if not is_formed:
        monkeypatch.setattr(factored.FactoredMatrix, "formed", None)
    (M, q), rng = bodies(10, 3), np.random.default_rng(0)
    M, weights = Factored(form(M.J), form(M.H), M.R), rng.standard_normal(10)
    found = gradient(problem := Problem(M, q), solve(problem), weights)
    dJ, dH, dR, dq = M.J * M.J, M.H * M.H, rng.random(10), rng.random(10)
    ends = [weights @ solve(Factored(M.J + h * dJ, M.H + h * dH, M.R + h * dR), q + h * dq).x for h in (1e-7, -1e-7)]
    slope = (found.M.J * dJ).sum() + (found.M.H * dH).sum() + found.M.R @ dR + found.q @ dq
    assert slope == pytest.approx((ends[0] - ends[1]) / 2e-7, rel=1e-5) and not found.degenerate


def test_a_gradient_has_the_shape_of_its_factor():
    problem = Problem(Factored([[1.0]], [2.0], 0.5), [-1])
    by = gradient(problem, [1.0], [1.0]).M
    assert (by.J.tolist(), by.H.tolist(), by.R) == ([[pytest.approx(-1)]], [pytest.approx(0.25)], pytest.approx(-1))


@pytest.mark.parametrize("mass", ["none", "diagonal", "blocks", "one large block"])
@pytest.mark.parametrize("order", "CF")
def test_a_wide_dense_j(mass, order):
    rng = np.random.default_rng(0)
    J, q = np.asarray(rng.standard_normal((20, 1503)), order=order), 100 * rng.standard_normal(20)
    H = {
        "none": None,
        "diagonal": rng.uniform(1, 2, 1503),
        "blocks": sp.block_diag([sp.csr_array(np.eye(3) + 0.3)] * 501, format="csr"),
        "one large block": sp.block_diag([np.eye(300) + 0.01, sp.eye_array(1203)], format="csr"),
    }[mass]
    full = np.eye(1503) if H is None else H.toarray() if sp.issparse(H) else np.diag(H)
    result = solve(Factored(J, H), q)
    assert result.x == pytest.approx(solve(J @ np.linalg.solve(full, J.T), q).x, abs=1e-9)
    assert full @ result.v == pytest.approx(J.T @ result.x)
