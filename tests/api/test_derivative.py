import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Factored, InputError, Problem, Solver, generators, gradient, solve
from sparselcp.linalg.newton import least_norm
from support import band, definite, linear_program


@pytest.mark.parametrize("backend", ["auto", "superlu"])
@pytest.mark.parametrize("name", ["dense", "sparse", "band"])
def test_against_differences(name, backend):
    M = {"dense": definite(15, skew=1).toarray(), "sparse": definite(200, skew=1), "band": band(200, 2)}[name]
    rng, n = np.random.default_rng(0), M.shape[0]
    parts = {"M": M, "q": 4 * rng.standard_normal(n), "lower": -rng.random(n), "upper": rng.random(n)}
    problem, weights = Problem(**parts), rng.standard_normal(n)
    found = gradient(problem, solve(problem), weights, backend=backend)
    assert not found.degenerate and sp.issparse(found.M) == (name != "dense")
    for role, part in parts.items():
        change = 1e-6 * rng.standard_normal(part.shape) * (part != 0)
        ahead, behind = (solve(Problem(**parts | {role: part + sign * change}), tol=1e-13).x for sign in (1, -1))
        assert (getattr(found, role) * change).sum() == pytest.approx(weights @ (ahead - behind) / 2, rel=1e-5)


def test_a_sparse_gradient_has_the_pattern_of_m_stored_zeros_included():
    problem = Problem(sp.csr_array(([2.0, 0.0, 4.0], [0, 1, 1], [0, 2, 3])), [-2, -8])
    found = gradient(pickle.loads(pickle.dumps(problem)), [1, 2], [1, 1])
    assert found.M.data.tolist() == pytest.approx([-0.5, -1, -0.5]) and found.M.indices.tolist() == [0, 1, 1]
    assert problem.M.data.tolist() == [2, 0, 4]


def test_equal_bounds_go_by_the_sign_of_s():
    found = gradient(Problem(np.eye(2), [1, -3], 1, 1), [1, 1], [5, 7])
    assert (found.lower.tolist(), found.upper.tolist(), found.degenerate) == ([5, 0], [0, 7], False)


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
def test_a_kink_is_flagged_in_any_units_and_held_on_its_bound(unit):
    for gap, x, degenerate in ((0, 0, True), (1e-5, 0, False), (-1e-17, 1e-17, True), (-1e-7, 1e-7, False)):
        found = gradient(Problem(unit * np.eye(2), [-unit, gap * unit]), [1, x], [1, 1])
        assert found.degenerate == degenerate and found.q * unit == pytest.approx([-1, -1 if x else 0])


