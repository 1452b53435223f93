"""Constraints with multipliers keep the fast stage of the definite block."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, Solver, solve
from support import assert_infeasible, assert_solved, stages

SIDE = 60
N = SIDE**2


def membrane(is_floating=False):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE), format="lil")
    line[0, 0] = line[-1, -1] = 1.0 if is_floating else 2.0
    return sp.csr_array(sp.kronsum(line, line))


def slanted(count, seed=0):
    """Each row has an unknown of its own, and shares one with the next."""
    rng, rows = np.random.default_rng(seed), np.arange(count)
    own = 2 * rows * (N // (2 * count + 2)) + 1
    shared = np.r_[own - 1, own[-1] + 1]
    values = np.r_[rng.uniform(0.5, 2, count), rng.uniform(-0.3, 0.3, 2 * count)]
    return sp.csr_array((values, (np.tile(rows, 3), np.r_[own, shared[:-1], shared[1:]])), (count, N))


def with_multipliers(K, G, f, g, low=0.0, high=np.inf, lower=-np.inf):
    """Ku + Gᵀp = f, and s = g − Gu."""
    M, k = sp.block_array([[K, G.T], [-G, None]], format="csr"), len(g)
    return Problem(
        M, np.r_[-f, g], np.r_[np.full(N, lower), np.full(k, low)], np.r_[np.full(N, np.inf), np.full(k, high)]
    )


def pressed(count=200, **bounds):
    return with_multipliers(membrane(), slanted(count), np.full(N, 0.01), np.linspace(0.1, 1, count), **bounds)


def is_fast(result, stage):
    return stages(result)[-1] == stage and not result.stats.factorizations


@pytest.mark.parametrize(("low", "high"), [(0, np.inf), (-np.inf, np.inf), (-np.inf, 0), (0.01, np.inf)])
def test_multipliers_of_every_sign(low, high):
    assert_solved(problem := pressed(low=low, high=high), result := solve(problem))
    assert is_fast(result, "constraints")


def test_any_order_units_and_signs_of_the_equations():
    p, rng = pressed(), np.random.default_rng(0)
    order, units = rng.permutation(p.n), np.r_[np.ones(N), 10 ** rng.uniform(-3, 3, p.n - N)]
    signs = np.r_[rng.choice([-1, 1], N), np.ones(p.n - N)] * units
    M = sp.csr_array(sp.diags_array(signs) @ p.M @ sp.diags_array(units))[order][:, order]
    result = solve(problem := Problem(M, (signs * p.q)[order], p.lower[order], p.upper[order]))
    assert_solved(problem, result)
    assert is_fast(result, "constraints")


def test_a_start_and_new_bounds():
    p = pressed()
    first = (solver := Solver(p)).solve(p.q)
    assert_solved(Problem(p.M, 1.01 * p.q, p.lower), solver.solve(1.01 * p.q, x0=first))
    boxed = Problem(p.M, p.q, p.lower, np.r_[p.upper[:N], np.full(p.n - N, 0.05)])
    assert_solved(boxed, result := solver.solve(p.q, upper=boxed.upper))
    assert "constraints" not in stages(result)


@pytest.mark.parametrize("G", [slanted(200), sp.csr_array(np.ones((1, N)))])
@pytest.mark.slow
def test_a_body_that_only_its_contacts_hold(G):
    gaps = np.linspace(0.1, 1, G.shape[0])
    problem = with_multipliers(membrane(is_floating=True), G, np.linspace(0, 0.01, N), gaps)
    assert_solved(problem, solve(problem))
    pulled_off = with_multipliers(membrane(is_floating=True), abs(G), np.full(N, -0.01), gaps)
    assert_infeasible(pulled_off, solve(pulled_off))


def test_a_load_far_below_the_terms_is_corrected_without_factors():
    problem = with_multipliers(1e12 * membrane(), slanted(200), np.zeros(N), np.linspace(-1e-5, 1e-5, 200))
    assert_solved(problem, result := solve(problem))
    assert is_fast(result, "constraints")


def test_constraints_that_push_the_wrong_way_are_not_substituted():
    p = pressed()
    M = sp.diags_array(np.r_[np.ones(N), -np.ones(p.n - N)]) @ p.M
    assert "constraints" not in stages(solve(M, p.q, lower=p.lower, max_iter=3))


@pytest.mark.parametrize(("low", "volume"), [(-np.inf, 500.0), (0, 500.0), (0, 1e5)])
@pytest.mark.parametrize("count", [1, 3])
def test_a_few_dense_rows_beside_bounds(count, low, volume):
    G = sp.csr_array(np.linspace(0.5, 1, N) ** np.arange(count)[:, None])
    load = 0.02 * np.sin(np.arange(N) / 400) + 0.005
    problem = with_multipliers(membrane(), G, load, G @ np.full(N, volume / N), low, lower=0)
    assert_solved(problem, result := solve(problem))
    assert is_fast(result, "schur-complement")


def test_a_dense_row_beside_simple_ones():
    G = sp.vstack([slanted(200), np.full((1, N), 1 / N)], format="csr")
    problem = with_multipliers(membrane(), G, np.full(N, 0.01), np.r_[np.linspace(0.1, 1, 200), 0.2])
    assert_solved(problem, result := solve(problem))
    assert is_fast(result, "constraints") and "schur-complement" in stages(result)


@pytest.mark.parametrize(("low", "total"), [(-np.inf, 30), (0, 30), (0, 1e-3), (-np.inf, -1)])
@pytest.mark.parametrize("moments", [0, 1])
def test_a_total_load_on_a_dense_matrix(moments, low, total):
    at = np.arange(700)
    K, C = 1 / (0.5 + abs(at - at[:, None])), np.linspace(0.5, 1.5, 700) ** np.arange(1 + moments)[:, None]
    M, lower = np.block([[K, -C.T], [C, np.zeros((len(C),) * 2)]]), np.r_[np.zeros(700), np.full(len(C), low)]
    result = solve(problem := Problem(M, np.r_[1 + np.sin(at / 9) * np.cos(at / 47), np.full(len(C), -total)], lower))
    if total < 0:
        assert_infeasible(problem, result)
    else:
        assert_solved(problem, result)
        assert is_fast(result, "conjugate-gradients")
