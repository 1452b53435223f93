"""Each kernel against plain NumPy."""

import numpy as np
import pytest

from sparselcp import Problem
from sparselcp.lcp.certificates import exact
from sparselcp.lcp.certificates.solution import SolutionTest
from sparselcp.lcp.kernels import kappa, pairs, steps
from sparselcp.lcp.methods.iterative.relaxation import DenseRelaxation, Relaxation
from sparselcp.lcp.methods.search.kernels.descent import damped_step
from sparselcp.linalg.kernels import residuals, scaling
from sparselcp.linalg.kernels.layout import rows_of
from sparselcp.linalg.kernels.newton import newton_remainder
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.run.problem import LCP
from support import FORMS, definite, forms, in_turns

N = 30
M = Problem(definite(N, skew=3.0), np.zeros(N)).M
A, ROWS = M.toarray(), rows_of(M)


@pytest.fixture(params=range(4))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def line(rng):
    """A point, a centring direction, and the products on a fine grid of steps up to the boundary."""
    g, z, dg = rng.uniform(0.7, 1.4, N), rng.uniform(0.7, 1.4, N), rng.standard_normal(N)
    dz = (0.3 - g * z - z * dg) / g
    limit = (1 - 1e-9) / np.maximum(-dg / g, -dz / z).max()
    thetas = np.linspace(0, limit, 20_001)[:, None]
    return (g, z, dg, dz), limit, thetas.ravel(), (g + thetas * dg) * (z + thetas * dz)


def test_products_and_proximity(line):
    along, _, thetas, w = line
    assert pairs.products_at(*along, thetas[900]) == pytest.approx((w[900].min(), w[900].mean(), w[900].max()))
    assert np.polyval(steps.gap_polynomial(*along)[::-1], thetas) == pytest.approx(w.sum(axis=1))
    assert steps.squared_proximity(*along, thetas[900], 0.3) == pytest.approx((w[900] / 0.3 + 0.3 / w[900] - 2).sum())


def test_step_searches(line):
    along, limit, thetas, w = line
    close, centrality = {"abs": 2e-4 * limit}, w.min(axis=1) / w.mean(axis=1)
    inside = w.max(axis=1) <= 9 * w.min(axis=1)
    assert steps.affine_step(*along, limit, 3.0, 0.0) == pytest.approx(
        thetas[inside][w[inside].sum(axis=1).argmin()], **close
    )
    assert steps.predictor_step(*along, limit, 0.2) == pytest.approx(thetas[(centrality < 0.2).argmax()], **close)
    nearest = (w / 0.3 + 0.3 / w).sum(axis=1).argmin()
    assert steps.most_central_step(*along, limit, 0.3, 1e-9) == pytest.approx(thetas[nearest], **close)
    assert steps.most_central_step(*along, limit, 0.0, 1e-9) == pytest.approx(thetas[centrality.argmax()], **close)


def test_corrector_targets(line):
    (g, z, dg, dz), _, thetas, w = line
    a = np.empty(N)
    pairs.second_order_target(g, z, dg, dz, 0.2, 0.5, a)
    assert a == pytest.approx(expected := 0.2 - g * z - 0.5 * dg * dz)
    pairs.correct_outliers(g, z, dg, dz, thetas[-1], 0.3, 0.5, a)
    assert a == pytest.approx(expected + np.maximum(w[-1].clip(0.3, 0.5) - w[-1], -0.5))


def test_the_reduced_system_gives_the_full_newton_direction_and_its_boundary(rng):
    variable, sign, bound = (
        rng.integers(N, size=40).astype(np.uint32),
        rng.choice([1.0, -1.0], 40),
        rng.standard_normal(40),
    )
    (x, s), (g, z, a), C = (
        rng.standard_normal((2, N)),
        rng.uniform(0.5, 2, (3, 40)),
        sign[:, None] * np.eye(N)[variable],
    )
    excess, diagonal, rhs, (slip, dg, dz) = s.copy(), np.zeros(N), np.empty(N), np.empty((3, 40))
    pairs.linearize((variable, sign, bound), x, g, z, excess, slip, diagonal)
    pairs.reduce_rhs((variable, sign, bound), g, z, a, excess, slip, rhs)
    dx = np.linalg.solve(A + np.diag(diagonal), rhs)
    boundary = pairs.expand_direction((variable, sign, bound), g, z, a, slip, dx, dg, dz)
    assert s + A @ dx == pytest.approx(C.T @ (z + dz))
    assert g + dg == pytest.approx(C @ (x + dx) - sign * bound)
    assert z * dg + g * dz == pytest.approx(a)
    assert boundary == pytest.approx(1 / np.r_[-dg / g, -dz / z].max())