def redundant(n, seed, dtype=float):
    rng = np.random.default_rng(seed)
    left, right = rng.standard_normal((2, n, n - n // 3))
    M, x = (left @ (left if seed % 2 else right).T).astype(dtype).astype(float), rng.uniform(1, 2, n)
    return M, x, rng.standard_normal(n)


@pytest.mark.parametrize("decomposed", [0, 1000])
@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize(("n", "seed"), [(3, 0), (12, 1), (12, 2), (170, 3)])
def test_redundant_rows_give_the_solution_of_least_norm(monkeypatch, n, seed, dtype, decomposed):
    monkeypatch.setattr(least_norm, "DECOMPOSED", decomposed)
    M, x, weights = redundant(n, seed, dtype)
    for g in (weights, M.T @ weights):  # in the second, the equations do have solutions
        found, expected = gradient(Problem(M, -M @ x), x, g), -np.linalg.lstsq(M.T, g, rcond=1e-6)[0]
        accuracy = 1e-5 if decomposed else 1e-4 if dtype is float else 0.3  # damping lets some of float32's noise in
        assert found.degenerate and abs(found.q - expected).max() <= accuracy * abs(expected).max()


def test_a_large_floating_body_and_a_degenerate_program():
    M = generators.infeasible(2500).M
    x, g = np.random.default_rng(0).uniform(1, 2, (2, 2500))
    found = gradient(Problem(M, -M @ x), x, g)
    assert found.degenerate and M @ found.q == pytest.approx(g.mean() - g, abs=1e-4)
    program = linear_program(30, 60)
    found = gradient(program, solve(program), np.ones(90))
    assert found.degenerate and abs(found.q).max() < 1e4


def test_nothing_free_and_nothing_stiff():
    assert gradient(Problem([[1]], [1]), [0], [3]).lower.tolist() == [3]
    found = gradient(Problem([[0]], [0]), [1], [3])
    assert found.degenerate and found.q.tolist() == [0]


@pytest.mark.parametrize("n", [200, 200_000])
def test_stiffness_and_mixed_units_are_not_taken_for_redundancy(n):
    units = 2.0 ** np.random.default_rng(0).integers(-20, 20, n)
    M = sp.diags_array(units) @ sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) @ sp.diags_array(units)
    found, node = gradient(Problem(M, -M @ (1 / units)), 1 / units, units), np.arange(1, n + 1)
    assert not found.degenerate and found.q * units == pytest.approx(-node * (n + 1 - node) / 2, rel=1e-5)


def test_float32_is_noise_in_a_contact_but_not_on_a_fine_mesh():
    third = np.float32(1 / 3)
    assert gradient(Problem(np.full((2, 2), third), [-third, 1e-7 - third]), [1, 0], [1, 0]).degenerate
    problem = Problem(
        third * sp.diags_array([-1, 2, -1], offsets=[-1, 0, 1], shape=(5000, 5000), dtype="f4"), [-1] * 5000
    )
    found = gradient(problem, result := solve(problem), np.ones(5000))
    assert not found.degenerate and found.q == pytest.approx(-result.x, rel=1e-6)


def test_a_result_of_a_loose_solve_is_taken_and_one_with_atol_needs_it():
    problem = generators.obstacle_3d(8000)
    loose = solve(problem, tol=1e-3)
    assert loose.residual > 1e-8 and gradient(problem, loose, np.ones(8000)).q.any()
    noisy = Problem([[1, 0], [0, 0]], [-1, -1e-4])
    with pytest.raises(InputError, match="atol"):
        gradient(noisy, solve(noisy, atol=1e-3), [1, 1])
    assert gradient(noisy, solve(noisy, atol=1e-3), [1, 1], atol=1e-3).degenerate


def test_labels_set_the_order():
    pandas = pytest.importorskip("pandas")
    problem = Problem(np.diag([1, 2]), [-1, -4], labels=["a", "b"])
    found = gradient(problem, pandas.Series({"b": 2, "a": 1}), pandas.Series({"b": 1, "a": 0}))
    assert found.q == pytest.approx([0, -0.5])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((Problem([[1]], [-1]), [2], [1]), "Not a solution"),
        ((Problem([[0]], [-1]), lambda: solve([[0]], [-1]), [1]), "status is infeasible"),
        ((Problem([[1]], [-1]), lambda: solve([[1]], [-2]), [1]), "Not a solution"),
        ((Problem([[1]], [-1]), [1], [np.nan]), "dL_dx"),
        ((Problem([[1]], [-1]), [1], [1, 2]), "dL_dx"),
        (([[1]], [1], [1]), "needs a Problem"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(InputError, match=words):
        gradient(*(each() if callable(each) else each for each in arguments))


@pytest.mark.parametrize("ratio", [1e3, 1e8])
def test_many_redundant_rows_under_bodies_of_very_different_mass(ratio):
    """Each body rests on three contacts in one place, which together bear its mass times its speed."""
    mass = np.resize([1, ratio], 400)
    problem = Problem(Factored(sp.kron(sp.eye_array(400), np.ones((3, 1))), mass), -np.ones(1200))
    found = gradient(problem, solve(problem, method="mehrotra"), np.ones(1200))
    assert found.q == pytest.approx(-np.repeat(mass, 3) / 3, rel=1e-4)


@pytest.mark.parametrize(
    "M", [band(500, 1), definite(30, skew=2.0).toarray(), definite(600, skew=2.0), np.ones((4, 4))]
)
def test_a_solver_gives_the_same_gradient(M):
    rng, n = np.random.default_rng(0), M.shape[0]
    with Solver(M, lower=-0.1) as solver:
        for scale in (1, 1, 2):
            solver.update(scale * M)
            q, g = rng.standard_normal(n) if n > 4 else -np.ones(n), rng.standard_normal(n)
            result = solver.solve(q, upper=0.3, x0=np.full(n, 0.1))
            own = solver.gradient(result, g, upper=0.3)
            expected = gradient(Problem(scale * M, q, -0.1, 0.3), result, g)
            assert own.degenerate == expected.degenerate and abs(own.M - expected.M).max() < 1e-8
            assert np.c_[own.q, own.lower, own.upper] == pytest.approx(
                np.c_[expected.q, expected.lower, expected.upper], abs=1e-8
            )
        with pytest.raises(InputError, match="outside the bounds"):
            solver.gradient(result, g, lower=5)
