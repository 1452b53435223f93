"""The paper's inequalities, at every iteration, recomputed from the iterates that a callback sees."""

from itertools import pairwise
from math import sqrt

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import AffineScaling, LongStep, PredictorCorrector, Problem, generators, solve
from support import PAPER_METHODS, assert_infeasible, assert_solved, assert_witness, planted, stages

SLACK = 1e-6


def pairs_matrix(strength, count):
    """Blocks [[1, 0], [−a, 1]]. Each has the handicap (a²/4 − 1) / 4, and so has their direct sum."""
    return np.kron(np.eye(count), [[1.0, 0.0], [-strength, 1.0]]), max(strength**2 / 4 - 1, 0) / 4


def weighted_skew(ratio, n):
    """A skew matrix with rows scaled by 1 or `ratio`: P*((ratio − 1) / 4)."""
    root = np.random.default_rng(1).standard_normal((n, n))
    return np.where(np.arange(n) % 2, ratio, 1.0)[:, None] * (root - root.T), (ratio - 1) / 4


MATRICES = [pairs_matrix(1, 3), pairs_matrix(30, 1), pairs_matrix(12, 4), weighted_skew(1, 8), weighted_skew(200, 6)]


@pytest.fixture(params=MATRICES, ids=["definite", "a=30", "a=12", "skew", "weighted skew"])
def trace(request):
    """Runs a method from the centre x = s = e. Returns the products and κ of each iterate, the start included."""
    M, handicap = request.param
    ones = np.ones(len(M))
    problem = Problem(M, ones - M @ ones)

    def run(method):
        records = []
        result = solve(problem, x0=ones, method=method, callback=records.append)
        assert_solved(problem, result)
        kappas = [0.0] + [record.kappa for record in records]
        assert kappas == sorted(kappas) and result.kappa == kappas[-1] <= handicap * (1 + SLACK)
        points = [ones] + [record.x for record in records]
        assert all((x > 0).all() for x in points)
        iterates = [(x * (M @ x + problem.q), kappa) for x, kappa in zip(points, kappas, strict=True)]
        # Below this gap, s cannot be recomputed from x to the accuracy of the tests.
        iterates = [(w, kappa) for w, kappa in iterates if w.sum() > 1e-5]
        assert len(iterates) > 1
        return iterates

    return run


@pytest.mark.parametrize(("r", "tau"), [(1, sqrt(2)), (0.4, 30), (2, 2)])
def test_affine_scaling_keeps_lemma_14(trace, r, tau):
    for (before, _), (w, kappa) in pairwise(trace(AffineScaling(r=r, tau=tau, bold=False))):
        n, k = len(w), 1 + 4 * kappa
        nu = 2 / sqrt(n) * (tau ** (2 - 2 * r) if r > 1 else 1)
        theta = min(
            2 / (k * tau) * (sqrt(k + 1 / (tau**2 * n)) - 1 / (tau * sqrt(n))),
            sqrt(n) / ((r + 1) * tau ** (2 * r)),
            4 * (tau ** (2 * r) - 1) / (k * (1 + tau**2) * tau ** (2 * r) * sqrt(n)),
            nu,
        )
        assert w.min() > 0 and sqrt(w.max() / w.min()) <= tau * (1 + SLACK)
        assert w.sum() <= (1 - 0.25 * nu * theta) * before.sum()


def test_classical_affine_scaling_keeps_its_own_promise(trace):
    for (before, _), (w, kappa) in pairwise(trace(AffineScaling(r=0, tau=2, bold=False))):
        step = min(0.5, sqrt(1.2 * before.min() / ((1 + 4 * kappa) * before.sum())))
        assert w.min() > 0 and w.max() / w.min() <= 4 * before.max() / before.min() * (1 + SLACK)
        assert w.sum() <= (1 - step / 2) * before.sum()


@pytest.mark.parametrize(("gamma", "tau"), [(0.5, 2), (0.9, 3)])
def test_long_step_keeps_lemma_17(trace, gamma, tau):
    def proximity(w, mu):
        return ((np.sqrt(w / mu) - np.sqrt(mu / w)) ** 2).sum()

    mu = 1.0
    for (before, _), (w, kappa) in pairwise(trace(LongStep(gamma=gamma, tau=tau, bold=False))):
        while proximity(before, mu) < tau**2 * (1 - 1e-12):  # mu falls only inside the neighbourhood
            mu *= 1 - gamma
        assert w.min() > 0
        assert proximity(before, mu) - proximity(w, mu) >= 5 / (3 * (1 + 4 * kappa)) * (1 - SLACK)