def test_product_sums(rng):
    y = rng.standard_normal(N) * (rng.random(N) < 0.8)
    each, size = y * (A @ y), abs(y) * (abs(A) @ abs(y))
    expected = each.sum(), each.clip(0).sum(), size.sum(), (each[y != 0] / size[y != 0]).max()
    assert kappa.product_sums(y, A @ y, abs(A) @ abs(y)) == pytest.approx(expected)


def test_the_newton_remainder(rng):
    scale, diagonal, y, rhs = rng.uniform(0.5, 2, (4, N))
    out = A @ (scale * y)
    sizes = newton_remainder(out, scale, diagonal, rhs, y)
    assert out == pytest.approx(rhs - scale * (A @ (scale * y)) - diagonal * y)
    assert sizes == pytest.approx((np.linalg.norm(out), np.linalg.norm(y)))


@pytest.mark.parametrize("noise", [1e-12, 1e-3, 1])
def test_the_residual_matches_its_numpy_and_rational_twin(rng, noise):
    unit, x = 10 ** rng.uniform(-5, 5, N), rng.uniform(0, 3, N).clip(1, 2)
    q = np.where(x == 1, 1.0, np.where(x == 2, -1.0, 0)) - A @ x + noise * rng.standard_normal(N)
    problem = Problem(unit[:, None] * A * unit, unit * q, 1 / unit, 2 / unit)
    lcp = LCP.of(problem)
    test = SolutionTest(lcp, equilibrate(lcp.M))
    compiled, twin = test.measure(x / unit, 1e-8), test.errors(x / unit, exact=True)[1]
    assert compiled.residual == pytest.approx(twin.max(), rel=0.02)
    assert test.load == pytest.approx(-(problem.M @ problem.lower + problem.q).min())
    distance = np.where(compiled.s > 0, x - 1, 2 - x) / unit
    gap = residuals.complementarity_gap(x / unit, compiled.s, problem.lower, problem.upper)
    assert gap == pytest.approx(distance @ abs(compiled.s))
    assert test.measure(np.full(N, np.nan), 1e-8).residual == test.measure(3 / unit, 1e-8).residual == np.inf


@pytest.mark.parametrize("size", [1e-140, 1, 1e150])
@pytest.mark.parametrize("form", FORMS)
def test_a_precise_product_keeps_what_cancels(rng, form, size):
    matrix, x = forms(size * M)[form], size * rng.standard_normal(N)
    q = -matrix.multiply(x)
    expected = exact.rounded(exact.multiply_add(matrix, x, q))
    assert expected.any() and matrix.multiply_precisely(x, q) == pytest.approx(expected, rel=1e-12, abs=1e-29 * size**2)


@pytest.mark.parametrize("form", FORMS)
def test_sweeps(rng, form):
    q, x, matrix = rng.standard_normal(N), rng.random(N), forms(M)[form]
    relaxation = DenseRelaxation(matrix) if matrix.is_dense else Relaxation.of(matrix, matrix.diagonal)
    expected = x.copy()
    for i in ([*range(N)] if matrix.is_dense else in_turns(0, N)) * 2:
        expected[i] = np.clip(expected[i] - 1.3 * (A[i] @ expected + q[i]) / A[i, i], 0, 0.6)
    relaxation.pose(q, np.zeros(N), np.full(N, 0.6))
    assert relaxation.sweep(x, 1.3, 2)[0] == 2 and x == pytest.approx(expected)
    assert relaxation.stiffness(q) == pytest.approx(q @ A @ q / (q**2 @ A.diagonal()))


def test_the_damped_least_squares_step(rng):
    (a, b, f), step = rng.standard_normal((3, N)), np.empty(N)
    J = np.diag(a) + b[:, None] * A
    damped_step(ROWS, a, b, f, 5.0, 300, step, np.empty((4, N)))
    assert np.linalg.norm(J.T @ (f + J @ step) + 5 * step) <= 1.01e-3 * np.linalg.norm(J.T @ f)


def test_the_logarithmic_misfit(rng):
    exponents, (sums, weights) = rng.standard_normal((2, N)), np.empty((2, 2, N))
    scaling.logarithmic_misfit(ROWS, exponents, False, sums, weights)
    misfit = (np.log2(abs(A) + (A == 0)) + exponents[0][:, None] + exponents[1]) * (A != 0)
    assert (abs(sums - [misfit.sum(axis=1), misfit.sum(axis=0)]) <= 0.05 * weights).all()  # its logarithm is rough
    assert weights.tolist() == [(A != 0).sum(axis=1).tolist(), (A != 0).sum(axis=0).tolist()]
