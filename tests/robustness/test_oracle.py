"""Every method against the exact oracle. SPARSELCP_CASES sets the number of cases for each method."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, event, given, note, settings
from hypothesis import strategies as st

import oracle
from sparselcp import Problem, solve, verify
from sparselcp.lcp.kernels.frame import SOLVED
from sparselcp.lcp.methods.pivoting.band import BAND_STEPS, BandPivoting
from sparselcp.lcp.methods.pivoting.dense import DensePivoting
from sparselcp.lcp.methods.pivoting.kernels.band import solve_band
from sparselcp.lcp.methods.pivoting.kernels.lemke_solve import solve_by_lemke
from support import METHODS, assert_infeasible, assert_solved, assert_witness, call_kernel, forms

KINDS = {
    "any": lambda A: A,
    "sparse": lambda A: A * (abs(A) % 2 == 0) // 2,
    "symmetric": lambda A: np.triu(A) + np.triu(A, 1).T,
    "skew": lambda A: A - A.T,
    "singular": lambda A: A[:, ::2] @ A[:, ::2].T,
    "monotone": lambda A: A[:, ::2] @ A[:, ::2].T + A - A.T,
    "rows rescaled": lambda A: (1 + 3 * abs(A[0]))[:, None] * (A[:, :1] @ A[:, :1].T + A - A.T),
    "triangular": np.tril,
    "nonnegative": abs,
    "z": lambda A: 2 * np.diag(abs(A.diagonal())) - abs(A),
    "low rank": lambda A: np.outer(A[0], A[-1]),
}
INF = np.inf
BOXES = [(0, INF), (-INF, INF), (-INF, 0), (0, 1), (-2, 3), (1, 1), (2, INF), (-INF, -1)]
CASES = int(os.environ.get("SPARSELCP_CASES", 120))


def seeded(cases):
    return settings(
        max_examples=cases, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )


def digits(draw, count, base):
    """Bytes are far quicker to draw than lists of integers."""
    return np.frombuffer(draw(st.binary(min_size=count, max_size=count)), np.uint8).astype(int) % base


@st.composite
def problems(draw, kinds=KINDS):
    n, kind = draw(st.integers(1, 8)), draw(st.sampled_from(sorted(kinds)))
    M = kinds[kind]((digits(draw, n * n, 7).reshape(n, n) + 3) % 7 - 3)
    lower, upper = np.array(BOXES)[digits(draw, n, draw(st.sampled_from([1, 2, len(BOXES)])))].T
    return Problem(M, (digits(draw, n, 9) + 4) % 9 - 4, lower, upper)


def in_full(problem):
    return [array.tolist() for array in (problem.M.toarray(), problem.q, problem.lower, problem.upper)]


def test_the_oracle_knows_the_textbook_cases():
    assert oracle.is_solvable(Problem([[0, 0], [1, 0]], [0, -1]))  # though it has no feasible basis
    unsolvable = Problem([[-1, 1], [0, 1]], [-1, 1])
    assert oracle.is_feasible(unsolvable) and not oracle.is_solvable(unsolvable)
    assert not oracle.is_feasible(Problem([[1, -1], [-1, 1]], [-2, 1]))
    assert oracle.is_solvable(Problem([[1, -1], [-1, 1]], [-2, 1], upper=5))
    assert oracle.determinant([[0, 2, 1], [3, 1, 0], [1, 1, 4]]) == -22
    assert oracle.is_p0(np.array([[0, 1], [0, 0]])) and not oracle.is_p0(np.array([[1, 2], [2, 1]]))
    assert oracle.is_column_sufficient(np.array([[0, 1], [-1, 0]]))
    assert not oracle.is_column_sufficient(np.array([[0, 1], [0, 0]]))


@pytest.mark.parametrize("method", METHODS)
@seeded(CASES)
@given(problem=problems(), kappa_max=st.sampled_from([None, None, None, 0.5]), start=st.sampled_from([None, 1, -30]))
def test_no_claim_is_false(method, problem, kappa_max, start):
    x0 = None if start is None else np.full(problem.n, start)
    result = solve(problem, method=method, kappa_max=kappa_max, x0=x0)
    note(str(in_full(problem)))
    event(str(result.status))
    M = problem.M.toarray()
    if result.success:
        assert_solved(problem, result)
        assert oracle.is_solvable(problem) and verify(problem, result)
        return
    if result.status == "infeasible":
        assert_infeasible(problem, result)
        assert not oracle.is_feasible(problem)
    elif result.certificate:
        assert_witness(problem, result)
        M = M.T if result.certificate.transposed else M
        if result.status == "kappa_exceeded":
            assert oracle.kappa_of(M, result.certificate.vector) > kappa_max
        else:
            assert not (oracle.is_p0(M) if result.status == "not_p0" else oracle.is_column_sufficient(M))
    if method == "auto" and kappa_max is None:
        assert not oracle.is_solvable(problem)
        assert result.status == "infeasible" or oracle.is_feasible(problem)


@seeded(CASES)
@given(problem=problems(), path=st.integers(-1, 4), start=st.sampled_from([0.0, 1.0, -30.0]))
def test_no_kernel_passes_a_wrong_answer(problem, path, start):
    """`auto` settles most small problems by active sets, so Lemke's paths and the band's steps are called here."""
    kind, kernel, *how = (
        (BandPivoting, solve_band, 0, BAND_STEPS) if path < 0 else (DensePivoting, solve_by_lemke, path, 10**7)
    )
    M = forms(problem.M)["banded" if path < 0 else "dense"]
    (verdict, *_), x = call_kernel(kind, kernel, problem, np.full(problem.n, start), *how, M)
    note(str(in_full(problem)))
    event(f"{kind.__name__} solved: {verdict == SOLVED}")
    assert verdict != SOLVED or (oracle.is_solvable(problem) and verify(problem, x))


@pytest.mark.parametrize("method", METHODS)
@seeded(max(CASES // 50, 25))
@given(problem=problems({"definite": lambda A: A @ A.T + np.eye(len(A)) + A - A.T}), seed=st.integers(0, 1000))
def test_permuting_and_rescaling_a_problem_does_the_same_to_its_unique_answer(method, problem, seed):
    # If the point nearest 0 solves it, rescaling can leave a load that is nothing but rounding error.
    assume(not verify(problem, np.clip(0, problem.lower, problem.upper)))
    rng = np.random.default_rng(seed)
    order, unit, size = rng.permutation(problem.n), 10 ** rng.uniform(-6, 6, problem.n), 10 ** rng.uniform(-15, 15)
    # The paper's methods keep the user's κ, which scaling rows alone would raise without bound.
    row = size * (10 ** rng.uniform(-6, 6, problem.n) if method in ("auto", "mehrotra") else unit)
    M = row[:, None] * problem.M.toarray()[np.ix_(order, order)] * unit
    changed = Problem(M, row * problem.q[order], problem.lower[order] / unit, problem.upper[order] / unit)
    note(str(in_full(changed)))
    original, result = solve(problem, method=method), solve(changed, method=method)
    assert_solved(changed, result)
    assert result.x * unit == pytest.approx(original.x[order], rel=1e-5, abs=1e-5)