@pytest.mark.parametrize("beta", [0.1, 0.5, 0.9])
def test_predictor_corrector_keeps_lemmas_21_and_38(trace, beta):
    (origin, _), *iterates = trace(PredictorCorrector(beta=beta, bold=False))
    predicted = None
    for w, kappa in iterates:
        size = (1 + 4 * kappa) * len(w)
        if predicted is None or kappa > predicted:  # a predictor, or the same one again for a larger κ
            assert w.min() / w.mean() >= (1 - (1 - beta) / (size + 1)) * beta * (1 - SLACK)
            # Its gap is (1 − θ) gap + θ² ΔxᵀΔs, with θ >= θ*_p and Lemma 8.
            assert w.sum() <= (1 - sqrt((1 - beta) * beta) / (size + 2)) ** 2 * origin.sum() * (1 + SLACK)
            predicted = kappa
        else:
            assert w.min() / w.mean() >= beta * (1 - SLACK)
            assert w.sum() <= (1 - 1.5 * sqrt((1 - beta) * beta) / (size + 2)) * origin.sum()
            origin, predicted = w, None


@pytest.mark.parametrize(
    "method", [AffineScaling(1, sqrt(2), False), LongStep(0.5, 2, False), PredictorCorrector(0.5, False)]
)
def test_kappa_rises_when_progress_fails_and_ends_the_run_at_its_bound(method):
    M = np.eye(14) - np.tril(np.ones((14, 14)), -1)
    problem = Problem(M, 1 - M.sum(axis=1))
    result = solve(problem, x0=np.ones(14), method=method, kappa_max=20)
    assert (result.status, result.certificate.kappa_max) == ("kappa_exceeded", 20) and result.kappa > 20
    assert_witness(problem, result)


@pytest.mark.parametrize("method", PAPER_METHODS)
class TestEachMethod:
    def test_a_singular_newton_system_proves_not_p0(self, method):
        problem = Problem([[1, 2], [2, 1]], [-2, -2])  # at x = s = e the Newton matrix is [[2, 2], [2, 2]]
        result = solve(problem, x0=[1, 1], method=method)
        assert (result.status, result.iterations) == ("not_p0", 0)
        assert_witness(problem, result)

    def test_a_start_off_the_centre_is_centred_first(self, method):
        problem, x0 = Problem(np.eye(3), [-1, 0.5, -2]), np.array([1 + 1e-7, 1e-5, 900.0])
        records = []
        assert_solved(problem, solve(problem, x0=x0, method=method, callback=records.append))
        assert records[0].x.max() < 1e3  # the embedding would start far out

    def test_no_shortcut_comes_first(self, method):
        result = solve(np.eye(2), [1, 1], method=method)
        assert result.success and result.iterations > 1 and stages(result) == [method]

    def test_the_box_grows_to_a_far_solution(self, method):
        problem = Problem([[1, -1], [-1, 1 + 2.0**-24]], [-1, -1])
        result = solve(problem, method=method)
        assert_solved(problem, result)
        assert result.x[1] == pytest.approx(2.0**25)

    def test_a_binding_box_gives_the_dual_solution_without_an_lp(self, method):
        problem = generators.infeasible(60)
        result = solve(problem, method=method)
        assert_infeasible(problem, result)
        assert stages(result) == [method]

    @pytest.mark.parametrize("M", [[[-1, 1], [0, 1]], [[0, 1], [0, 1]], [[0, 2, 0], [0, 1, 1], [0, 0, 1]]])
    def test_case_ii_gives_a_direct_witness(self, method, M):
        problem = Problem(M, [-1, 1, 1][: len(M)])
        assert_witness(problem, solve(problem, method=method))

    def test_every_backend_serves(self, method, each_backend):
        problem = generators.contact_2d(120)
        result = solve(problem, method=method, backend=each_backend)
        assert_solved(problem, result)
        assert result.kappa == 0 and list(result.stats.factorizations) == [each_backend]


@pytest.mark.parametrize("gamma", [1e-9, 1e-17])
def test_a_tiny_gamma_does_not_hang(gamma):
    assert solve([[2, 1], [1, 2]], [-1, 1], method=LongStep(gamma=gamma), max_iter=200).x == pytest.approx([0.5, 0])


def test_the_promised_progress_is_no_stall_however_slow(monkeypatch):
    n = 100
    M = sp.eye_array(n) - 1600 ** (1 / (2 * n - 2)) * sp.eye_array(n, k=-1)  # its handicap is at least 100
    problem, _ = planted(M)
    assert_solved(problem, result := solve(problem, method=AffineScaling(bold=False)))
    gaps = np.array([record.gap for record in result.history])
    assert (gaps[100:] > gaps[:-100] / 2).any()
    monkeypatch.setattr("sparselcp.lcp.methods.paper.route.DEFAULT_EFFORT", 10)
    result = solve(problem, method=AffineScaling(bold=False))
    assert result.status == "iteration_limit" and "Set max_iter" in result.message
    assert_solved(problem, solve(problem, method=AffineScaling(bold=False), max_iter=10**6))
