"""On matrices of many shapes, sizes and scales, `auto` ends within a count of work and makes no false claim.

SPARSELCP_CASES sets the number of cases of each kind.
"""

import os

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem, solve, verify
from support import assert_infeasible, assert_solved, assert_witness, chain, planted, random_sparse

CASES = int(os.environ.get("SPARSELCP_CASES", 12))
SIZES = (6, 32, 33, 120, 121, 128, 129, 150, 151, 400, 401, 1100)  # on both sides of each threshold on n
MOST_ITERATIONS = 2000


def mesh(n):
    """The couplings of a grid: to the next unknown, and to the next line."""
    return sp.eye_array(n, k=1) + sp.eye_array(n, k=int(n**0.5) + 1)


def diffusion(n, rng):
    links = mesh(n) + mesh(n).T
    return sp.diags_array(links.sum(axis=0)) - links


def convection(n, rng):
    return mesh(n) - mesh(n).T + 10 ** rng.uniform(-3, 0) * diffusion(n, rng)


def redundant(n, rng):
    J = random_sparse(n, n // 2, rng.integers(1000))
    return J @ J.T


def kernel(n, rng):
    x = np.sort(rng.random(min(n, 401)))
    return sp.csr_array(np.exp(-(np.subtract.outer(x, x) ** 2) / 10 ** rng.uniform(-4, -1)))


def skew(n, rng):
    A = random_sparse(n, n, rng.integers(1000))
    return A - A.T


def markov(n, rng):
    """Its columns sum to zero, and its rows do not."""
    rates = abs(random_sparse(n, n, rng.integers(1000))) + sp.eye_array(n, k=1) + sp.eye_array(n, k=-1)
    return sp.diags_array(rates.sum(axis=0)) - rates


def beam(n, rng):
    return chain(n, 2)


def balanced(n, rng):
    J = random_sparse(n - 1, n // 2, rng.integers(1000))
    J = sp.vstack([J, sp.csr_array(-J.sum(axis=0)[None])])
    return J @ J.T


def in_other_units(problem, rng):
    """Powers of two, so that the answer is the same. The data may be near the ends of the range of floats."""
    spread, size = rng.choice([0, 10]), 2.0 ** rng.choice([-300, 0, 0, 300])
    unit = 2.0 ** rng.integers(-spread, spread + 1, problem.n)
    M = size * sp.diags_array(unit) @ problem.M @ sp.diags_array(unit)
    return Problem(M, size * unit * problem.q, problem.lower / unit, problem.upper / unit)


def solved_in_time(problem, rng):
    x0 = [None, None, rng.random(problem.n), np.full(problem.n, 1e12)][rng.integers(4)]
    result = solve(problem, x0=x0, max_iter=MOST_ITERATIONS)
    assert result.iterations < MOST_ITERATIONS, result.stats.stages
    return result


@pytest.mark.parametrize("seed", range(CASES))
@pytest.mark.parametrize("shape", [diffusion, convection, redundant, kernel, skew, markov, beam])
def test_a_planted_solution_is_found(shape, seed):
    rng = np.random.default_rng(seed)
    M = shape(SIZES[seed % len(SIZES)], rng)
    problem = in_other_units(planted(M + 10 ** rng.uniform(-12, 0) * sp.eye_array(M.shape[0]), seed)[0], rng)
    result = solved_in_time(problem, rng)
    assert_solved(problem, result)
    assert verify(problem, result.x)


@pytest.mark.parametrize("seed", range(CASES))
@pytest.mark.parametrize("shape", [diffusion, markov, beam, balanced])
@pytest.mark.slow
def test_a_planted_conflict_is_proved(shape, seed):
    """The rows of M sum to zero, and each falls short by 30 times the tolerance or more."""
    rng = np.random.default_rng(seed)
    M = shape(n := SIZES[seed % len(SIZES)], rng)
    q = rng.standard_normal(n) if shape is diffusion else M @ rng.standard_normal(n)
    q -= q.mean() + 10 ** rng.uniform(-6.5, 0) * abs(q).max()
    problem = in_other_units(Problem(M, q, lower=rng.choice([0, -np.inf])), rng)
    assert_infeasible(problem, solved_in_time(problem, rng))


@pytest.mark.parametrize("seed", range(CASES))
def test_entries_of_any_size_end_in_a_true_claim_or_none(seed):
    rng, n = np.random.default_rng(seed), (3, 8, 140)[seed % 3]
    M = sp.csr_array(abs(mesh(n)) + mesh(n).T + sp.eye_array(n))
    M.data = rng.standard_normal(M.nnz) * 10 ** rng.uniform(-150, 150, M.nnz)
    M.setdiag(abs(M.diagonal()))
    problem = Problem(M, rng.standard_normal(n) * 10 ** rng.uniform(-150, 150, n))
    result = solve(problem, max_iter=300)
    if result.success or result.certificate:
        assert verify(problem, result, exact=True)
    if result.status in ("not_p0", "not_sufficient"):
        assert_witness(problem, result)
